"""The sequence networks of one switching state, with a fault if there is one."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from gridbrake.arrays import Complexes, Flags, Floats
from gridbrake_streams.simulation.transient.system import System

_LINE_ZERO_SEQUENCE = 3.0  # times its positive-sequence impedance
_LEAK_PU = 1e-7  # keeps a dead bus solvable
_LEAST_SECTION = 1e-3
_LEAST_OHM = 1e-3


@dataclass(frozen=True)
class Fault:
    """A short circuit on a line, or at a bus if `position` is 0 or 1."""

    element: str
    position: float = 0.5  # from the from end
    ohm: float = 0.0
    phases: int = 3  # or 1, to earth


@dataclass(frozen=True)
class Readings:
    """Shape (2, n) or (instants, 2, n). Voltages are on the bus side of the breakers."""

    voltage_pu: Complexes
    current_pu: Complexes
    negative_pu: Floats
    zero_pu: Floats


class _Sequence:
    """One passive network. The faulted line is two sections that meet at an extra node."""

    def __init__(
        self, system: System, closed: Flags, shunt_pu: Complexes, fault: Fault | None, scale: float
    ) -> None:
        weight = np.where(system.is_line, 1 / scale, 1.0) * closed.all(axis=0)
        self.ends = system.ends
        self.self_pu, self.mutual_pu = system.self_pu * weight, system.mutual_pu * weight
        self.node = size = len(shunt_pu)
        self._split: int | None = None
        if fault is not None and fault.position in (0, 1):
            self.node = system.ends[int(fault.position), system.row_of[fault.element]]
        elif fault is not None:
            self._split_line(system, system.row_of[fault.element], fault.position, closed, scale)
        buses = np.arange(size + 1)
        values = [np.append(shunt_pu, 0) + _LEAK_PU, self.self_pu.ravel(), self.mutual_pu.ravel()]
        rows = np.concatenate([buses, self.ends.ravel(), self.ends.ravel()])
        columns = np.concatenate([buses, self.ends.ravel(), self.ends[::-1].ravel()])
        self.solve = splu(coo_array((np.concatenate(values), (rows, columns))).tocsc()).solve
        self.per_fault_ampere: Complexes = self.solve((buses == self.node).astype(complex))
        self.impedance_pu = complex(self.per_fault_ampere[self.node])

    def currents_pu(self, voltage_pu: Complexes) -> Complexes:
        at_ends = voltage_pu[..., self.ends]
        current: Complexes = self.self_pu * at_ends + self.mutual_pu * at_ends[..., ::-1, :]
        if self._split is None:
            return current
        current[..., self._split] = current[..., 0, -2:]
        return current[..., :-2]

    def _split_line(self, system: System, row: int, at: float, closed: Flags, scale: float) -> None:
        self._split = row
        self.self_pu[:, row] = self.mutual_pu[:, row] = 0
        share = np.maximum([at, 1 - at], _LEAST_SECTION)
        series = closed[:, row] / (system.series_pu[row] * share * scale)
        charging = closed[:, row] * share * (system.self_pu[0, row] + system.mutual_pu[0, row])
        self.ends = np.hstack([self.ends, [system.ends[:, row], [self.node] * 2]])
        self.self_pu = np.hstack([self.self_pu, [series + charging] * 2])
        self.mutual_pu = np.hstack([self.mutual_pu, [-series] * 2])


class Circuit:
    """The negative sequence is taken to equal the positive. Only machines earth the zero."""

    def __init__(self, system: System, closed: Flags, running: Flags, fault: Fault | None) -> None:
        self._system, self._source_pu = system, system.machine_pu * running
        earthing_pu = np.zeros(len(system.shunt_pu), complex)
        earthing_pu[system.machine_bus] = self._source_pu
        self._positive = positive = _Sequence(
            system, closed, system.shunt_pu + system.load_pu + earthing_pu, fault, 1
        )
        self._loop_pu = complex(np.inf)
        self._unbalance = np.zeros((2, *closed.shape))  # per unit of fault current
        if fault is None:
            return
        base_ohm = (
            system.base_kv[system.ends[0, system.row_of[fault.element]]] ** 2 / system.base_mva
        )
        resistance_pu = max(fault.ohm, _LEAST_OHM) / base_ohm
        self._loop_pu = positive.impedance_pu + resistance_pu
        if fault.phases == 1:
            zero = _Sequence(system, closed, earthing_pu, fault, _LINE_ZERO_SEQUENCE)
            self._loop_pu = 2 * positive.impedance_pu + zero.impedance_pu + 3 * resistance_pu
            self._unbalance = np.abs([s.currents_pu(s.per_fault_ampere) for s in (positive, zero)])

    def solve(self, emf_pu: Complexes) -> tuple[Complexes, Floats]:
        """Positive-sequence voltages, and the size of the fault's sequence current.

        `emf_pu` has a column a machine, and may have a row an instant.
        """
        positive = self._positive
        injected_pu = np.zeros((*emf_pu.shape[:-1], len(positive.per_fault_ampere)), complex)
        injected_pu[..., self._system.machine_bus] = emf_pu * self._source_pu
        unfaulted_pu = np.asarray(positive.solve(injected_pu.T), complex).T
        fault_pu = unfaulted_pu[..., positive.node, None] / self._loop_pu
        return unfaulted_pu - positive.per_fault_ampere * fault_pu, np.abs(fault_pu)

    def readings(self, emf_pu: Complexes) -> Readings:
        voltage_pu, fault_pu = self.solve(emf_pu)
        return Readings(
            voltage_pu[..., self._system.ends],
            self._positive.currents_pu(voltage_pu),
            *(each * fault_pu[..., None] for each in self._unbalance),
        )

    def short_circuit_mva(self, bus: int) -> float:
        ampere_pu = (np.arange(len(self._positive.per_fault_ampere)) == bus).astype(complex)
        return self._system.base_mva / abs(complex(self._positive.solve(ampere_pu)[bus]))
