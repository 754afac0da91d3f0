"""Running the strategy that the settings name, with `cheapest` in hand to fall back on."""

from dataclasses import replace
from importlib import import_module

import highspy
import numpy as np
from msgspec.structs import replace as replace_fields

from gridbrake.redispatch.check import CheckedPlan, do_nothing
from gridbrake.redispatch.levers import Levers, all_levers
from gridbrake.redispatch.problem import Problem
from gridbrake.redispatch.settings import PlanSettings
from gridbrake.redispatch.strategies import Choice, NoChoiceError
from gridbrake.redispatch.strategies.cheapest import cheapest

_SHED_TOLERANCE = 1.02


def warm_up(settings: PlanSettings) -> None:
    """Import what these settings need now, so that the first plan does not."""
    import_module(f"{__package__}.{settings.strategy}")
    if settings.strategy != "cheapest" or settings.sensitivity:
        import_module("gridbrake.physics.approximate")
    if settings.search == "nsga2":
        import_module("pymoo.algorithms.moo.nsga2")


def choose(
    solver: highspy.Highs, problem: Problem, known: CheckedPlan, settings: PlanSettings
) -> tuple[str, Choice]:
    """The name of the strategy that made the plan, and the plan. `known` is that of `cheapest`."""
    name = settings.strategy
    if name == "cheapest" and settings.sensitivity in (None, "ac"):
        return name, Choice(known)
    start = do_nothing(problem)
    if start.cleared and known.flow is start.flow:
        return name, Choice(known)
    try:
        if not known.cleared or problem.out_of_time():
            raise NoChoiceError("no plan clears the overloads")
        if start.shed_mw.any() or start.move_mw.any() or not problem.breaches_before.loading.any():
            raise NoChoiceError("its method relieves overloads, and this outage needs more")
        levers = all_levers(problem)
        default = "power" if name == "compensation" else "ac"
        levers = _with_sensitivity(levers, settings.sensitivity or default)
        if name == "cheapest":
            choice = Choice(cheapest(solver, levers))
        else:
            choice = import_module(f"{__package__}.{name}").choose(solver, levers, known)
        _judge(problem, choice.candidate, known)
    except (NoChoiceError, ArithmeticError) as error:
        why = "it ran out of time" if problem.out_of_time() else error
        return "cheapest", Choice(known, (f"{name} fell back to cheapest in AC: {why}",))
    return name, choice


def _with_sensitivity(levers: Levers, kind: str) -> Levers:
    problem = levers.problem
    if (problem.settings.sensitivity or "ac") == kind:
        return levers
    settings = replace_fields(problem.settings, sensitivity=kind)
    return replace(levers, problem=replace(problem, settings=settings))


def _judge(problem: Problem, candidate: CheckedPlan, known: CheckedPlan) -> None:
    """No strategy may shed load, or give up margin, that `cheapest` does not have to."""
    if not candidate.cleared:
        raise NoChoiceError("its plan does not clear the overloads within every limit")
    priority = problem.grid.loads.priority
    for least in np.unique(priority):
        shed_mw, needed_mw = (each.shed_mw[priority >= least].sum() for each in (candidate, known))
        if shed_mw > _SHED_TOLERANCE * needed_mw:
            raise NoChoiceError(f"its plan sheds {shed_mw:.1f} MW where {needed_mw:.1f} MW will do")
    if (problem.margin_given_up(candidate.flow) & ~problem.margin_given_up(known.flow)).any():
        raise NoChoiceError("its plan gives up margin that can be kept")
