"""Checks that an event must pass before it has any effect."""

from dataclasses import replace
from math import inf

import numpy as np

from gridbrake.controller.effects import Rejection
from gridbrake.controller.settings import ControllerSettings
from gridbrake.errors import InputError
from gridbrake.events import Breaker, Event, Pmu, State
from gridbrake.grid.elements import name_some
from gridbrake.grid.model import Grid
from gridbrake.grid.point import Kind, OperatingPoint
from gridbrake.protection.phasors import Frame
from gridbrake.protection.picture import Picture
from gridbrake.protection.tracker import Estimate, Switching

_MOST_DETAIL = 300
_LATEST_TIME = 1e11  # beyond this it is not in seconds
_FRAME_LEAP_S = 2.0
_REPORT_LEAP_S = 3600.0
_VM_RANGE_PU = (0.5, 1.5)
_MOST_SHARE_OF_GRID = 10.0


class Admission:
    def __init__(self, grid_id: str | None, settings: ControllerSettings) -> None:
        self._grid_id, self._settings = grid_id, settings
        self._max_age_s = {
            Pmu: settings.protection.lease_s,
            Breaker: settings.max_breaker_age_s,
            State: settings.max_state_age_s,
        }
        self._doubted = inf  # a leap in time that the next event may bear out
        self._states: list[State] = []  # the latest, which may come in parts
        self.state_time = -inf

    def check(self, event: Event, picture: Picture, now: float | None) -> Rejection | None:
        """Of the event's grid and time."""
        if self._grid_id is not None and event.grid != self._grid_id:
            return Rejection("unknown_grid", f"grid: {event.grid!r}"[:_MOST_DETAIL])
        if not abs(event.time) < _LATEST_TIME:
            reason = f"time: {event.time} is not in Unix seconds"
            return Rejection("future" if event.time > 0 else "invalid", reason)
        if now is None:
            now = self._stream_time(event, picture)
        if event.time - now > self._settings.max_ahead_s:
            return Rejection("future", f"time: {event.time - now:.3f} s ahead")
        if now - event.time > self._max_age_s[type(event)]:
            return Rejection("stale", f"time: {now - event.time:.3f} s old")
        return None

    def read(self, event: State | Breaker, picture: Picture) -> Switching | Estimate | Rejection:
        """A report in the model's terms, if it is sound and new."""
        try:
            if isinstance(event, Breaker):
                return _switching(event, picture)
            return self._estimate(event, picture)
        except InputError as error:
            return Rejection("invalid", str(error)[:_MOST_DETAIL])

    def unused(self, event: Pmu, frame: Frame, picture: Picture) -> Rejection | None:
        """Why some or all of a frame's terminals had no effect."""
        if len(frame.refused):
            named = name_some(repr(event.terminals[at].element) for at in frame.refused)
            detail = f"terminals: unknown branch or impossible value at {named}"
            return Rejection("invalid", detail[:_MOST_DETAIL])
        if not event.terminals:
            return Rejection("invalid", "terminals: there are none")
        if len(frame.rows):
            return None
        detail = "no terminal is newer than the phasors held"
        return Rejection("stale" if event.time < picture.frame_time else "duplicate", detail)

    def _estimate(self, event: State, picture: Picture) -> Estimate | Rejection:
        if event.time < self.state_time:
            return Rejection("stale", "a newer state supersedes this one")
        if event in self._states:
            return Rejection("duplicate", "this state was already taken")
        grid = picture.grid
        point = injections(grid, picture.model.point, event)
        elements = None if event.open is None else list(map(grid.directory.find, event.open))
        adjustments = picture.adjustments.merged(grid, event)
        self._states = [*self._states[-7:], event] if event.time == self.state_time else [event]
        self.state_time = event.time
        return Estimate(event.time, point, elements, adjustments)

    def _stream_time(self, event: Event, picture: Picture) -> float:
        """Without a clock, a leap forward is believed once a second event bears it out."""
        latest, doubted = picture.now, self._doubted
        self._doubted = inf
        streaming = isinstance(event, Pmu) and picture.frame_time == latest
        leaps = event.time - latest > (_FRAME_LEAP_S if streaming else _REPORT_LEAP_S)
        if leaps and latest > -inf and not 0 < event.time - doubted <= _REPORT_LEAP_S:
            self._doubted = event.time
            return latest
        return max(latest, event.time)


def _switching(event: Breaker, picture: Picture) -> Switching | Rejection:
    element = picture.grid.directory.find(event.element)
    reports, rows = picture.topology.reports[element.kind], list(element.rows)
    if event.time < reports.time[rows].max():
        return Rejection("stale", f"{element.id}: a newer report supersedes this one")
    if ((reports.breaker_time[rows] == event.time) & (reports.closed[rows] == event.closed)).all():
        return Rejection("duplicate", f"{element.id}: this report was already taken")
    return Switching(event.time, element, event.closed)


def injections(grid: Grid, point: OperatingPoint, state: State) -> OperatingPoint:
    """The point with a state's generation and demand, or an InputError."""
    size_mw = max(float(np.abs(grid.point.load_mw).sum()), grid.base_mva)
    most_mw = _MOST_SHARE_OF_GRID * size_mw
    unit_mw, unit_mvar, unit_vm_pu, load_mw, load_mvar = (
        values.tolist()
        for values in (
            point.unit_mw,
            point.unit_mvar,
            point.unit_vm_pu,
            point.load_mw,
            point.load_mvar,
        )
    )
    power = (-most_mw, most_mw)
    for element, unit in state.gens.items():
        row = _row(grid, element, "unit")
        unit_mw[row] = _checked(element, "p_mw", unit.p_mw, unit_mw[row], power)
        unit_mvar[row] = _checked(element, "q_mvar", unit.q_mvar, unit_mvar[row], power)
        # An estimator gives a stopped unit 0 pu, which is no set-point.
        vm_pu = unit.vm_pu or None
        unit_vm_pu[row] = _checked(element, "vm_pu", vm_pu, unit_vm_pu[row], _VM_RANGE_PU)
    for element, load in state.loads.items():
        row = _row(grid, element, "load")
        load_mw[row] = _checked(element, "p_mw", load.p_mw, load_mw[row], power)
        load_mvar[row] = _checked(element, "q_mvar", load.q_mvar, load_mvar[row], power)
    return replace(
        point,
        unit_mw=np.array(unit_mw),
        unit_mvar=np.array(unit_mvar),
        unit_vm_pu=np.array(unit_vm_pu),
        load_mw=np.array(load_mw),
        load_mvar=np.array(load_mvar),
    )


def _row(grid: Grid, text: str, kind: Kind) -> int:
    element = grid.directory.find(text)
    if element.kind != kind:
        raise InputError(f"{grid.name}: {text!r} is not a {kind}")
    return element.rows[0]


def _checked(
    element: str, field: str, value: float | None, kept: float, bounds: tuple[float, float]
) -> float:
    if value is None:
        return kept
    if not bounds[0] <= value <= bounds[1]:
        raise InputError(f"{element}: {field} {value:g} is outside {bounds[0]:g} to {bounds[1]:g}")
    return value
