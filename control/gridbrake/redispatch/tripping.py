"""Which units must be opened, because their island cannot otherwise come down far enough."""

from dataclasses import replace

import numpy as np

from gridbrake.arrays import Flags, Indices
from gridbrake.physics.aftermath import BALANCED_MW, Aftermath, settle
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.redispatch.room import Room
from gridbrake.redispatch.settings import PlanSettings


def units_to_trip(
    aftermath: Aftermath, room: Room, settings: PlanSettings, frozen: frozenset[str]
) -> Indices:
    """One for each island with a surplus; and all of an island that fails and serves nothing."""
    if not aftermath.is_shared:
        return np.zeros(0, np.intp)
    units, islands = room.grid.units, room.islands
    place = islands.place[units.bus]
    # A DC terminal or a network equivalent holds a voltage, and is not ours to open.
    able = islands.unit_live & (units.movable | ~units.regulates)
    able &= np.array([element not in frozen for element in units.ids], bool)
    chosen = able & _is_forlorn(aftermath, settings)[units.bus]
    surplus_mw = -room.short_mw - islands.total(units.bus, room.headroom_mw[0])
    for at in np.flatnonzero(surplus_mw > BALANCED_MW).tolist():
        chosen[_least_loss(room, able & (place == at), place == at, surplus_mw[at])] = True
    return np.flatnonzero(chosen)


def without_units(power_flow: PowerFlow, aftermath: Aftermath, rows: Indices) -> Aftermath:
    """Governors take up what these gave."""
    need_mw = np.zeros(len(aftermath.grid.units))
    need_mw[aftermath.islands.slacks] = aftermath.island_short_mw
    need_mw[rows] += aftermath.output_mw[rows]
    point = replace(aftermath.point, unit_mw=aftermath.output_mw)
    point = point.switched("unit", rows.tolist(), closed=False)
    return settle(power_flow, point, aftermath.baseline, need_mw, aftermath.flow)


def _least_loss(room: Room, able: Flags, inside: Flags, surplus_mw: float) -> Indices:
    """The smallest unit that is enough and leaves the load supplied, or else the best step."""
    units, now_mw = room.grid.units, room.origin.unit_mw
    least_mw, most_mw = now_mw - room.headroom_mw[0], now_mw + room.headroom_mw[1]
    rows = np.flatnonzero(able & (least_mw > 0))
    running = inside & room.islands.unit_live
    demand_mw = least_mw[running].sum() - surplus_mw
    most_mw = np.minimum(most_mw, max(demand_mw, 0.0))
    short_mw = (demand_mw - (most_mw[running].sum() - most_mw[rows])).clip(0)
    leads = running & units.regulates & (units.movable | units.is_reference)
    darkens = leads[rows] & (leads.sum() == 1)
    is_enough = least_mw[rows] >= surplus_mw
    size_mw = np.where(is_enough, least_mw[rows], -least_mw[rows])
    return np.asarray(rows[np.lexsort((size_mw, ~is_enough, short_mw.round(), darkens))[:1]])


def _is_forlorn(aftermath: Aftermath, settings: PlanSettings) -> Flags:
    """For each bus, whether its island was split off, can serve nothing, and breaks a limit."""
    grid, islands, flow = aftermath.grid, aftermath.islands, aftermath.flow
    if flow is None or len(islands.slacks) < 2:
        return np.zeros(len(grid.buses), bool)
    served_mw = islands.total(grid.loads.bus, flow.point.load_mw.clip(0) * islands.load_live)
    served_mw += islands.total(np.arange(len(grid.buses)), grid.buses.fixed_demand_mva.real.clip(0))
    limits_pu = aftermath.baseline.vm_limits_pu(settings.min_vm_pu, settings.max_vm_pu)
    fails = flow.is_outside(limits_pu) | ~flow.network.islands.bus_live
    fails[grid.units.bus[islands.slacks[aftermath.island_short_mw > 0]]] = True
    fails_any = islands.total(np.arange(len(grid.buses)), fails.astype(float)) > 0
    return np.asarray(np.append(fails_any & (served_mw <= 0), False)[islands.place])
