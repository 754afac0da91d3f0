"""How an island's units share what it is out of balance by."""

from dataclasses import dataclass

import numpy as np

from gridbrake.arrays import Floats


@dataclass(frozen=True)
class Governors:
    """One entry a running unit. Each set-point lies within its unit's range."""

    set_mw: Floats
    low_mw: Floats
    high_mw: Floats
    capacity_mw: Floats  # infinite for a unit with no limit

    def scaled(self, share: float) -> "Governors":
        low_mw, high_mw = share * self.low_mw, share * self.high_mw
        return Governors(share * self.set_mw, low_mw, high_mw, self.capacity_mw)

    def respond(self, imbalance_mw: float) -> tuple[Floats, float]:
        """Each unit's output, and what is left over: a shortfall, or a surplus if negative."""
        sign = 1.0 if imbalance_mw > 0 else -1.0
        room_mw = self.high_mw - self.set_mw if sign > 0 else self.set_mw - self.low_mw
        moved_mw, left_mw = np.zeros(len(room_mw)), abs(imbalance_mw)
        free = (room_mw > 0) & (self.capacity_mw > 0)
        while left_mw > 0 and free.any():
            asked_mw = left_mw * shares(np.where(free, self.capacity_mw, 0))
            full = free & (asked_mw > room_mw)
            if not full.any():
                return self.set_mw + sign * (moved_mw + asked_mw), 0.0
            moved_mw[full] = room_mw[full]
            left_mw -= float(room_mw[full].sum())
            free &= ~full
        return self.set_mw + sign * moved_mw, sign * left_mw


def shares(capacity_mw: Floats) -> Floats:
    """In proportion to capacity. Units with no limit take it all, in equal parts."""
    unlimited = np.isinf(capacity_mw)
    weights = unlimited.astype(float) if unlimited.any() else capacity_mw
    total = weights.sum()
    return np.asarray(weights / total if total > 0 else np.full(len(weights), 1 / len(weights)))
