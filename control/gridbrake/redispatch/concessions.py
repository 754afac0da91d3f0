"""What gives way, and in which order, when a plan cannot keep every limit."""

from dataclasses import replace

import highspy
import numpy as np

from gridbrake.arrays import Flags, Floats
from gridbrake.redispatch.check import CheckedPlan, do_nothing, judge
from gridbrake.redispatch.constraints import Constraints
from gridbrake.redispatch.levers import Levers, all_levers
from gridbrake.redispatch.problem import OVERLOAD_ALLOWANCE, Problem
from gridbrake.redispatch.strategies.cheapest import by_units, cheapest, relief, with_shedding
from gridbrake.redispatch.strategies.shared.keylines import key_gradients

_WORSENED = 1.02  # an outage that adds less to a standing overload has left it as it was
_MILD = 1.5  # a standing overload under this is worth a try, with no look at what could cure it
_NEAR_BAND_PU = 2e-3
_LEAST_EFFECT = 0.01  # MW off a standing overload for each MW, for a lever to count
_MOST_CURES = 20

Solution = tuple[Problem, CheckedPlan]  # a plan, and the problem with what it had to concede


def best_plan(
    solver: highspy.Highs, problem: Problem, earlier_loading: Floats, *, band_is_firm: bool
) -> Solution:
    """`earlier_loading` is from before the outage. A firm band is kept at the price of load."""
    loading = problem.before.every_loading
    standing = problem.breaches_before.loading & (earlier_loading > 1)
    if not standing.any():
        return _best_effort(solver, problem, band_is_firm)
    levers, first = all_levers(problem), None
    has_hope = loading[standing].max() < _MILD or _in_reach(levers, standing).all()
    if has_hope and (first := by_units(solver, levers)).cleared:
        return problem, first
    # What the outage did comes first. A standing overload has lasted, and can wait.
    is_worse = loading > _WORSENED * earlier_loading
    as_before = np.where(is_worse, earlier_loading + OVERLOAD_ALLOWANCE, problem.worst_loading)
    held, candidate = _best_effort(solver, problem.rating(standing, as_before), band_is_firm)
    if not candidate.cleared or problem.out_of_time():
        return held, candidate
    if first is not None:
        whole = _by_shedding(solver, levers, first, band_is_firm)
        if whole[1].cleared:
            return whole
    return _cure_some(solver, problem, held, candidate, standing)


def _best_effort(solver: highspy.Highs, problem: Problem, band_is_firm: bool) -> Solution:
    """Clear everything, or else what can be cleared, and relieve the rest."""
    if (start := do_nothing(problem)).cleared and not start.shed_mw.any():
        return problem, start
    levers = all_levers(problem)
    if not (tried := by_units(solver, levers)).cleared:
        problem, tried = _by_shedding(solver, levers, tried, band_is_firm)
    if tried.cleared:
        return problem, tried
    stubborn = problem.breaches(tried.flow)
    if stubborn.number < problem.breaches_before.number and not problem.out_of_time():
        rest = cheapest(solver, all_levers(problem.holding(stubborn)))
        problem = problem.starting_from(rest.flow) if rest.cleared else problem
    return problem, relief(solver, problem, tried)


def _by_shedding(
    solver: highspy.Highs, levers: Levers, first: CheckedPlan, band_is_firm: bool
) -> Solution:
    def attempt(problem: Problem) -> Solution:
        known = judge(problem, first.flow)
        return problem, with_shedding(solver, replace(levers, problem=problem), known)

    if band_is_firm:
        problem, candidate = attempt(levers.problem)
        if candidate.cleared or problem.out_of_time() or not _band_binds(problem, candidate):
            return problem, candidate
    return attempt(levers.problem.without_band())


def _band_binds(problem: Problem, candidate: CheckedPlan) -> bool:
    is_near = np.abs(candidate.flow.vm_pu - problem.vm_range_pu) < _NEAR_BAND_PU
    is_band = (problem.vm_range_pu != problem.vm_limits_pu) & problem.room.islands.bus_live
    return bool((is_near & is_band).any())


def _in_reach(levers: Levers, standing: Flags) -> Flags:
    """For each of these, whether all the levers that help could remove its overload."""
    problem, rows = levers.problem, np.flatnonzero(standing)
    effect = levers.effect(key_gradients(problem, problem.before, rows))
    # Every MW is made up by another, so effects count from that of a typical one.
    direction = levers.injection.real
    if len(levers):
        effect -= np.median(effect * direction, axis=1)[:, None] * direction
    helps = np.where(effect < -_LEAST_EFFECT, -effect, 0.0)
    rating_mva = Constraints(problem, margin=False).rating_mva[rows]
    excess_mw = (problem.before.every_loading[rows] - 1) * rating_mva
    return np.asarray(
        helps @ np.minimum(levers.most_mw, excess_mw.max() / _LEAST_EFFECT) > excess_mw
    )


def _cure_some(
    solver: highspy.Highs, problem: Problem, held: Problem, candidate: CheckedPlan, standing: Flags
) -> Solution:
    """The mildest first, and by generation alone: no shedding would make the plan whole."""
    levers = all_levers(problem)
    rows = np.flatnonzero(standing)[_in_reach(levers.only(~levers.sheds), standing)]
    for row in rows[np.argsort(problem.before.every_loading[rows], kind="stable")][:_MOST_CURES]:
        if problem.out_of_time():
            break
        released = held.rating(np.arange(len(standing)) == row, problem.rated_loading)
        cured = by_units(solver, all_levers(released), judge(released, candidate.flow), eager=False)
        if cured.cleared:
            held, candidate = released, cured
    return held, candidate
