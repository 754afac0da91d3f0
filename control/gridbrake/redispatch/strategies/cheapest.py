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
_CLASS_FACTOR = 30.0  # a load weighs this much more than those of the classes that go first


def cheapest(solver: highspy.Highs, levers: Levers, start: Verdict | None = None) -> Verdict:
    problem = levers.problem
    nothing = do_nothing(problem)
    start = start or nothing
    with_margin = Watch(problem, margin=True)
    by_units = Search(solver, levers.only(~levers.sheds), with_margin, _UNITS_TO_CLEAR)
    best = first = by_units.improve(nothing if start.shed_mw.any() else start, must_clear=True)
    if first.cleared:
        return first
    has_margin = problem.settings.target_percent < 100
    at_rating = Watch(problem, margin=False) if has_margin else with_margin
    # With no load to shed, the units still get a search that does not give up early.
    for priority in np.unique(levers.priority[levers.sheds]).tolist() or [0]:
        allowed = _up_to_class(levers, priority)
        best = Search(solver, allowed, at_rating, _TO_CLEAR).improve(nothing)
        if best.cleared and has_margin:
            return Search(solver, _no_more_shed(allowed, best), with_margin, _TO_CLEAR).improve(
                best
            )
        if best.cleared:
            return best
    relief = Search(solver, allowed, at_rating, _TO_RELIEVE).improve(nothing)
    return min(relief, best, first, key=_overload) if problem.out_of_time() else relief


def _up_to_class(levers: Levers, priority: float) -> Levers:
    earlier = levers.weight[levers.sheds & (levers.priority < priority)].max(initial=0.0)
    last = levers.sheds & (levers.priority == priority)
    factor = max(1.0, _CLASS_FACTOR * earlier / levers.weight[last].min(initial=np.inf))
    weighed = replace(levers, weight=np.where(last, factor, 1.0) * levers.weight)
    return weighed.only(~levers.sheds | (levers.priority <= priority))


def _no_more_shed(levers: Levers, verdict: Verdict) -> Levers:
    most_mw = np.where(levers.sheds, levers.pull_mw(verdict), levers.most_mw)
    return replace(levers, most_mw=most_mw).only(most_mw > 0)


def _overload(verdict: Verdict) -> float:
    return float(np.maximum(verdict.flow.every_loading - 1, 0).sum())
