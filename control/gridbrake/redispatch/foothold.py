"""A balanced state with a power-flow solution, for a search that has none to start from.

It may break limits and shed too much: the search mends both.
"""

from collections.abc import Callable

import numpy as np

from gridbrake.arrays import Complexes, Floats
from gridbrake.grid.point import OperatingPoint
from gridbrake.physics.continuation import reach
from gridbrake.physics.flow import Flow
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.redispatch.check import rounded
from gridbrake.redispatch.room import Room

_MOST_RELIEFS = 12
_OVERSHOOT = 1.25  # to stand clear of the nose
_USEFUL = 0.25  # of the best lever's gain
_UNIFORM_SHARES = (0.1, 0.25, 0.5, 0.75, 1.0)
_LARGE_MW = 1e6


def foothold(
    power_flow: PowerFlow, room: Room, earlier_pu: Complexes, out_of_time: Callable[[], bool]
) -> Flow | None:
    """Relieve the grid where it collapses; failing that, shed everywhere."""
    move_mw, shed_mw = np.zeros(len(room.grid.units)), np.zeros(len(room.grid.loads))
    for _ in range(_MOST_RELIEFS):
        point = balanced(room, move_mw, shed_mw)
        reached = reach(power_flow, point, earlier_pu)
        if reached.gain is None and (flow := power_flow.solve(point, reached.voltage_pu)):
            return flow
        if reached.gain is None or out_of_time():
            break
        move_mw, shed_mw = _relieved(room, reached.gain, move_mw, shed_mw)
    for share in _UNIFORM_SHARES:
        point = shed_everywhere(room, share)
        if flow := power_flow.solve(point, earlier_pu) or power_flow.solve(point):
            return flow
    return None


def shed_everywhere(room: Room, share: float) -> OperatingPoint:
    shed_mw = _capped(share * room.most_shed_mw, room.most_total_shed_mw)
    return balanced(room, np.zeros(len(room.grid.units)), shed_mw)


def balanced(room: Room, move_mw: Floats, shed_mw: Floats) -> OperatingPoint:
    """These changes, made good by the other units, then by load in its order of priority."""
    units, loads, islands = room.grid.units, room.grid.loads, room.islands
    lacking_mw = room.lacking_mw(move_mw, shed_mw)
    down_mw, up_mw = np.minimum(room.headroom_mw, _LARGE_MW) * (move_mw == 0)
    move_mw = move_mw + up_mw * islands.shares(units.bus, up_mw, lacking_mw)
    move_mw -= down_mw * islands.shares(units.bus, down_mw, -lacking_mw)
    for priority in np.unique(loads.priority):
        left_mw = (room.most_shed_mw - shed_mw) * (loads.priority == priority)
        more_mw = left_mw * islands.shares(loads.bus, left_mw, room.lacking_mw(move_mw, shed_mw))
        shed_mw = shed_mw + _capped(more_mw, room.most_total_shed_mw - shed_mw.sum())
    return rounded(room, move_mw, shed_mw)


def _relieved(room: Room, gain: Floats, move_mw: Floats, shed_mw: Floats) -> tuple[Floats, Floats]:
    """More of the moves and shedding that do most for each MW, until they should be enough."""
    units, loads, islands, origin = room.grid.units, room.grid.loads, room.islands, room.origin
    by_mw, by_mvar = gain[0::2], gain[1::2]
    # The island's units make up for each change, and that has its own effect.
    size_mw = np.minimum(room.headroom_mw.sum(axis=0), _LARGE_MW)
    offset = islands.total(units.bus, by_mw[units.bus] * size_mw)
    offset /= islands.total(units.bus, size_mw).clip(1e-9)
    by_mw = by_mw - np.append(offset, 0.0)[islands.place]
    direction = np.sign(by_mw[units.bus])
    unit_left_mw = np.where(direction > 0, *room.headroom_mw[::-1]) - direction * move_mw
    mvar_per_mw = origin.load_mvar / np.where(origin.load_mw > 0, origin.load_mw, np.inf)
    spare_mw = room.most_total_shed_mw - shed_mw.sum()
    gains = np.append(np.abs(by_mw[units.bus]), by_mw[loads.bus] + by_mvar[loads.bus] * mvar_per_mw)
    left_mw = np.append(unit_left_mw, np.minimum(room.most_shed_mw - shed_mw, spare_mw))
    is_open = (left_mw > 1e-3) & (gains > 0)
    order = np.flatnonzero(is_open & (gains >= _USEFUL * gains[is_open].max(initial=0.0)))
    order = order[np.argsort(-gains[order], kind="stable")]
    worth = np.minimum(gains[order] * left_mw[order], _OVERSHOOT)
    pull_mw = np.zeros(len(gains))
    pull_mw[order] = (_OVERSHOOT - (np.cumsum(worth) - worth)).clip(0, worth) / gains[order]
    unit_mw, load_mw = np.split(pull_mw, [len(units)])
    return move_mw + direction * unit_mw, shed_mw + _capped(load_mw, spare_mw)


def _capped(shed_mw: Floats, most_mw: float) -> Floats:
    total_mw = float(shed_mw.sum())
    return shed_mw if total_mw <= max(most_mw, 0.0) else shed_mw * (max(most_mw, 0.0) / total_mw)
