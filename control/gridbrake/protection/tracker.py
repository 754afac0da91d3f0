"""The owner of a grid's picture. Nothing else changes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridbrake.arrays import Floats
from gridbrake.events import Pmu
from gridbrake.grid.elements import Element
from gridbrake.grid.model import Grid
from gridbrake.grid.point import OperatingPoint
from gridbrake.physics.heating import heat_after
from gridbrake.plan import Action
from gridbrake.protection.faults import Faults
from gridbrake.protection.modeller import Modeller
from gridbrake.protection.phasors import Frame, Phasors
from gridbrake.protection.picture import Picture
from gridbrake.protection.scales import Scales
from gridbrake.protection.settings import ProtectionSettings
from gridbrake.protection.topology import KINDS, Topology, closed_flags

_MOST_BIAS = 0.15  # of the rating: more than this is no small error of the model


@dataclass(frozen=True, eq=False)
class Switching:
    """A breaker report that has been admitted."""

    time: float
    element: Element
    closed: bool


@dataclass(frozen=True, eq=False)
class Estimate:
    """A state that has been admitted."""

    time: float
    injections: OperatingPoint
    open: Sequence[Element] | None


class Tracker:
    def __init__(self, grid: Grid, settings: ProtectionSettings, *, reactive_limits: bool) -> None:
        self._grid, self._settings = grid, settings
        self._phasors = Phasors(grid)
        self._scales = Scales(grid)
        self.modeller = Modeller(grid, reactive_limits=reactive_limits)
        self.topology = Topology(grid, self._phasors, self._scales, settings.fresh_s)
        self._faults = Faults(self._phasors, self._scales, self.modeller, settings)
        self._now = self._frame_time = self._switched_at = -np.inf
        self._is_estimated = False  # whether any state has come
        self._outages: tuple[str, ...] = ()
        self._bias_pu = np.zeros((2, len(grid.branches)), complex)
        self._least_current_pu = np.full(len(grid.branches), np.inf)  # since the last switching
        self._heat = self._loading().clip(max=1.0) ** 2
        self.picture = self._drawn()

    def resume(self, time: float, switched_at: float, heat: Floats, *, is_estimated: bool) -> None:
        """Once `modeller` and `topology` are restored. Where `heat` is NaN, it had settled."""
        self._now, self._switched_at, self._is_estimated = time, switched_at, is_estimated
        self._outages = self._open(self.modeller.expectation.point)
        self._heat = np.where(np.isnan(heat), self._loading().clip(max=1.0) ** 2, heat)
        self.picture = self._drawn()

    def take_frame(self, event: Pmu) -> Frame:
        frame = self._phasors.take(event.terminals, event.time)
        if len(frame.rows):
            self._advance(event.time)
            self._frame_time = max(self._frame_time, event.time)
            model = self.modeller.expectation
            self.topology.observe(frame.rows, model.flow, self._frame_time)
            if not np.array_equal(self.topology.branch_closed, model.point.branch_closed):
                self._switch(self.topology.applied(model.point), event.time)
            self._faults.observe(frame, self._now, swinging=self._is_swinging)
            if event.time > self._switched_at:
                least_pu = np.where(frame.new, frame.size_pu, np.inf).min(axis=0)
                np.minimum.at(self._least_current_pu, frame.rows, least_pu)
            self.picture = self._drawn()
        return frame

    def take_report(self, report: Switching | Estimate) -> None:
        time, is_first, old = report.time, self._now == -np.inf, self.modeller.expectation.point
        if isinstance(report, Switching):
            reports = self.topology.reports[report.element.kind]
            reports.breaker(list(report.element.rows), time, closed=report.closed)
        elif report.open is not None:
            self.topology.list_open(report.open, time)
        self._advance(time)
        self.topology.weigh_reports(self._now)
        new = self.topology.applied(report.injections if isinstance(report, Estimate) else old)
        changed = {
            kind
            for kind in KINDS
            if not np.array_equal(closed_flags(old, kind), closed_flags(new, kind))
        }
        if isinstance(report, Estimate):
            self._faults.steps.estimated(time)
            if time > self._switched_at:
                self._bias_pu = np.zeros_like(self._bias_pu)
            # A state that loses a unit or load has no meaning in the topology before that loss.
            if changed <= {"branch"}:
                is_base = not (self._is_estimated or self._outages)
                self.modeller.inject(report.injections, is_first=is_base)
                if is_first and (flow := self.modeller.expectation.flow) is not None:
                    self._heat = flow.loading.clip(max=1.0) ** 2
            self._is_estimated = True
        if changed:
            self._switch(new, time)
        self.picture = self._drawn()

    def expect(self, actions: tuple[Action, ...], *, is_obeyed: bool) -> None:
        """Units and loads are now on their way to these set-points, and to no others."""
        self.modeller.command(actions, is_obeyed=is_obeyed)
        self.picture = replace(self.picture, model=self.modeller.expectation)

    @property
    def _is_swinging(self) -> bool:
        return self._now < self._switched_at + self._settings.swing_s

    def _drawn(self) -> Picture:
        return Picture(
            self._settings,
            self._now,
            self._frame_time,
            self._switched_at,
            self._outages,
            self._loading(),
            self._heat,
            self.modeller.expectation,
            self._bias_pu,
            self._scales,
            self._phasors,
            self.topology,
            self._faults,
            self._least_current_pu,
        )

    def _advance(self, time: float) -> None:
        if time > self._now > -np.inf:
            time_constant_s = self._settings.thermal_time_constant_s
            elapsed_s = time - self._now
            self._heat = heat_after(self._heat, self.picture.loading, elapsed_s, time_constant_s)
        self._now = max(self._now, time)

    def _loading(self) -> Floats:
        phasors, flow = self._phasors, self.modeller.expectation.flow
        fresh = phasors.fresh(self._now - self._settings.fresh_s)
        # Phasors from before a switching say nothing of the flows after it.
        fresh &= phasors.time >= self._switched_at
        measured = (phasors.loading * fresh).max(axis=0)
        return np.where(fresh.any(axis=0), measured, 0.0 if flow is None else flow.loading)

    def _switch(self, point: OperatingPoint, time: float) -> None:
        model = self.modeller.expectation
        opened = model.point.branch_closed & ~point.branch_closed
        if model.flow is not None and not self._is_swinging:
            bias_pu = self._faults.steps.calm_pu - model.flow.power_pu
            self._bias_pu = np.where(
                np.abs(bias_pu) < _MOST_BIAS * self._grid.rating_pu, bias_pu, 0
            )
        self.modeller.switch(point)
        self._faults.switched(time, opened)
        self._least_current_pu[:] = np.inf
        self._switched_at = time
        self._outages = self._open(point)

    def _open(self, point: OperatingPoint) -> tuple[str, ...]:
        tables = (self._grid.branches, self._grid.units, self._grid.loads)
        return tuple(
            table.ids[row]
            for kind, table in zip(KINDS, tables, strict=True)
            for row in np.flatnonzero(
                self.topology.reports[kind].in_service & ~closed_flags(point, kind)
            )
        )
