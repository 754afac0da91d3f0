"""How a change of dispatch before an outage bears on the state that governors leave after it."""

import numpy as np

from gridbrake.arrays import Flags, Floats, Indices
from gridbrake.physics.aftermath import BALANCED_MW, Aftermath
from gridbrake.physics.flow import Flow


def through_governors(
    before: Flow, after: Aftermath, buses: Indices, by_injection: Floats
) -> tuple[Floats, Floats]:
    """Take gradients after the outage, of quantities at these buses, back to before it.

    Governors undo whatever a move adds to an island. Returns the gradients by injection, and
    beside them each one's slope for the `pinned` units, whose moves do not outlast the outage.
    """
    if not after.is_shared:
        return by_injection, np.zeros(len(buses))
    units, islands, earlier = after.grid.units, after.islands, before.network.islands
    is_pinned = pinned(before, after)
    weight = units.governor_weight * ~(is_pinned | _is_at_limit(before, after))
    result, pinned_slope = by_injection.copy(), np.zeros(len(buses))
    for at, bus in enumerate(buses.tolist()):
        by_mw, is_inside = result[at, 0::2], islands.of_bus == islands.of_bus[bus]
        shares = weight * is_inside[units.bus]
        by_mw -= is_inside * (by_mw[units.bus] @ shares / (shares.sum() or 1.0))
        # Before the outage, it is the slack that balances every move.
        slack = earlier.slacks[earlier.place[bus]]
        pinned_slope[at] = 0.0 if is_pinned[slack] else -by_mw[units.bus[slack]]
        by_mw += pinned_slope[at] * (earlier.of_bus == earlier.of_bus[bus])
    return result, pinned_slope


def pinned(before: Flow, after: Aftermath) -> Flags:
    """The units that are lost, or that their governors would take to a limit from nearby too."""
    if not after.is_shared:
        return np.zeros(len(after.grid.units), bool)
    units = after.grid.units
    # The limit of a unit that is outside its range is its own output, and moves with it.
    is_inside = (
        np.abs(before.unit_mw - before.unit_mw.clip(units.min_mw, units.max_mw)) < BALANCED_MW
    )
    is_held = (units.governor_weight > 0) & is_inside & _is_at_limit(before, after)
    return np.asarray(~after.islands.unit_live | is_held)


def _is_at_limit(before: Flow, after: Aftermath) -> Flags:
    """At the end of its range that its island's governors are moving towards."""
    grid, islands, output_mw = after.grid, after.islands, after.point.unit_mw
    moved_mw = islands.total(grid.units.bus, (output_mw - before.unit_mw) * islands.unit_live)
    rises = np.append(moved_mw, 0.0)[islands.place[grid.units.bus]] > 0
    least_mw, most_mw = after.baseline.output_range_mw(grid)
    return np.asarray(np.where(rises, most_mw - output_mw, output_mw - least_mw) < BALANCED_MW)
