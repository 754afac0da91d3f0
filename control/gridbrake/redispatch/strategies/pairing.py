"""The classical baseline: raise and lower the most sensitive pair of units, one pair at a time."""

import highspy
import numpy as np

from gridbrake.redispatch.check import CheckedPlan, check, do_nothing
from gridbrake.redispatch.constraints import Constraints
from gridbrake.redispatch.levers import Levers
from gridbrake.redispatch.strategies import Choice, NoChoiceError
from gridbrake.redispatch.strategies.shared.keylines import key_sensitivities

_MOST_PAIRS = 200
_LEAST_RELIEF = 0.01  # MW for each MW of a pair
_OVERSHOOT = 1.002


def choose(solver: highspy.Highs, levers: Levers, known: CheckedPlan) -> Choice:
    problem, levers = levers.problem, levers.only(~levers.sheds)
    candidate, pull_mw = do_nothing(problem), np.zeros(len(levers))
    overloaded, rising = problem.breaches_before.loading, levers.injection.real > 0
    rating_mva = Constraints(problem, margin=False).rating_mva
    for pairs in range(_MOST_PAIRS):
        flow = candidate.flow
        excess_mw = (flow.every_loading - problem.wanted_loading) * rating_mva
        rows = np.flatnonzero(overloaded & (excess_mw > 0))
        if not len(rows):
            return Choice(candidate, (f"{pairs} pairs",))
        by_mw = key_sensitivities(problem, flow, rows)[:, levers.bus] * levers.injection.real
        end_mw = problem.output_range_mw[rising.astype(int), levers.element]
        room_mw = (end_mw - flow.unit_mw[levers.element]) * levers.injection.real
        room_mw = np.minimum(room_mw, levers.most_mw - pull_mw)
        harm = np.where(room_mw > 0.1, flow.every_loading[rows] @ by_mw, np.inf)
        pair = [int(np.where(side, harm, np.inf).argmin()) for side in (rising, ~rising)]
        relief = -by_mw[:, pair].sum(axis=1)
        helped = relief > _LEAST_RELIEF
        if problem.out_of_time() or not np.isfinite(harm[pair]).all() or not helped.any():
            break
        needed_mw = _OVERSHOOT * (excess_mw[rows][helped] / relief[helped]).max() + 0.01
        pull_mw[pair] += min(needed_mw, room_mw[pair].min())
        if (checked := check(problem, *levers.changes_mw(pull_mw), flow)) is None:
            break
        candidate = checked
    raise NoChoiceError("no pair of units is left that helps")
