"""Machines that swing against each other: the classical model, with a voltage regulator."""

from copy import copy
from math import ceil, pi

import numpy as np

from gridbrake.arrays import Complexes, Floats
from gridbrake_streams.simulation.transient.circuit import Circuit, Fault, Readings
from gridbrake_streams.simulation.transient.system import System

NOMINAL_HZ = 60.0
INERTIA_S = 5.0
_DAMPING = 15.0  # per unit of power for a per unit of speed; the governors' droop is in it
_REGULATOR_PER_S = 3.0
_CEILING = 1.3
_FIELD_DECAY_PER_S = 1.0


class Transient:
    def __init__(self, system: System, step_s: float = 0.01) -> None:
        self.system, self.step_s = system, step_s
        self.closed = np.ones(system.ends.shape, bool)
        self._running = np.ones(len(system.machine_bus), bool)
        self.fault: Fault | None = None
        self._emf_pu = system.emf_pu.copy()
        self._speed_pu = np.zeros(len(self._emf_pu))
        self._rotor_rad = np.angle(system.emf_pu / system.emf_pu.sum())  # never wrapped
        self._unexcited: list[int] = []
        self._held_pu = np.abs(system.voltage_pu[system.machine_bus])
        self._driven_pu = self._output_pu(system.voltage_pu[system.machine_bus])
        self._circuits: dict[Fault | None, Circuit] = {}

    def set_fault(self, fault: Fault | None) -> None:
        self.fault = fault

    def trip(self, element: str, ends: tuple[int, ...] = (0, 1)) -> None:
        """Open a unit's machine, or a branch at these ends; one left out is a stuck breaker."""
        if element in self.system.machine_of:
            self._running[self.system.machine_of[element]] = False
        else:
            self.closed[list(ends), self.system.row_of[element]] = False
        self._circuits = {}

    def reclose(self, element: str) -> None:
        """Close a branch at both ends, onto its fault if that is still set."""
        self.closed[:, self.system.row_of[element]] = True
        self._circuits = {}

    def step_tap(self, element: str, percent: float) -> None:
        """Raise the turns at a transformer's from end, which lowers the voltage at the other."""
        system = self._altered()
        ratio = np.ones(len(system.ids))
        ratio[system.row_of[element]] += percent / 100
        system.self_pu = np.array([system.self_pu[0] / ratio**2, system.self_pu[1]])
        system.mutual_pu = system.mutual_pu / ratio

    def step_capacitor(self, bus: int, mvar: float) -> None:
        """Switch in a bank that gives `mvar` at 1 pu, or switch it out if that is negative."""
        system = self._altered()
        system.shunt_pu = system.shunt_pu.copy()
        system.shunt_pu[bus] += 1j * mvar / system.base_mva

    def step_load(self, bus: int | None, percent: float) -> None:
        """Raise the load at a bus, or at every bus, at a constant power factor."""
        system = self._altered()
        system.load_pu = system.load_pu.copy()
        system.load_pu[slice(None) if bus is None else bus] *= 1 + percent / 100

    def lose_field(self, unit: str) -> None:
        """The machine's voltage decays while its turbine drives on: a slip with no fault."""
        self._unexcited.append(self.system.machine_of[unit])

    @property
    def emf_pu(self) -> Complexes:
        return np.array(self._emf_pu)

    def readings(self, *, without_fault: bool = False) -> Readings:
        return self.circuit(None if without_fault else self.fault).readings(self._emf_pu)

    def advance(self, seconds: float) -> None:
        system, steps = self.system, ceil(seconds / self.step_s - 1e-9)
        for _ in range(steps):
            step_s = seconds / steps
            terminal_pu = self.circuit(self.fault).solve(self._emf_pu)[0][system.machine_bus]
            surplus = (self._driven_pu - self._output_pu(terminal_pu)) / system.rating_pu
            self._speed_pu += step_s * (surplus - _DAMPING * self._speed_pu) / (2 * INERTIA_S)
            self._speed_pu *= self._running
            size_pu = np.abs(self._emf_pu)
            wanted_pu = size_pu + step_s * _REGULATOR_PER_S * (self._held_pu - np.abs(terminal_pu))
            for machine in self._unexcited:
                wanted_pu[machine] = size_pu[machine] * (1 - step_s * _FIELD_DECAY_PER_S)
            self._emf_pu *= np.minimum(wanted_pu, _CEILING * np.abs(system.emf_pu)) / size_pu
            turn_rad = 2 * pi * NOMINAL_HZ * step_s * self._speed_pu
            self._rotor_rad += turn_rad
            self._emf_pu *= np.exp(1j * turn_rad)

    @property
    def has_slipped(self) -> bool:
        """Whether two running machines are more than half a turn apart: a pole has slipped."""
        rotor_rad = self._rotor_rad[self._running]
        return bool(rotor_rad.max() - rotor_rad.min() > pi)

    @property
    def out_of_step(self) -> bool:
        """Whether some machine has turned more than a quarter turn against the rest."""
        turned = (self._emf_pu / self.system.emf_pu)[self._running]
        centre = turned @ self.system.rating_pu[self._running]
        return bool((np.abs(np.angle(turned / centre)) > pi / 2).any())

    def circuit(self, fault: Fault | None) -> Circuit:
        if fault not in self._circuits:
            self._circuits[fault] = Circuit(self.system, self.closed, self._running, fault)
        return self._circuits[fault]

    def _altered(self) -> System:
        """A copy to change, since other runs and earlier circuits share the system."""
        self.system, self._circuits = copy(self.system), {}
        return self.system

    def _output_pu(self, terminal_pu: Complexes) -> Floats:
        current_pu = (self._emf_pu - terminal_pu) * self.system.machine_pu
        return np.asarray((self._emf_pu * current_pu.conj()).real)
