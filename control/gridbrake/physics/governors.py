"""How the governors of each island share an imbalance."""

import numpy as np

from gridbrake.arrays import Floats, Indices
from gridbrake.grid.islands import Islands
from gridbrake.grid.model import Grid

DECIMALS = 3  # of a set-point in MW


def governed(
    grid: Grid, islands: Islands, output_mw: Floats, range_mw: Floats, need_mw: Floats
) -> tuple[Floats, Floats]:
    """The outputs once each island's need is shared, and what is left of each need.

    Needs follow `islands.slacks`, and are negative for a surplus.
    """
    units, output_mw, left_mw = grid.units, output_mw.copy(), need_mw.copy()
    acts = islands.unit_live & (units.governor_weight > 0)
    acts[islands.references] = False  # the angles decide what a second reference gives
    acts[islands.slacks] = units.governor_weight[islands.slacks] > 0
    of_unit = islands.of_bus[units.bus]
    for at in np.flatnonzero(need_mw).tolist():
        rows = np.flatnonzero(acts & (of_unit == of_unit[islands.slacks[at]]))
        sign = np.sign(need_mw[at])
        room_mw = (sign * (range_mw[int(sign > 0), rows] - output_mw[rows])).clip(0)
        taken_mw = apportion(abs(need_mw[at]), units.governor_weight[rows], room_mw)
        _add_rounded(output_mw, rows, sign * taken_mw)
        left_mw[at] = sign * max(abs(need_mw[at]) - room_mw.sum(), 0.0)
    return output_mw, left_mw


def apportion(amount_mw: float, weight: Floats, room_mw: Floats) -> Floats:
    """Shares by weight. What one has no room for goes to the rest."""
    taken_mw, is_open = room_mw.copy(), (room_mw > 0) & (weight > 0)
    taken_mw[~is_open] = 0.0
    while is_open.any():
        share_mw = weight * ((amount_mw - taken_mw[~is_open].sum()) / weight[is_open].sum())
        if not (is_full := is_open & (share_mw >= room_mw)).any():
            return np.where(is_open, share_mw, taken_mw)
        is_open &= ~is_full
    return taken_mw


def _add_rounded(output_mw: Floats, rows: Indices, change_mw: Floats) -> None:
    """Rounded as a plan would name them, but so that hundreds of roundings do not add up."""
    rows, change_mw = rows[change_mw != 0], change_mw[change_mw != 0]
    running_mw = np.cumsum(output_mw[rows] + change_mw).round(DECIMALS)
    output_mw[rows] = np.diff(running_mw, prepend=0.0).round(DECIMALS)
