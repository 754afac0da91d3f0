"""Each hour of a schedule in an AC power flow of the intact grid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridbrake.arrays import Floats
from gridbrake.commitment.schedule import Schedule
from gridbrake.grid.model import Grid
from gridbrake.physics.flow import Flow
from gridbrake.physics.powerflow import PowerFlow

_SLACK_PU = 1e-4


def ac_violations(
    grid: Grid, schedule: Schedule, load_share: Floats, *, reactive_limits: bool = False
) -> Iterator[str]:
    solver, start, found = PowerFlow(grid, reactive_limits=reactive_limits), grid.point, None
    rows = [grid.units.ids.index(unit.name) for unit in schedule.units]
    for step, share in enumerate(load_share):
        closed, unit_mw = start.unit_closed.copy(), start.unit_mw.copy()
        closed[rows] = [unit.on[step] for unit in schedule.units]
        unit_mw[rows] = [unit.mw[step] for unit in schedule.units]
        point = replace(start, load_mw=start.load_mw * share, load_mvar=start.load_mvar * share)
        point = replace(point, unit_closed=closed, unit_mw=unit_mw)
        found = solver.solve(point, found) or solver.solve(point)
        texts = _violations(found) if found else ["the AC power flow has no solution"]
        yield from (f"hour {step + 1}: {text}" for text in texts)


def _violations(flow: Flow) -> Iterator[str]:
    grid, islands, vm_pu = flow.grid, flow.network.islands, flow.vm_pu
    for row in np.flatnonzero(flow.every_loading > 1 + _SLACK_PU):
        yield f"{grid.limited_ids[row]} is at {flow.every_loading[row]:.1%} of its rating"
    outside = np.maximum(grid.buses.min_vm_pu - vm_pu, vm_pu - grid.buses.max_vm_pu) > _SLACK_PU
    for row in np.flatnonzero(outside & islands.bus_live):
        yield f"{grid.buses.ids[row]} is at {vm_pu[row]:.3f} pu, outside its band"
    for row in islands.references:
        if (over_mw := flow.unit_mw[row] - grid.units.max_mw[row]) > _SLACK_PU * grid.base_mva:
            yield f"the losses take {grid.units.ids[row]} {over_mw:,.1f} MW above its maximum"
