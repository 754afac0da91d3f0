"""Units and loads that follow commands."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

from gridbrake.errors import InputError
from gridbrake.outputs import Command
from gridbrake_streams.simulation.plant import Plant

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Ramp:
    start: float
    duration_s: float
    from_mw: float
    to_mw: float


class Dispatch:
    """Breakers act in the next frame. All else keeps pace with a command's slowest unit."""

    def __init__(self, plant: Plant, ramp_mw_per_min: Mapping[str, float]) -> None:
        self._plant = plant
        self._ramp_mw_per_min = ramp_mw_per_min  # what is not listed holds nothing up
        self._ramps: dict[str, _Ramp] = {}
        self._shed_to_mw: dict[str, float] = {}
        self._to_trip: list[str] = []

    def obey(self, command: Command, time: float) -> bool:
        """Start following, unless the command names an element that the plant lacks."""
        plant, tripped = self._plant, command.tripped
        try:
            set_mw = {a.element: plant.scheduled_mw(a.element) for a in command.actions}
            self._to_trip += [unit for unit in tripped if plant.is_closed(unit)]
        except InputError as error:
            log.warning("command %s is refused: %s", command.id, error)
            return False
        output_mw = plant.output_mw()
        moves, duration_s = {}, 0.0
        for action in command.actions:
            element = action.element
            from_mw = output_mw.get(element, set_mw[element])
            rate = self._ramp_mw_per_min.get(element, math.inf)
            if from_mw is None or element in tripped or not plant.is_closed(element):
                continue
            self._shed_to_mw.pop(element, None)
            if element.startswith("load:") and action.to_mw <= from_mw:
                self._ramps.pop(element, None)
                self._shed_to_mw[element] = action.to_mw
            elif rate > 0:
                moves[element] = (from_mw, action.to_mw)
                duration_s = max(duration_s, 60 * abs(action.to_mw - from_mw) / rate)
        if not moves.keys().isdisjoint(output_mw):
            self._hand_over(output_mw, time, duration_s)
        self._ramps |= {name: _Ramp(time, duration_s, *move) for name, move in moves.items()}
        return True

    def is_moving(self) -> bool:
        return bool(self._ramps or self._shed_to_mw or self._to_trip)

    def open_breakers(self) -> tuple[bool, list[str]]:
        """Whether a command has now shed load, and the units that it is to trip."""
        shed_to_mw, to_trip = self._shed_to_mw, self._to_trip
        self._shed_to_mw, self._to_trip = {}, []
        for load, to_mw in shed_to_mw.items():
            # Relays may have shed more in the meantime.
            self._plant.schedule(load, min(to_mw, self._plant.scheduled_mw(load) or 0.0))
        return bool(shed_to_mw), to_trip

    def advance(self, time: float) -> None:
        for element, ramp in list(self._ramps.items()):
            if time >= ramp.start + ramp.duration_s:
                self._plant.schedule(element, ramp.to_mw)
                del self._ramps[element]
            else:
                share = max(time - ramp.start, 0) / (ramp.duration_s or math.inf)
                self._plant.schedule(element, ramp.from_mw + share * (ramp.to_mw - ramp.from_mw))

    def _hand_over(self, output_mw: Mapping[str, float], time: float, duration_s: float) -> None:
        """Every unit sets out from its output, on its way to the set-point that it had.

        If only the named ones did, governors would share the others' response anew: a jump.
        """
        for unit, from_mw in output_mw.items():
            if ramp := self._ramps.get(unit):
                left_s = max(ramp.start + ramp.duration_s - time, 0)
                self._ramps[unit] = _Ramp(time, left_s, from_mw, ramp.to_mw)
            elif (set_mw := self._plant.scheduled_mw(unit)) is not None:
                self._ramps[unit] = _Ramp(time, duration_s, from_mw, set_mw)
            self._plant.schedule(unit, from_mw)
