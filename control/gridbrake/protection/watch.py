"""The present picture of a grid: phasors, topology, model, signs of fault and heat."""

import numpy as np

from gridbrake.events import Pmu
from gridbrake.grid.model import Grid
from gridbrake.grid.point import OperatingPoint
from gridbrake.physics.heating import heat_after, seconds_until
from gridbrake.protection.expectation import Expectation
from gridbrake.protection.faults import Faults
from gridbrake.protection.phasors import Frame, Phasors
from gridbrake.protection.scales import Scales
from gridbrake.protection.settings import ProtectionSettings
from gridbrake.protection.topology import KINDS, Topology, closed_flags

_MOST_BIAS = 0.15  # of the rating: more than this is no small error of the model


class Watch:
    def __init__(self, grid: Grid, settings: ProtectionSettings, *, reactive_limits: bool) -> None:
        self.grid, self.settings = grid, settings
        self.phasors = Phasors(grid)
        self.scales = Scales(grid)
        self.model = Expectation(grid, reactive_limits=reactive_limits)
        self.topology = Topology(grid, self.phasors, self.scales, settings.fresh_s)
        self.faults = Faults(self.phasors, self.scales, self.model, settings)
        self.now = -np.inf  # the latest event time
        self.frame_time = -np.inf
        self.switched_at = -np.inf
        self.is_estimated = False  # whether any state has come
        self.outages: tuple[str, ...] = ()  # closed in the file, or since, and now open
        self.loading = np.zeros(len(grid.branches))  # measured where fresh, else the model's
        self.least_current_pu = np.full(len(grid.branches), np.inf)  # since the last switching
        self.measure()
        self.heat = self.loading.clip(max=1.0) ** 2

    @property
    def swinging(self) -> bool:
        return self.now < self.switched_at + self.settings.swing_s

    @property
    def followed_fault(self) -> bool:
        """Whether the last switching came after a fault, which sets machines swinging harder."""
        return self.now < self.faults.steps.cleared_at + self.settings.swing_s

    def resume(self, time: float, switched_at: float) -> None:
        """Once the model and the topology have been restored."""
        self.now, self.switched_at = time, switched_at
        self.outages = self._outages(self.model.point)
        self.measure()
        self.heat = self.loading.clip(max=1.0) ** 2

    def advance(self, time: float) -> None:
        if time > self.now > -np.inf:
            self.heat = heat_after(
                self.heat, self.loading, time - self.now, self.settings.thermal_time_constant_s
            )
        self.now = max(self.now, time)

    def take_frame(self, event: Pmu) -> Frame:
        frame = self.phasors.take(event.terminals, event.time)
        if len(frame.rows):
            self.advance(event.time)
            self.frame_time = max(self.frame_time, event.time)
            self.topology.observe(frame.rows, self.model.flow, self.frame_time)
            if not np.array_equal(self.topology.branch_closed, self.model.point.branch_closed):
                self._switch(self.topology.applied(self.model.point), event.time)
            self.faults.observe(frame, self.now, swinging=self.swinging)
            if event.time > self.switched_at:
                least_pu = np.where(frame.new, frame.size_pu, np.inf).min(axis=0)
                np.minimum.at(self.least_current_pu, frame.rows, least_pu)
        return frame

    def take_reports(self, time: float, injections: OperatingPoint | None = None) -> None:
        """Bring the model up to date with the reports, and with a state's injections if given."""
        is_first = self.now == -np.inf
        self.advance(time)
        self.topology.weigh_reports(self.now)
        old = self.model.point
        new = self.topology.applied(injections or old)
        changed = {
            kind
            for kind in KINDS
            if not np.array_equal(closed_flags(old, kind), closed_flags(new, kind))
        }
        if injections is not None:
            self.faults.steps.estimated(time)
            if time > self.switched_at:
                self.model.bias_pu[:] = 0
        # A state that loses a unit or load has no meaning in the topology before that loss.
        if injections is not None and changed <= {"branch"}:
            self.model.inject(injections, is_first=not (self.is_estimated or self.outages))
            if is_first and self.model.flow is not None:
                self.heat = self.model.flow.loading.clip(max=1.0) ** 2
        self.is_estimated |= injections is not None
        if changed:
            self._switch(new, time)

    def measure(self) -> None:
        fresh = self.phasors.fresh(self.now - self.settings.fresh_s)
        # Phasors from before a switching say nothing of the flows after it.
        fresh &= self.phasors.time >= self.switched_at
        modelled = 0.0 if self.model.flow is None else self.model.flow.loading
        measured = (self.phasors.loading * fresh).max(axis=0)
        self.loading = np.where(fresh.any(axis=0), measured, modelled)

    def seconds_left(self, row: int, loading: float) -> float:
        limit = self.settings.heat_limit_percent / 100
        return seconds_until(self.heat[row], loading, limit, self.settings.thermal_time_constant_s)

    def _switch(self, point: OperatingPoint, time: float) -> None:
        before, opened = self.model.flow, self.model.point.branch_closed & ~point.branch_closed
        if before is not None and not self.swinging:
            bias_pu = self.faults.steps.calm_pu - before.power_pu
            believable = np.abs(bias_pu) < _MOST_BIAS * self.grid.rating_pu
            self.model.bias_pu = np.where(believable, bias_pu, 0)
        self.model.switch(point)
        self.faults.switched(time, opened)
        self.least_current_pu[:] = np.inf
        self.switched_at = time
        self.outages = self._outages(point)

    def _outages(self, point: OperatingPoint) -> tuple[str, ...]:
        tables = (self.grid.branches, self.grid.units, self.grid.loads)
        return tuple(
            table.ids[row]
            for kind, table in zip(KINDS, tables, strict=True)
            for row in np.flatnonzero(
                self.topology.reports[kind].in_service & ~closed_flags(point, kind)
            )
        )
