"""Outages that phasors show before any report does.

A flow can swing through zero, or be moved to zero by another outage. So an element is taken as
lost only once it has stayed dead, and the rest of the grid bears that out.
"""

from collections.abc import Callable

import numpy as np

from gridbrake.arrays import Complexes, Flags, Floats, Indices
from gridbrake.grid.point import Kind, OperatingPoint
from gridbrake.physics.flow import Flow
from gridbrake.protection.history import SAME_INSTANT_S
from gridbrake.protection.phasors import Frame, Phasors
from gridbrake.protection.scales import Scales
from gridbrake.protection.zones import Contents, Intake, Zones

_MISSED = 5.0  # × noise: a flow whose absence is evidence
_PARTED_PU = 0.035  # across a branch: more than two voltage transformers can be off by
_LASTING_S = 0.045  # where no voltage across it proves the point
_FRESH_S = 0.25
_RETRY_S = 0.1
_FIT = (0.6, 1.5)  # of the change that the outage should bring about elsewhere
_EXPLAINED = 0.4  # of the squared error elsewhere
_GONE = (0.04, 0.1)  # of an injection's size, and of the other loads at its bus
_CLEARLY = 0.2  # the most of its size that this may come to
_LEAST_VM_PU = 0.8
_PRESENT = 0.8  # of its size: from here a lost one falls within a window, and a swing does not

Trial = Callable[[OperatingPoint], Flow | None]


class BranchInference:
    def __init__(self, branches: int) -> None:
        self._tried_at = np.full(branches, -np.inf)

    def opened(
        self,
        frame: Frame,
        dead_since: Floats,
        phasors: Phasors,
        scales: Scales,
        flow: Flow,
        trial: Trial,
    ) -> Indices:
        """`dead_since` follows the frame's rows, and is infinite for those in no doubt."""
        is_dead = dead_since < frame.time
        rows, branches = frame.rows[is_dead], flow.grid.branches
        if not len(rows):
            return rows
        expected_pu = np.abs(flow.current_pu[:, rows]).min(axis=0)
        is_missed = expected_pu > _MISSED * scales.noise_pu[rows]
        voltage = frame.voltage_pu[:, is_dead]
        across_pu = _across_pu(flow, rows, voltage)
        driven_pu = np.abs(across_pu * branches.mutual_pu[0, rows])
        is_parted = (np.abs(across_pu) > _PARTED_PU) & (driven_pu > _MISSED * scales.noise_pu[rows])
        if (is_missed & is_parted).any():
            return rows.compress(is_missed & is_parted)
        is_due = is_missed & (dead_since[is_dead] <= frame.time - _LASTING_S)
        is_due &= self._tried_at[rows] <= frame.time - _RETRY_S
        if not is_due.any():
            return rows[:0]
        at = int(np.where(is_due, expected_pu, 0).argmax())
        row, beside = int(rows[at]), scales.next_to(int(rows[at]))
        self._tried_at[row] = frame.time
        # An unmeasured neighbour in series would leave it just as dead.
        is_unseen = phasors.time[:, beside].max(axis=0) < frame.time - _FRESH_S
        if (is_unseen & flow.point.branch_closed[beside]).any():
            return rows[:0]
        if (after := trial(flow.point.switched("branch", [row], closed=False))) is None:
            return rows[:0]
        due_pu = abs(_across_pu(flow, rows[[at]], after.end_voltage_pu[:, [row]])[0])
        is_belied = abs(abs(across_pu[at]) - due_pu) > _PARTED_PU
        return (
            rows[[at]] if not is_belied and _fits(phasors, scales, flow, after, row) else rows[:0]
        )


def _across_pu(flow: Flow, rows: Indices, voltage_pu: Complexes) -> Complexes:
    branches = flow.grid.branches
    ratio = branches.self_pu[0, rows] / branches.mutual_pu[0, rows]
    return np.asarray(voltage_pu[1] + voltage_pu[0] * ratio)


