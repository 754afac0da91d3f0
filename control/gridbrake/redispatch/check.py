"""The AC check: set-points in, a power flow and a verdict out. It knows nothing of the LP."""

from dataclasses import dataclass, replace

import numpy as np

from gridbrake.arrays import Floats
from gridbrake.physics.flow import Flow
from gridbrake.redispatch.problem import Problem

DECIMALS = 3
VOLTAGE_TOLERANCE_PU = 2e-4
OUTPUT_TOLERANCE_MW = 0.02
_ROUNDING_MW = 10.0**-DECIMALS
_MISMATCH_PU = 1e-7


@dataclass(frozen=True, eq=False)
class Verdict:
    """Rounded set-points and what they do. A slack's move is the balance of the others."""

    move_mw: Floats
    shed_mw: Floats
    flow: Flow
    cost: float
    safe: bool  # breaks no limit that the outage had not broken
    cleared: bool  # safe, and no branch is above its rating


def do_nothing(problem: Problem) -> Verdict:
    grid, before = problem.grid, problem.before
    still, kept = np.zeros(len(grid.units)), np.zeros(len(grid.loads))
    return Verdict(
        still, kept, before, 0.0, safe=True, cleared=not (before.every_loading > 1).any()
    )


def check(
    problem: Problem, move_mw: Floats, shed_mw: Floats, near: Flow, *, restoring: bool = False
) -> Verdict | None:
    """Round the set-points that these changes lead to, and solve. None means no solution.

    Only when `restoring` may a load rise.
    """
    grid, before = problem.grid, problem.before
    point, islands = before.point, before.network.islands
    unit_mw = _rounded(before.unit_mw, move_mw)
    load_mw = _rounded(point.load_mw, -shed_mw)
    move_mw, shed_mw = unit_mw - before.unit_mw, point.load_mw - load_mw
    for slack in islands.slacks:
        inside = islands.of_bus == islands.of_bus[grid.units.bus[slack]]
        move_mw[slack] = 0.0
        move_mw[slack] = -move_mw @ inside[grid.units.bus] - shed_mw @ inside[grid.loads.bus]
    kept = np.divide(
        load_mw, point.load_mw, out=np.ones(len(load_mw)), where=shed_mw * point.load_mw != 0
    )
    planned = replace(
        point,
        unit_mw=np.where(islands.unit_live, unit_mw, point.unit_mw),
        load_mw=load_mw,
        load_mvar=point.load_mvar * kept,
    )
    flow = problem.power_flow.solve(planned, near, _MISMATCH_PU)
    if flow is None:
        return None
    safe = bool(
        (flow.every_loading <= problem.worst_loading).all()
        and _within(flow.vm_pu, problem.vm_range_pu, VOLTAGE_TOLERANCE_PU)
        and _within(flow.unit_mw, problem.output_range_mw, OUTPUT_TOLERANCE_MW)
        and _within(move_mw, problem.move_range_mw, OUTPUT_TOLERANCE_MW)
        and (restoring or (shed_mw >= -_ROUNDING_MW).all())
        and (shed_mw <= problem.most_shed_mw + _ROUNDING_MW).all()
        and shed_mw.sum() <= problem.most_total_shed_mw + OUTPUT_TOLERANCE_MW
    )
    unit_price = np.where(move_mw > 0, grid.units.price_up, -grid.units.price_down)
    cost = float(unit_price @ move_mw + grid.loads.price @ shed_mw)
    return Verdict(move_mw, shed_mw, flow, cost, safe, safe and not (flow.every_loading > 1).any())


def _rounded(now_mw: Floats, change_mw: Floats) -> Floats:
    moves = np.abs(change_mw) >= _ROUNDING_MW
    return np.where(moves, (now_mw + change_mw).round(DECIMALS), now_mw)


def _within(values: Floats, limits: Floats, tolerance: float) -> bool:
    return bool(((values >= limits[0] - tolerance) & (values <= limits[1] + tolerance)).all())
