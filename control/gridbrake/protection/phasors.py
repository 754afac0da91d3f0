"""The latest phasors at every branch end, in per unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from operator import attrgetter

import numpy as np

from gridbrake.arrays import Complexes, Flags, Floats, Indices
from gridbrake.events import Terminal
from gridbrake.grid.model import Grid

_NUMBERS = attrgetter("vm_pu", "va_deg", "i_ka", "ia_deg", "valid")
_PLACE = attrgetter("element", "end")
_MOST_VM_PU = 2.5
_MOST_CURRENT_MVA = 1e6


@dataclass(frozen=True)
class Frame:
    """What one event changed. Arrays of shape (2, k) follow `rows`."""

    rows: Indices
    new: Flags  # ends with a new valid reading
    earlier_power_pu: Complexes
    earlier_time: Floats
    refused: Indices  # positions in the event of unknown or absurd terminals
    unscaled: Indices  # branches whose kA mean nothing, for want of a base voltage


class Phasors:
    """Arrays have shape (2, n). An invalid reading leaves the last valid one in place."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        count = len(grid.branches)
        self._places = {
            (element, end): side * count + row
            for side, end in enumerate(("from", "to"))
            for row, element in enumerate(grid.branches.ids)
        }
        self._pu_per_ka = np.sqrt(3) * grid.buses.base_kv[grid.branches.buses] / grid.base_mva
        self.voltage_pu = np.zeros((2, count), complex)
        self.current_pu = np.zeros((2, count), complex)
        self.time = np.full((2, count), -np.inf)  # of the last valid reading
        self.heard = np.full((2, count), -np.inf)  # of the last reading, valid or not
        self.loading = np.zeros((2, count))

    def take(self, terminals: Sequence[Terminal], time: float) -> Frame:
        count = len(terminals)
        places = np.fromiter(map(self._places.get, map(_PLACE, terminals), repeat(-1)), np.intp)
        numbers = np.fromiter(chain.from_iterable(map(_NUMBERS, terminals)), float, 5 * count)
        table = numbers.reshape(count, 5).T
        vm_pu, va_deg, i_ka, ia_deg = table[:4]
        valid, scale = table[4] > 0, self._pu_per_ka.take(places)
        with np.errstate(all="ignore"):
            sane = np.isfinite(table).all(axis=0) & (vm_pu >= 0) & (vm_pu < _MOST_VM_PU)
            sane &= (i_ka >= 0) & (i_ka * scale * self._grid.base_mva < _MOST_CURRENT_MVA)
        usable = (places >= 0) & (sane | ~valid)
        heard = usable & (time > self.heard.take(places))
        branch = places % len(self._grid.branches)
        rows = np.unique(branch[heard])
        earlier_power_pu, earlier_time = self.power_pu(rows), self.time[:, rows]

        good = heard & valid & (scale > 0)
        at = places[good]
        voltage = vm_pu[good] * np.exp(1j * np.radians(va_deg[good]))
        current = i_ka[good] * scale[good] * np.exp(1j * np.radians(ia_deg[good]))
        self.heard.put(places[heard], time)
        self.time.put(at, time)
        self.voltage_pu.put(at, voltage)
        self.current_pu.put(at, current)
        self.loading.put(at, self._limited_pu(voltage, current) / self._grid.rating_pu.take(at))
        return Frame(
            rows,
            self.time[:, rows] > earlier_time,
            earlier_power_pu,
            earlier_time,
            refused=np.flatnonzero(~usable),
            unscaled=np.unique(branch[heard & ~(scale > 0)]),
        )

    def power_pu(self, rows: Indices) -> Complexes:
        return self.voltage_pu[:, rows] * self.current_pu[:, rows].conj()

    def fresh(self, since: float) -> Flags:
        return np.asarray((self.time > since) & (self.time == self.heard))

    def paired(self, rows: Indices) -> Flags:
        """Whether both ends are of one instant, so that their angles can be compared."""
        time = self.time[:, rows]
        return np.asarray((time[0] == time[1]) & np.isfinite(time[0]))

    def _limited_pu(self, voltage: Complexes, current: Complexes) -> Floats:
        if self._grid.limit == "current":
            return np.abs(current)
        power = voltage * current.conj()
        return np.abs(power) if self._grid.limit == "mva" else np.abs(power.real)