def _fits(phasors: Phasors, scales: Scales, before: Flow, after: Flow, row: int) -> bool:
    """Whether the other measured flows have changed as this branch's loss would change them."""
    old, new = before.network.islands, after.network.islands
    if len(old.slacks) != len(new.slacks) or old.bus_live.sum() != new.bus_live.sum():
        return False  # what lies beyond may have been lost instead, and the branch be sound
    seen = phasors.time >= phasors.time[:, row].max() - _FRESH_S / 2
    seen[:, row] = False
    change_pu = (after.power_pu - before.power_pu)[seen]
    error_pu = (phasors.voltage_pu * phasors.current_pu.conj() - before.power_pu)[seen]
    matters = np.abs(change_pu) > 0.1 * np.abs(before.power_pu[:, row]).min()
    matters &= np.abs(change_pu) > 2 * np.broadcast_to(scales.noise_pu, seen.shape)[seen]
    if not matters.any():
        return False
    size = np.vdot(change_pu, change_pu).real
    fit = np.vdot(change_pu, error_pu).real / size
    return bool(
        _FIT[0] < fit < _FIT[1] and fit**2 * size > _EXPLAINED * np.vdot(error_pu, error_pu).real
    )


class InjectionInference:
    """A bus's only machine, or one of its loads where it has none, whose power has gone."""

    def __init__(self, units: int, loads: int, filter_s: float) -> None:
        self._step_s = filter_s + SAME_INSTANT_S
        self._seen_at = np.full(units + loads, -np.inf)  # units, then loads
        self._gone_since = np.full(units + loads, np.inf)
        self._contents: Contents | None = None

    def lost(
        self, zones: Zones, contents: Contents, intake: Intake, time: float
    ) -> list[tuple[Kind, int]]:
        if contents is not self._contents:
            self._learn(zones, contents)
        at, which = self._zone, self._which
        miss_pu = np.abs(intake.power_pu[at] - self._without_pu)
        self._seen_at[which[miss_pu > _PRESENT * self._size_pu]] = time
        is_gone = (miss_pu < self._allowed_pu) & (intake.vm_pu[at] > _LEAST_VM_PU)
        self._gone_since[which[np.isfinite(miss_pu) & ~is_gone]] = np.inf
        if not is_gone.any():
            return []
        is_gone &= np.bincount(at[is_gone], minlength=zones.count)[at] == 1  # else, which one?
        gone = which[is_gone]
        self._gone_since[gone] = since = np.minimum(self._gone_since[gone], time)
        gone = gone[(since <= time - _LASTING_S) & (since < self._seen_at[gone] + self._step_s)]
        count = len(contents.flow.grid.units)
        return [("unit", row) if row < count else ("load", row - count) for row in gone.tolist()]

    def _learn(self, zones: Zones, contents: Contents) -> None:
        flow, self._contents = contents.flow, contents
        grid, islands, point = flow.grid, flow.network.islands, flow.point
        zone = zones.of_bus[np.append(grid.units.bus, grid.loads.bus)]
        power_pu = np.append(flow.unit_mw, point.load_mw + 1j * point.load_mvar) / grid.base_mva
        is_unit = np.arange(len(zone)) < len(grid.units)
        which = np.flatnonzero(
            np.append(islands.unit_live, islands.load_live) & (zone < zones.count)
        )
        at, size_pu, is_unit = zone[which], np.abs(power_pu[which]), is_unit[which]
        # Or the shedding of half a load would look like the loss of its other half.
        after_shed_pu = contents.power_pu[at] - contents.shed_pu[at]
        without_pu = np.where(is_unit, contents.load_pu[at], after_shed_pu - power_pu[which])
        others_pu = contents.load_size_pu[at] - size_pu * ~is_unit
        allowed_pu = _GONE[0] * size_pu + _GONE[1] * others_pu + zones.noise_pu[at]
        kept: Flags = (zones.buses[at] == 1) & (contents.units[at] == is_unit)
        kept &= allowed_pu < _CLEARLY * size_pu
        self._which, self._zone, self._size_pu = which[kept], at[kept], size_pu[kept]
        self._without_pu, self._allowed_pu = without_pu[kept], allowed_pu[kept]
