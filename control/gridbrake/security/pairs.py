"""The critical pairs of outage and branch, and each one's sensitivity after its outage."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gridbrake.arrays import Floats
from gridbrake.physics.flow import Flow
from gridbrake.redispatch.problem import Problem
from gridbrake.redispatch.strategies.shared.keylines import key_gradients
from gridbrake.security.limits import WORSENED, Limits
from gridbrake.security.outages import Outage
from gridbrake.security.screen import Outcome

_CRITICAL_MARGIN = 0.1
_NOTICEABLE = 0.01  # loading that an outage must add for a pair within its limit to be critical
_NEW_FOR_EACH_BRANCH = (3, 1)  # outages adopted in one screen: those over the limit, and under it
_MOST_STEP = 5e-4  # of a rating
_HOPELESS_ROUNDS = 2


@dataclass(eq=False)
class _Pair:
    outage: Outage
    row: int  # of `Flow.every_loading`
    limit: float
    rating_mva: float
    loading: float
    lowered_mw: float = 0.0
    short_rounds: int = 0
    by_injection: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def over_mw(self) -> float:
        return (self.loading - self.limit) * self.rating_mva


class Pairs:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._pairs: dict[tuple[str, int], _Pair] = {}
        self._active: list[_Pair] = []
        self.given_up: set[str] = set()

    def __len__(self) -> int:
        return len(self._pairs)

    def critical(self, limits: Limits, outcome: Outcome) -> list[_Pair]:
        if (loading := outcome.loading) is None:
            self.given_up.add(outcome.outage.id)
            return []
        near = (loading > (1 - _CRITICAL_MARGIN) * limits.emergency) & (
            loading > limits.before + _NOTICEABLE
        )
        ratings_mva = limits.rating_pu * self._problem.grid.base_mva
        return [
            _Pair(
                outcome.outage,
                int(limits.rows[at]),
                limits.emergency[at],
                ratings_mva[at],
                loading[at],
            )
            for at in np.flatnonzero(near | (loading > limits.threshold))
        ]

    def adopt(self, found: list[_Pair]) -> None:
        """Securing a branch against its worst outages mostly secures it against the rest."""
        taken: Counter[int] = Counter()
        for pair in sorted(found, key=lambda pair: -pair.over_mw):
            key = (pair.outage.id, pair.row)
            if key not in self._pairs and pair.outage.id not in self.given_up:
                if taken[pair.row] < _NEW_FOR_EACH_BRANCH[int(pair.over_mw <= 0)]:
                    self._pairs[key] = pair
                taken[pair.row] += 1

    def linearise(self, flow: Flow, *, lower: bool = False) -> None:
        """Solve each critical outage at this dispatch."""
        by_outage: dict[Outage, list[_Pair]] = {}
        for pair in sorted(self._pairs.values(), key=lambda pair: pair.row):
            if pair.outage.id not in self.given_up:
                by_outage.setdefault(pair.outage, []).append(pair)
        self._active = []
        for outage, pairs in by_outage.items():
            after = self._problem.power_flow.solve_survivors(outage.applied(flow.point), flow)
            if after is None:
                self.given_up.add(outage.id)
                continue
            rows = np.array([pair.row for pair in pairs])
            for pair, gradient in zip(
                pairs, key_gradients(self._problem, after, rows), strict=True
            ):
                pair.loading, pair.by_injection = float(after.every_loading[pair.row]), gradient
                if lower and pair.over_mw > 0 and not pair.short_rounds:
                    step_mw = min(self._problem.settings.step_mw, _MOST_STEP * pair.rating_mva)
                    pair.lowered_mw += step_mw * min(np.ceil(pair.over_mw / step_mw), 2)
            self._active += pairs

    def by_injection(self) -> Floats:
        size = 2 * len(self._problem.grid.buses)
        return np.array([pair.by_injection for pair in self._active]).reshape(-1, size)

    def room_mw(self) -> Floats:
        return np.array(
            [-p.over_mw - p.lowered_mw - WORSENED / 10 * p.rating_mva for p in self._active]
        )

    def most_over_mw(self) -> float:
        return max(
            (p.over_mw for p in self._active if p.outage.id not in self.given_up), default=0.0
        )

    def give_up_on(self, change_mw: Floats, for_good: bool) -> bool:
        """Note the pairs that the LP leaves over. Returns whether there are any."""
        for pair, change in zip(self._active, change_mw, strict=True):
            is_short = pair.over_mw + change > 0
            pair.short_rounds = pair.short_rounds + 1 if is_short else 0
            if for_good and pair.short_rounds >= _HOPELESS_ROUNDS:
                self.given_up.add(pair.outage.id)
                pair.short_rounds = 0
        return any(pair.over_mw + mw > 0 for pair, mw in zip(self._active, change_mw, strict=True))
