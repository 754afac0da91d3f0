"""A first schedule by rounding the relaxation, then branch and bound until the gap is met."""

from collections.abc import Callable
from math import inf

import numpy as np

from gridbrake.arrays import Flags
from gridbrake.commitment.limits import Limits
from gridbrake.commitment.model import Model
from gridbrake.commitment.programme import Solution
from gridbrake.commitment.reduction import Reduced

Progress = Callable[[str], None]
_WHOLE = 1e-5
_ROUNDED_SHARE = 0.35  # of the fractional binaries, in one step of a dive
_FEW = 10  # so few are all rounded at once
_MOST_POLISHED = 300


class Search:
    def __init__(
        self, model: Model, reduced: Reduced, seconds_left: Callable[[], float], progress: Progress
    ) -> None:
        self.model, self.limits = model, Limits(model, reduced)
        self._seconds_left, self._progress = seconds_left, progress
        self.best: Solution | None = None
        self.bound = -inf

    @property
    def infeasible(self) -> bool:
        return self.bound == inf

    @property
    def gap(self) -> float:
        if self.best is None:
            return inf
        return max(self.best.cost - self.bound, 0.0) / max(abs(self.best.cost), 1e-9)

    def run(self, gap: float) -> None:
        programme = self.model.programme
        self._tell("relaxing")
        if (relaxed := programme.relax(self._seconds_left(), afresh=True)) is not None:
            self.bound = relaxed.cost
            self._polish(self._dive(relaxed), gap)
        while self._seconds_left() > 0 and self.gap > gap + 1e-9:
            self._tell("committing")
            found, bound = programme.branch(self._seconds_left(), gap, self.best)
            self.bound, limits_before = max(self.bound, bound), self.model.limits_added
            if found is not None:
                self._dive(found)
            if self.model.limits_added == limits_before:
                return

    def _dive(self, solution: Solution) -> list[Flags]:
        """Commit the units nearest to on and solve again, until the schedule is whole and secure.

        Returns the binaries that were fractional at each step.
        """
        programme = self.model.programme
        bounds, block, steps = programme.binary_bounds(), programme.binary_blocks(), []
        while True:
            on = solution.values[programme.binary_columns()]
            fractional = np.abs(on - on.round()) > _WHOLE
            if not self.limits.add_broken(solution.values) and not fractional.any():
                break
            settled = ~np.isin(block, block[fractional])
            bounds[:, settled] = on[settled].round()
            if count := int(fractional.sum()):
                steps.append(fractional)
                least = np.quantile(on[fractional], 1 - _ROUNDED_SHARE if count > _FEW else 0)
                bounds[0, on >= least * (1 - _WHOLE)] = 1
            self._tell(f"rounding {count:,} commitments" if count else "dispatching")
            # A whole commitment is worth its dispatch even after the time is up.
            found = programme.relax(
                self._seconds_left() if count else inf, bounds, afresh=count > 0
            )
            if found is None:  # a new limit may need a unit that had settled as off
                bounds[1] = programme.binary_bounds()[1]
                found = programme.relax(self._seconds_left(), bounds, afresh=True)
            if found is None:
                return steps
            solution = found
        if self.best is None or solution.cost < self.best.cost:
            self.best = solution
        return steps

    def _polish(self, steps: list[Flags], gap: float) -> None:
        """A dive's last steps waste the most, so branch on the few binaries that they rounded."""
        programme = self.model.programme
        late = [fractional for fractional in steps if fractional.sum() <= _MOST_POLISHED]
        if self.best is None or not late or self.gap <= gap:
            return
        self._tell("polishing")
        kept = self.best.values[programme.binary_columns()].round()
        bounds = np.where(np.any(late, axis=0), programme.binary_bounds(), kept)
        found, _ = programme.branch(self._seconds_left(), max(gap / 8, 1e-3), self.best, bounds)
        if found is not None:
            self._dive(found)

    def _tell(self, doing: str) -> None:
        gap = "" if self.gap == inf else f", gap {self.gap:.2%}"
        self._progress(f"{doing}: {self.model.limits_added:,} flow limits{gap}")
