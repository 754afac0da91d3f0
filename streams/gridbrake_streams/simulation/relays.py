"""Backup overcurrent relays, which cannot tell an overload from a fault."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class RelayCurve:
    """The standard inverse curve of IEC 60255."""

    pickup: float = 1.05  # share of the branch's rating
    time_multiplier: float = 0.1

    def trip_time_s(self, loading: float) -> float:
        if loading <= self.pickup:
            return math.inf
        return self.time_multiplier * 0.14 / (math.pow(loading / self.pickup, 0.02) - 1)


class BackupRelays:
    """One relay a branch. It resets when the current falls below pickup or it is blocked."""

    def __init__(self, curve: RelayCurve, is_blocked: Callable[[str, float], bool]) -> None:
        self._is_blocked = is_blocked
        self._curve = curve
        self._travel: dict[str, float] = {}  # 1 is a trip

    def advance(self, loading: Mapping[str, float], time: float, step_s: float) -> list[str]:
        """The branches that trip, after carrying `loading` for the step that ends at `time`."""
        self._travel = {
            element: self._travel.get(element, 0.0) + step_s / self._curve.trip_time_s(share)
            for element, share in loading.items()
            if share > self._curve.pickup and not self._is_blocked(element, time)
        }
        return [element for element, travel in self._travel.items() if travel >= 1]
