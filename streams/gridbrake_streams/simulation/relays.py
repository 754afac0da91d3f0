"""Backup overcurrent relays, which cannot tell an overload from a fault."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gridbrake.outputs import Block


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

    def __init__(self, curve: RelayCurve) -> None:
        self._curve = curve
        self._travel: dict[str, float] = {}  # 1 is a trip
        self._leases: dict[str, Block] = {}

    def obey(self, block: Block) -> None:
        held = self._leases.get(block.element)
        # A late message must not undo a newer one; at the same instant, the release stands.
        if held is None or (block.time, not block.blocked) >= (held.time, not held.blocked):
            self._leases[block.element] = block

    def is_blocked(self, element: str, time: float) -> bool:
        lease = self._leases.get(element)
        return lease is not None and lease.blocked and time < lease.until

    def advance(self, loading: Mapping[str, float], time: float, step_s: float) -> list[str]:
        """The branches that trip, after carrying `loading` for the step that ends at `time`."""
        self._travel = {
            element: self._travel.get(element, 0.0) + step_s / self._curve.trip_time_s(share)
            for element, share in loading.items()
            if share > self._curve.pickup and not self.is_blocked(element, time)
        }
        return [element for element, travel in self._travel.items() if travel >= 1]
