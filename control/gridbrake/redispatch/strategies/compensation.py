"""Least economic compensation (Xu, Zhi and Fan), with the slack taking part less its reserve."""

from dataclasses import replace

import highspy
import numpy as np

from gridbrake.redispatch.check import CheckedPlan
from gridbrake.redispatch.levers import Levers
from gridbrake.redispatch.strategies import Choice
from gridbrake.redispatch.strategies.cheapest import cheapest
from gridbrake.redispatch.strategies.shared.keylines import key_lines, key_sensitivities


def choose(solver: highspy.Highs, levers: Levers, known: CheckedPlan) -> Choice:
    problem, before = levers.problem, levers.problem.before
    slacks, output_range_mw = before.network.islands.slacks, problem.output_range_mw.copy()
    reserved_mw = problem.grid.units.max_mw[slacks] - problem.settings.slack_reserve_mw
    output_range_mw[1, slacks] = np.minimum(
        output_range_mw[1, slacks], np.maximum(reserved_mw, before.unit_mw[slacks])
    )
    rows = key_lines(before, above=1.0)
    composite = before.every_loading[rows] @ key_sensitivities(problem, before, rows)
    # Each unit may move only the way that lowers the overloads, weighted by their size.
    composite = composite[levers.bus]
    if problem.settings.sensitivity != "power":
        # The others are measured from the slack, which need not lie between raising and lowering.
        composite -= (composite[~levers.sheds].min() + composite[~levers.sheds].max()) / 2
    helps = composite * levers.injection.real <= 0
    levers = replace(levers, problem=replace(problem, output_range_mw=output_range_mw))
    return Choice(cheapest(solver, levers.only(helps)))
