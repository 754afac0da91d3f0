"""Whether machines are falling out of step. Their relays must then be left to part them."""

import numpy as np

from gridbrake.arrays import Flags, Indices
from gridbrake.protection.picture import Picture

_SPREAD_RAD = np.radians(110)  # of bus angles from the model's, within one island
_ACROSS_RAD = np.radians(80)
_ABSORBED = 0.6  # of a machine's capacity: beyond any underexcited running
_SAG_PU = 0.05
_LEAST_VM_PU = 0.45  # below this an angle says little, since a fault turns it
_CRITICAL_S = 0.45  # few machines ride through a close fault for longer
_FAULT_AT_MOST_S = 3.0  # what lasts longer is a channel's defect
_GAP_S = 0.15


class DeepSags:
    """A fault that outlasts any critical clearing time slips machines that no PMU may see."""

    def __init__(self, branches: int) -> None:
        self._since, self._seen_at = np.full((2, branches), -np.inf)

    def overlong(self, picture: Picture, instant: float) -> Indices:
        """The branches that have fed such a fault up to this instant."""
        rows = picture.phasors.history.rows
        voltage, current = picture.phasors.history.at(instant, rows)
        feeds = np.abs(current) > picture.scales.noise_pu[rows]
        rows = rows[(feeds & (np.abs(voltage) < _LEAST_VM_PU)).any(axis=0)]
        self._since[rows[self._seen_at[rows] < instant - _GAP_S]] = instant
        self._seen_at[rows] = np.maximum(self._seen_at[rows], instant)
        lasted_s = instant - self._since[rows]
        return np.asarray(rows[(lasted_s > _CRITICAL_S) & (lasted_s < _FAULT_AT_MOST_S)])


def slipping_islands(picture: Picture, instant: float) -> Flags:
    """Follows the islands of the model's last solution."""
    flow, history = picture.model.solved, picture.phasors.history
    if flow is None:
        return np.zeros(1, bool)
    islands, branches = flow.network.islands, picture.grid.branches
    rows = history.rows[(islands.branch_live & picture.model.point.branch_closed)[history.rows]]
    voltage, current = history.at(instant, rows)
    place = islands.place[branches.buses[0, rows]]
    slipping = np.zeros(len(islands.slacks) + 1, bool)
    # A line that has opened unreported has any angle across it.
    counts = (np.abs(voltage) > _LEAST_VM_PU) & (np.abs(current) > picture.scales.noise_pu[rows])
    turned = voltage * flow.end_voltage_pu[:, rows].conj()
    shift = -branches.mutual_pu[0, rows] * branches.self_pu[1, rows].conj()
    across = np.angle(voltage[0] * (voltage[1] * shift).conj())
    slipping[place[counts.all(axis=0) & (np.abs(across) > _ACROSS_RAD)]] = True
    for island in np.unique(place[counts.any(axis=0)]).tolist():
        own = turned[counts & (place == island)]
        slipping[island] |= np.ptp(np.angle(own * own.sum().conj())) > _SPREAD_RAD
    slipping[islands.place[_absorbing_buses(picture)]] = True
    return slipping


def _absorbing_buses(picture: Picture) -> Indices:
    """A rotor that slips within its own machine turns no bus's angle, but draws heavy Mvar."""
    zones, contents, intake = picture.zones, picture.contents, picture.intake
    if zones is None or contents is None or intake is None:
        return np.zeros(0, np.intp)
    drawn_pu = (intake.power_pu - contents.load_pu).imag - contents.load_size_pu / 4
    allowed_pu = _ABSORBED * contents.capacity_pu + intake.error_pu + 3 * contents.inner_pu
    absorbs = (contents.units > 0) & ~zones.has_inner & (drawn_pu > allowed_pu)
    return zones.bus[absorbs & (intake.vm_pu < contents.vm_pu - _SAG_PU)]
