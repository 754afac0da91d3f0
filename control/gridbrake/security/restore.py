"""The way back after an incident: load first, then generation, each as far as AC allows."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from gridbrake.arrays import Floats
from gridbrake.plan import Plan
from gridbrake.redispatch.check import check
from gridbrake.redispatch.describe import describe
from gridbrake.redispatch.problem import Problem
from gridbrake.redispatch.strategies import Choice

BACK_WITHIN_MW = 0.5
_SHARES = (1.0, 0.75, 0.5, 0.25)


def way_back(problem: Problem, displaced: Mapping[str, float]) -> Plan | None:
    """The next step towards these earlier set-points, or None if none is safe yet."""
    grid, before = problem.grid, problem.before
    move_mw, back_mw = np.zeros(len(grid.units)), np.zeros(len(grid.loads))
    output_range_mw = problem.output_range_mw.copy()
    for name, earlier_mw in displaced.items():
        element = grid.directory.find(name)
        row = element.rows[0]
        if element.kind == "unit":
            move_mw[row] = earlier_mw - before.unit_mw[row]
            if row in before.network.islands.slacks:  # which may have been outside its limits
                output_range_mw[:, row] = np.sort([*output_range_mw[:, row], earlier_mw])[[0, 2]]
        elif before.network.islands.load_live[row]:
            back_mw[row] = max(earlier_mw - before.point.load_mw[row], 0.0)
    problem = dataclasses.replace(problem, output_range_mw=output_range_mw)
    move_mw = move_mw.clip(*problem.room.move_range_mw)
    move_mw[before.network.islands.slacks] = 0.0
    if back_mw.sum() > BACK_WITHIN_MW:
        what, options = "load", [_supply(problem, back_mw.sum(), move_mw), move_mw]
    else:
        what, options = "generation", [move_mw] * bool(np.abs(move_mw).sum() > BACK_WITHIN_MW)
        back_mw[:] = 0.0
    for share in _SHARES:
        for option_mw in options:
            candidate = check(problem, share * option_mw, -share * back_mw, before, restoring=True)
            if (
                candidate
                and candidate.cleared
                and not problem.margin_given_up(candidate.flow).any()
            ):
                plan = describe(problem, problem.settings.strategy, Choice(candidate))
                notes = (f"restores {share:.0%} of the {what} that was moved", *plan.notes)
                return replace(plan, status="cleared", cost=0.0, shed_mw=0.0, notes=notes)
    return None


def _supply(problem: Problem, load_mw: float, move_mw: Floats) -> Floats:
    """The units that were lowered take the load back, and those with headroom take what is left."""
    lowered_mw = move_mw.clip(0)
    supply_mw = lowered_mw * min(load_mw / max(lowered_mw.sum(), 1e-9), 1.0)
    room_mw = problem.room.move_range_mw[1].clip(0, load_mw) - supply_mw
    room_mw[problem.before.network.islands.slacks] = 0.0
    share = (load_mw - supply_mw.sum()) / max(room_mw.clip(0).sum(), 1e-9)
    return np.asarray(supply_mw + room_mw.clip(0) * min(share, 1.0))
