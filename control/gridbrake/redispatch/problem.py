"""A state to relieve, and the limits that any plan for it must keep."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridbrake.arrays import Flags, Floats
from gridbrake.grid.model import Grid
from gridbrake.physics.flow import Flow
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.redispatch.settings import PlanSettings

VOLTAGE_DRIFT_PU = 0.005
# Any move stirs every flow a little. These let a branch count as left where it was.
_HOLD_ALLOWANCE = 1e-4
_OVERLOAD_ALLOWANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Problem:
    """Loadings are shares of a limit, for branches and then interfaces.

    Ranges have shape (2, n): least, then most."""

    power_flow: PowerFlow
    settings: PlanSettings
    before: Flow
    out_of_time: Callable[[], bool]
    wanted_loading: Floats  # the margin, given up before load is
    worst_loading: Floats  # what even a partial plan may not exceed
    vm_range_pu: Floats
    output_range_mw: Floats  # where each unit may end
    move_range_mw: Floats  # how far it may be scheduled to move
    most_shed_mw: Floats

    @property
    def grid(self) -> Grid:
        return self.before.grid

    @property
    def most_total_shed_mw(self) -> float:
        return np.inf if self.settings.max_shed_mw is None else self.settings.max_shed_mw

    def margin_given_up(self, after: Flow) -> Flags:
        return after.every_loading > self.wanted_loading + _HOLD_ALLOWANCE


def pose(
    power_flow: PowerFlow,
    settings: PlanSettings,
    before: Flow,
    frozen: frozenset[str],
    out_of_time: Callable[[], bool],
) -> Problem:
    grid, islands = before.grid, before.network.islands
    units, loading, now_mw = grid.units, before.every_loading, before.unit_mw
    target = settings.target_percent / 100
    held = np.minimum(np.maximum(loading + _HOLD_ALLOWANCE, target), 1.0)
    unit_free, load_free = _free_to_move(before, frozen)
    output_range_mw = np.array(
        [np.minimum(units.min_mw, now_mw), np.maximum(units.max_mw - units.reserve_mw, now_mw)]
    )
    move_range_mw = output_range_mw - now_mw
    # A slack's limits bind on its output, which includes the change in losses.
    move_range_mw[:, islands.references] = 0.0
    move_range_mw[:, islands.slacks] = [[-np.inf], [np.inf]]
    ramp_mw = units.ramp_mw_per_min * (settings.horizon_s / 60)
    sheddable_mw = np.maximum(before.point.load_mw, 0.0) * (grid.loads.max_shed_percent / 100)
    return Problem(
        power_flow=power_flow,
        settings=settings,
        before=before,
        out_of_time=out_of_time,
        wanted_loading=np.where(loading > 1, target, held),
        worst_loading=np.where(loading > 1, loading + _OVERLOAD_ALLOWANCE, 1.0),
        vm_range_pu=np.array(
            [
                np.minimum(grid.buses.min_vm_pu, before.vm_pu - VOLTAGE_DRIFT_PU),
                np.maximum(grid.buses.max_vm_pu, before.vm_pu + VOLTAGE_DRIFT_PU),
            ]
        ),
        output_range_mw=output_range_mw,
        move_range_mw=np.where(unit_free, move_range_mw.clip(-ramp_mw, ramp_mw), 0.0),
        most_shed_mw=np.minimum(sheddable_mw, grid.loads.max_shed_mw) * load_free,
    )


def _free_to_move(before: Flow, frozen: frozenset[str]) -> tuple[Flags, Flags]:
    grid, islands = before.grid, before.network.islands
    free = {"unit": islands.unit_live & grid.units.movable, "load": islands.load_live.copy()}
    for element in map(grid.directory.find, frozen):
        if element.kind in free:
            free[element.kind][list(element.rows)] = False
    return free["unit"], free["load"]
