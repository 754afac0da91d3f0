"""What counts as a small current on each branch, and which branches its relays reach."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gridbrake.arrays import Flags, Indices
from gridbrake.grid.model import Grid

_NOISE_SHARE = 0.01  # of the rating
_NOISE_MVA = (0.05, 10.0)  # the range, since ratings may be placeholders
_UNRATED_NOISE_MVA = 2.0
ZONE_3_MARGIN = 1.2


class Scales:
    def __init__(self, grid: Grid) -> None:
        branches = grid.branches
        rating_mva = grid.rating_pu.min(axis=0) * grid.base_mva
        noise_mva = np.clip(_NOISE_SHARE * rating_mva, *_NOISE_MVA)
        self.noise_pu = np.where(rating_mva < np.inf, noise_mva, _UNRATED_NOISE_MVA) / grid.base_mva
        # The current at one end is `through` × that at the other, plus `shunt` × its own voltage.
        self.through = branches.mutual_pu[0] / branches.self_pu[1]
        self.shunt_pu = branches.self_pu[0] - self.through * branches.mutual_pu[1]
        self.charging_pu = np.abs(self.shunt_pu)

        self._ends = branches.buses
        self._impedance_pu = 1 / np.abs(branches.mutual_pu[0])
        size = len(grid.buses)
        order = np.argsort(self._impedance_pu, kind="stable")
        start, end = self._ends[:, order]
        shortest = np.unique(start * size + end, return_index=True)[1]  # of parallel branches
        links = (start[shortest].astype(np.int32), end[shortest].astype(np.int32))
        self._links = csr_array((self._impedance_pu[order][shortest], links), shape=(size, size))
        self._next: dict[int, Indices] = {}
        self._reach: dict[int, tuple[Indices, Flags, Flags]] = {}

    def next_to(self, row: int) -> Indices:
        """Branches that share a bus with this one, itself included."""
        if row not in self._next:
            self._next[row] = np.flatnonzero(np.isin(self._ends, self._ends[:, row]).any(axis=0))
        return self._next[row]

    def reach(self, row: int) -> Indices:
        """Branches that touch zone 3 of either end: 120% of this one and the longest next one."""
        return self._surroundings(row)[0]

    def is_next(self, row: int) -> Flags:
        """Follows `reach`."""
        return self._surroundings(row)[1]

    def buses_in_reach(self, row: int) -> Flags:
        """For both ends of each branch in `reach`."""
        return self._surroundings(row)[2]

    def _surroundings(self, row: int) -> tuple[Indices, Flags, Flags]:
        if row not in self._reach:
            own = self._ends[:, row]
            longest_pu = self._impedance_pu[self.next_to(row)].max()
            beyond_pu = ZONE_3_MARGIN * longest_pu + (ZONE_3_MARGIN - 1) * self._impedance_pu[row]
            away = dijkstra(self._links, directed=False, indices=own, limit=beyond_pu)
            inside = np.isfinite(away.min(axis=0))[self._ends]
            rows = np.flatnonzero(inside.any(axis=0))
            self._reach[row] = rows, np.isin(rows, self.next_to(row)), inside[:, rows]
        return self._reach[row]
