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
    """All of a command's moves keep pace with its slowest unit, so that they stay in balance."""

    def __init__(self, plant: Plant, ramp_mw_per_min: Mapping[str, float]) -> None:
        self._plant = plant
        self._ramp_mw_per_min = ramp_mw_per_min  # what is not listed moves at once
        self._ramps: dict[str, _Ramp] = {}

    def obey(self, command: Command, time: float) -> bool:
        """Start following, unless the command names an element that the plant lacks."""
        try:
            now_mw = {a.element: self._plant.scheduled_mw(a.element) for a in command.actions}
        except InputError as error:
            log.warning("command %s is refused: %s", command.id, error)
            return False
        moves, duration_s = {}, 0.0
        for action in command.actions:
            from_mw = now_mw[action.element]
            rate = self._ramp_mw_per_min.get(action.element, math.inf)
            if rate > 0:
                distance_mw = action.to_mw - (action.from_mw if from_mw is None else from_mw)
                duration_s = max(duration_s, 60 * abs(distance_mw) / rate)
                if from_mw is not None:
                    moves[action.element] = (from_mw, action.to_mw)
        self._ramps |= {name: _Ramp(time, duration_s, *move) for name, move in moves.items()}
        return True

    def is_moving(self) -> bool:
        return bool(self._ramps)

    def advance(self, time: float) -> None:
        for element, ramp in list(self._ramps.items()):
            if time >= ramp.start + ramp.duration_s:
                self._plant.schedule(element, ramp.to_mw)
                del self._ramps[element]
            else:
                share = (time - ramp.start) / ramp.duration_s
                self._plant.schedule(element, ramp.from_mw + share * (ramp.to_mw - ramp.from_mw))
