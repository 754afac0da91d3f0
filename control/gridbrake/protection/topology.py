"""What is open: breaker reports and state estimates, outranked by phasors."""

from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import numpy as np

from gridbrake.arrays import Flags, Floats, Indices
from gridbrake.grid.elements import Element
from gridbrake.grid.model import Grid
from gridbrake.grid.point import Kind, OperatingPoint
from gridbrake.physics.flow import Flow
from gridbrake.protection.phasors import Phasors
from gridbrake.protection.scales import Scales

KINDS: tuple[Kind, ...] = get_args(Kind)
_CARRYING = 3.0  # × noise: surely closed
_MISSED = 5.0  # × noise: a current whose absence is evidence
_ZERO = 0.02  # × noise: less than any closed branch carries


def closed_flags(point: OperatingPoint, kind: Kind) -> Flags:
    return {"branch": point.branch_closed, "unit": point.unit_closed, "load": point.load_closed}[
        kind
    ]


class Reports:
    """The newest report on each element of one kind."""

    def __init__(self, in_file: Flags) -> None:
        self._in_file = in_file
        self.closed = in_file.copy()
        self.in_service = in_file.copy()  # closed unless a state lists it as open
        self.time = np.full(len(in_file), -np.inf)
        self.breaker_time = self.time.copy()
        self.changed_at = self.time.copy()

    def breaker(self, rows: list[int], time: float, *, closed: bool) -> None:
        self.changed_at[rows] = np.where(self.closed[rows] == closed, self.changed_at[rows], time)
        self.closed[rows] = closed
        self.in_service[rows] = self._in_file[rows] | closed
        self.time[rows] = self.breaker_time[rows] = time

    def listed(self, open_rows: list[int], time: float) -> None:
        closed = self.in_service.copy()
        closed[open_rows] = False
        newer = time > self.breaker_time
        self.changed_at[newer & (closed != self.closed)] = time
        self.closed[newer] = closed[newer]
        self.time[newer] = time


class Topology:
    def __init__(self, grid: Grid, phasors: Phasors, scales: Scales, fresh_s: float) -> None:
        self._grid, self._phasors, self._scales, self._fresh_s = grid, phasors, scales, fresh_s
        self.reports = {kind: Reports(closed_flags(grid.point, kind)) for kind in KINDS}
        self.seen_open = np.zeros(len(grid.branches), bool)
        self.seen_closed = np.zeros(len(grid.branches), bool)  # although reported open
        self.listed_at = -np.inf

    @property
    def branch_closed(self) -> Flags:
        return (self.reports["branch"].closed | self.seen_closed) & ~self.seen_open

    def applied(self, point: OperatingPoint) -> OperatingPoint:
        return replace(
            point,
            branch_closed=self.branch_closed,
            unit_closed=self.reports["unit"].closed.copy(),
            load_closed=self.reports["load"].closed.copy(),
        )

    def list_open(self, elements: Iterable[Element], time: float) -> None:
        rows: dict[Kind, list[int]] = {kind: [] for kind in KINDS}
        for element in elements:
            rows[element.kind] += element.rows
        self.listed_at = time
        for kind in KINDS:
            self.reports[kind].listed(rows[kind], time)

    def weigh_reports(self, now: float) -> None:
        """Set new reports against the phasors already held."""
        reports, last = self.reports["branch"], self._phasors.time.max(axis=0)
        overtaken = (last < now - self._fresh_s) & (reports.time > last)
        self.seen_open &= ~overtaken
        self.seen_closed &= ~overtaken & ~reports.closed
        self.observe(np.flatnonzero(~reports.closed & (last > reports.changed_at)), None, now)

    def observe(self, rows: Indices, flow: Flow | None, now: float) -> None:
        """Judge these branches by their currents; `flow` says which should carry some."""
        phasors, reports = self._phasors, self.reports["branch"]
        time, size = phasors.time.take(rows, axis=1), np.abs(phasors.current_pu.take(rows, axis=1))
        fresh = (time >= now - self._fresh_s) & (time == phasors.heard.take(rows, axis=1))
        noise, charging = self._scales.noise_pu[rows], 1.3 * self._scales.charging_pu[rows]
        least, most = np.where(fresh, size, np.inf).min(axis=0), (size * fresh).max(axis=0)
        seen = fresh.any(axis=0)
        carrying = seen & (least > _CARRYING * noise + charging)
        # A line that is open at one end only still draws its charging at the other.
        quiet = (least < noise) & (most < noise + charging)
        dead = quiet & (~reports.closed[rows] | self.seen_open[rows])
        if flow is not None and quiet.any():
            dead[quiet] |= self._should_carry(rows[quiet], flow, least[quiet])
        after_report = time.max(axis=0) > reports.changed_at[rows]
        # Once its report says closed, any current at both ends shows that a branch is back.
        back = carrying | (reports.closed[rows] & seen & (least > noise) & fresh.all(axis=0))
        self.seen_open[rows] = (self.seen_open[rows] | dead) & ~back
        contradicted = carrying & after_report & ~reports.closed[rows]
        self.seen_closed[rows] = (self.seen_closed[rows] | contradicted) & ~quiet

    def unconfirmed(self, now: float, latest_frame: float) -> bool:
        """Whether a branch just reported open has phasors that are about to say if it is."""
        reports = self.reports["branch"]
        rows = np.flatnonzero(~reports.closed & (reports.changed_at > now - self._fresh_s))
        rows = rows[~self.seen_open[rows] & ~self.seen_closed[rows]]
        heard, reported = self._phasors.heard[:, rows].max(axis=0), reports.changed_at[rows]
        watched = (heard >= latest_frame - self._fresh_s) & (heard > now - self._fresh_s)
        return bool((watched & (heard <= reported)).any())

    def _should_carry(self, rows: Indices, flow: Flow, least_pu: Floats) -> Flags:
        phasors, branches, noise = self._phasors, self._grid.branches, self._scales.noise_pu[rows]
        expected = np.abs(flow.current_pu.take(rows, axis=1)).min(axis=0)
        voltage = phasors.voltage_pu.take(rows, axis=1)
        driven = branches.self_pu[0, rows] * voltage[0] + branches.mutual_pu[0, rows] * voltage[1]
        # A closed branch whose flow has merely gone has no voltage across it.
        parted = phasors.paired(rows) & (np.abs(driven) > 0.5 * expected)
        surely = parted | (least_pu < _ZERO * noise)
        return np.asarray((expected > _MISSED * noise) & surely)
