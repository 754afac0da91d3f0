"""Backup relays, which cannot tell an overload from a fault."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from gridbrake_streams.simulation.distance import DELAY_S

SHORT_TIME_S = 900.0  # a branch left above its rating for this long fails, whatever is blocked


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
    """Overcurrent and zone 3 on each branch. They reset when they drop out or are blocked."""

    def __init__(self, curve: RelayCurve, is_blocked: Callable[[str, float], bool]) -> None:
        self._is_blocked = is_blocked
        self._curve = curve
        self._travel: dict[tuple[str, str], float] = {}  # by branch and cause; 1 is a trip

    def advance(
        self,
        loading: Mapping[str, float],
        time: float,
        step_s: float,
        in_zone3: Collection[str] = (),
    ) -> list[str]:
        """The branches that trip, after carrying `loading` for the step that ends at `time`."""
        delays_s = {(element, "zone 3"): DELAY_S for element in sorted(in_zone3)} | {
            (element, "current"): self._curve.trip_time_s(share)
            for element, share in loading.items()
            if share > self._curve.pickup
        }
        delays_s = {key: s for key, s in delays_s.items() if not self._is_blocked(key[0], time)}
        delays_s |= {(element, "heat"): SHORT_TIME_S for element in loading if loading[element] > 1}
        self._travel = {key: self._travel.get(key, 0.0) + step_s / s for key, s in delays_s.items()}
        return list(dict.fromkeys(key[0] for key, travel in self._travel.items() if travel >= 1))
