"""Whether an opened branch's ends are still joined nearby, without a look at the whole grid."""

from collections import deque

import numpy as np

from gridbrake.arrays import Flags
from gridbrake.grid.model import Grid

_MOST_BUSES = 200


class Detours:
    def __init__(self, grid: Grid) -> None:
        self._ends = ends = grid.branches.buses
        order = ends.argsort(axis=None, kind="stable")
        first = np.searchsorted(ends.take(order), np.arange(len(grid.buses) + 1))
        self._first = first.data  # a memoryview gives Python's own integers
        self._branch = (order % max(ends.shape[1], 1)).data
        self._far_bus = ends[::-1].take(order).data

    def found(self, row: int, live: Flags) -> bool:
        """Searches from both ends until they meet. False may only mean that the way is long."""
        start, end = self._ends[:, row].tolist()
        origin, waiting = {start: start, end: end}, deque((start, end))
        while waiting and len(origin) < _MOST_BUSES:
            bus = waiting.popleft()
            for link in range(self._first[bus], self._first[bus + 1]):
                if not live[self._branch[link]]:
                    continue
                other = self._far_bus[link]
                if other not in origin:
                    origin[other] = origin[bus]
                    waiting.append(other)
                elif origin[other] != origin[bus]:
                    return True
        return False
