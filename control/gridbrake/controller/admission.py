"""Checks that an event must pass before it has any effect."""

from dataclasses import replace
from math import inf

import numpy as np

from gridbrake.controller.effects import Rejection
from gridbrake.controller.settings import ControllerSettings
from gridbrake.errors import InputError
from gridbrake.events import Breaker, Event, Pmu, State
from gridbrake.grid.model import Grid
from gridbrake.grid.point import Kind, OperatingPoint
from gridbrake.protection.watch import Watch

_LATEST_TIME = 1e11  # beyond this it is not in seconds
_FRAME_LEAP_S = 2.0
_REPORT_LEAP_S = 3600.0
_VM_RANGE_PU = (0.5, 1.5)
_MOST_SHARE_OF_GRID = 10.0


class Timeliness:
    def __init__(self, watch: Watch, settings: ControllerSettings) -> None:
        self._watch, self._settings = watch, settings
        self._max_age_s = {
            Pmu: settings.protection.lease_s,
            Breaker: settings.max_breaker_age_s,
            State: settings.max_state_age_s,
        }
        self._doubted = inf  # a leap in time that the next event may bear out

    def check(self, event: Event, now: float | None) -> Rejection | None:
        if not abs(event.time) < _LATEST_TIME:
            reason = f"time: {event.time} is not in Unix seconds"
            return Rejection("future" if event.time > 0 else "invalid", reason)
        if now is None:
            now = self._stream_time(event)
        if event.time - now > self._settings.max_ahead_s:
            return Rejection("future", f"time: {event.time - now:.3f} s ahead")
        if now - event.time > self._max_age_s[type(event)]:
            return Rejection("stale", f"time: {now - event.time:.3f} s old")
        return None

    def _stream_time(self, event: Event) -> float:
        """Without a clock, a leap forward is believed once a second event bears it out."""
        latest, doubted = self._watch.now, self._doubted
        self._doubted = inf
        streaming = isinstance(event, Pmu) and self._watch.frame_time == latest
        leaps = event.time - latest > (_FRAME_LEAP_S if streaming else _REPORT_LEAP_S)
        if leaps and latest > -inf and not 0 < event.time - doubted <= _REPORT_LEAP_S:
            self._doubted = event.time
            return latest
        return max(latest, event.time)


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
