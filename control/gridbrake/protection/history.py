"""The last few seconds of phasors, by instant, whatever the order in which their parts came."""

import numpy as np

from gridbrake.arrays import Complexes, Floats, Indices

SAME_INSTANT_S = 0.0025  # two stamps may each be 1 ms off; frames are 4 ms apart at the least
_INSTANTS = 192


class History:
    """Only measured branches have a column. A phasor that has not come is NaN."""

    def __init__(self, branches: int) -> None:
        self.times = np.full(_INSTANTS, -np.inf)
        self.rows: Indices = np.zeros(0, np.intp)  # of the columns after the first
        self._column = np.zeros(branches, np.intp)  # the first stays NaN, for every other branch
        self._phasors = np.full((_INSTANTS, 2, 2, 1), np.nan, complex)  # voltage, then current

    def instant(self, stamp: float) -> float:
        """The time of the instant that this stamp belongs to."""
        nearest = float(self.times[np.abs(self.times - stamp).argmin()])
        return nearest if abs(nearest - stamp) <= SAME_INSTANT_S else stamp

    def put(
        self, instant: float, sides: Indices, rows: Indices, voltage: Complexes, current: Complexes
    ) -> None:
        if not (columns := self._column[rows]).all():
            columns = self._admit(rows)
        if self.times[slot := self._slot(instant)] != instant:
            slot = int(self.times.argmin())
            self.times[slot], self._phasors[slot] = instant, np.nan
        self._phasors[slot, 0, sides, columns] = voltage
        self._phasors[slot, 1, sides, columns] = current

    def turn_round(self, side: int, row: int) -> None:
        self._phasors[:, 1, side, self._column[row]] *= -1

    def at(self, instant: float, rows: Indices) -> tuple[Complexes, Complexes]:
        """Voltages and currents, of shape (2, k), at an instant that is held."""
        voltage, current = self._phasors[self._slot(instant)].take(self._column[rows], axis=2)
        return voltage, current

    def ends_at(self, instant: float, sides: Indices, rows: Indices) -> tuple[Complexes, Complexes]:
        held, columns = self._phasors[self._slot(instant)], self._column[rows]
        return held[0, sides, columns], held[1, sides, columns]

    def between(
        self, start: float, end: float, rows: Indices
    ) -> tuple[Floats, Complexes, Complexes]:
        """Instants in order, with voltages and currents of shape (instants, 2, k)."""
        slots = np.flatnonzero((self.times >= start) & (self.times <= end))
        slots = slots[self.times[slots].argsort()]
        held = self._phasors[slots[:, None], :, :, self._column[rows]].transpose(0, 2, 3, 1)
        return self.times[slots], held[:, 0], held[:, 1]

    def _slot(self, instant: float) -> int:
        return int((self.times == instant).argmax())

    def _admit(self, rows: Indices) -> Indices:
        new = np.unique(rows[self._column[rows] == 0])
        self._column[new] = 1 + len(self.rows) + np.arange(len(new))
        self.rows = np.append(self.rows, new)
        if (lacking := 1 + len(self.rows) - self._phasors.shape[3]) > 0:
            more = np.full((_INSTANTS, 2, 2, max(lacking, len(self.rows) // 2)), np.nan, complex)
            self._phasors = np.concatenate([self._phasors, more], axis=3)
        return self._column[rows]
