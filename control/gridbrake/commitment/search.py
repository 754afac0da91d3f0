"""Solving the model, and adding the flow limits that its solutions break until none is."""

from collections.abc import Callable
from math import inf

import numpy as np

from gridbrake.arrays import Floats
from gridbrake.commitment.factors import Case
from gridbrake.commitment.model import Model
from gridbrake.commitment.reduction import Reduced
from gridbrake.commitment.schedule import NoScheduleError

Progress = Callable[[str], None]
_INFEASIBLE = ("kInfeasible", "kUnboundedOrInfeasible")


class Search:
    def __init__(
        self,
        model: Model,
        cases: list[Case],
        reduced: Reduced,
        seconds_left: Callable[[], float],
        progress: Progress,
    ) -> None:
        self.model, self._cases, self._reduced = model, cases, reduced
        self._seconds_left, self._progress = seconds_left, progress
        self._watched = np.array([case.watched for case in cases])
        self._added: set[tuple[int, int, int]] = set()
        self.best: Floats | None = None
        self.objective, self.bound, self.infeasible = inf, -inf, False

    @property
    def gap(self) -> float:
        if self.best is None:
            return inf
        return max(self.objective - self.bound, 0.0) / max(abs(self.objective), 1e-9)

    def add_kept(self) -> None:
        for at, case in enumerate(self._cases):
            limit_mw = case.limit_mw if at else self._reduced.base_limit_mw
            self.model.add_limits(case, self._reduced.kept[at, :, None], limit_mw)

    def run(self, gap: float, *, lazily: bool) -> None:
        programme = self.model.programme
        programme.solver.setOptionValue("mip_rel_gap", gap)
        if lazily:  # the relaxation finds most of the limits that matter, far more cheaply
            self._settle(None)
        while self._seconds_left() > 0 and self.gap > gap + 1e-9 and not self.infeasible:
            self._tell("committing")
            status = self._solve(self._seconds_left(), whole=True)
            self.infeasible, info = status in _INFEASIBLE, programme.solver.getInfo()
            if self.infeasible or (solution := programme.solution()) is None:
                return
            value = info.objective_function_value
            self.bound = max(self.bound, info.mip_dual_bound if self.model.thermals else value)
            if not self._add_breaches(solution):
                self._offer(solution)
                return
            # The same commitment can often be dispatched securely, and be good enough.
            if (repaired := self._settle(solution)) is not None:
                self._offer(repaired)

    def _offer(self, solution: Floats) -> None:
        value = self.model.programme.solver.getInfo().objective_function_value
        if value < self.objective:
            self.best, self.objective = solution, value

    def _settle(self, fixed: Floats | None) -> Floats | None:
        """The relaxation's secure dispatch, or one commitment's, which may outlast the time."""
        while True:
            self._tell("finding limits" if fixed is None else "dispatching")
            seconds = self._seconds_left() if fixed is None else inf
            status = self._solve(seconds, whole=False, fixed=fixed)
            if status != "kOptimal" or (solution := self.model.programme.solution()) is None:
                return None
            if not self._add_breaches(solution):
                return solution

    def _solve(self, seconds: float, *, whole: bool, fixed: Floats | None = None) -> str:
        status = self.model.programme.solve(seconds, whole=whole, fixed=fixed)
        if whole and status not in ("kOptimal", "kTimeLimit", "kModelEmpty", *_INFEASIBLE):
            raise NoScheduleError(f"HiGHS stopped with the status {status[1:]}")
        return status

    def _add_breaches(self, solution: Floats) -> bool:
        # The reductions assume that no line passes its limit. Where a penalty lets one, or where
        # a folded limit is broken, the limits that they removed come back here.
        for among in (self._reduced.kept, self._watched):
            worst = self.model.worst_breaches(solution, among)
            for line, step in np.argwhere(worst >= 0).tolist():
                if (key := (int(worst[line, step]), line, step)) in self._added:
                    worst[line, step] = -1  # only the solver's tolerance is left
                self._added.add(key)
            for at in np.unique(worst[worst >= 0]):
                self.model.add_lone_limits(self._cases[at], worst == at)
            if (worst >= 0).any():
                return True
        return False

    def _tell(self, doing: str) -> None:
        gap = "" if self.gap == inf else f", gap {self.gap:.2%}"
        self._progress(f"{doing}: {self.model.limits_added:,} flow limits{gap}")
