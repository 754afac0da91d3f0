"""The least costly plan: generation if it can do the job, then margin, and only then load."""

from dataclasses import replace

import highspy
import numpy as np

from gridbrake.redispatch.check import Verdict, do_nothing
from gridbrake.redispatch.levers import Levers
from gridbrake.redispatch.search import Search
from gridbrake.redispatch.watch import Watch

# MW of the dearest lever that one MW less of overload is worth: while there is hope of clearing
# it, and once there is none and a move must earn its place.
_TO_CLEAR = 1000.0
_UNITS_TO_CLEAR = 1e5
_TO_RELIEVE = 10.0


def cheapest(solver: highspy.Highs, levers: Levers) -> Verdict:
    problem = levers.problem
    start = do_nothing(problem)
    with_margin = Watch(problem, margin=True)
    by_units = Search(solver, levers.only(~levers.sheds), with_margin, _UNITS_TO_CLEAR)
    first = by_units.improve(start, must_clear=True)
    if first.cleared:
        return first
    has_margin = problem.settings.target_percent < 100
    at_rating = Watch(problem, margin=False) if has_margin else with_margin
    best = Search(solver, levers, at_rating, _TO_CLEAR).improve(start)
    if not best.cleared:
        relief = Search(solver, levers, at_rating, _TO_RELIEVE).improve(start)
        return min(relief, best, first, key=_overload) if problem.out_of_time() else relief
    if has_margin:
        best = Search(solver, _shedding_no_more(levers, best), with_margin, _TO_CLEAR).improve(best)
    return best


def _shedding_no_more(levers: Levers, verdict: Verdict) -> Levers:
    most_mw = np.where(levers.sheds, levers.pull_mw(verdict), levers.most_mw)
    return replace(levers, most_mw=most_mw).only(most_mw > 0)


def _overload(verdict: Verdict) -> float:
    return float(np.maximum(verdict.flow.loading - 1, 0).sum())
