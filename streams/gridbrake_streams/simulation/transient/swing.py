"""Machines that swing against each other: the classical model, with a voltage regulator."""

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
_LONGEST_STEP_S = 0.01


class Transient:
    def __init__(self, system: System) -> None:
        self.system = system
        self.closed = np.ones(system.ends.shape, bool)
        self._running = np.ones(len(system.machine_bus), bool)
        self.fault: Fault | None = None
        self._emf_pu = system.emf_pu.copy()
        self._speed_pu = np.zeros(len(self._emf_pu))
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

    def readings(self, *, without_fault: bool = False) -> Readings:
        return self._circuit(None if without_fault else self.fault).readings(self._emf_pu)

    def advance(self, seconds: float) -> None:
        system, steps = self.system, ceil(seconds / _LONGEST_STEP_S - 1e-9)
        for _ in range(steps):
            step_s = seconds / steps
            terminal_pu = self._circuit(self.fault).solve(self._emf_pu)[0][system.machine_bus]
            surplus = (self._driven_pu - self._output_pu(terminal_pu)) / system.rating_pu
            self._speed_pu += step_s * (surplus - _DAMPING * self._speed_pu) / (2 * INERTIA_S)
            self._speed_pu *= self._running
            size_pu = np.abs(self._emf_pu)
            wanted_pu = size_pu + step_s * _REGULATOR_PER_S * (self._held_pu - np.abs(terminal_pu))
            self._emf_pu *= np.minimum(wanted_pu, _CEILING * np.abs(system.emf_pu)) / size_pu
            self._emf_pu *= np.exp(2j * pi * NOMINAL_HZ * step_s * self._speed_pu)

    @property
    def out_of_step(self) -> bool:
        """Whether some machine has turned more than a quarter turn against the rest."""
        turned = (self._emf_pu / self.system.emf_pu)[self._running]
        centre = turned @ self.system.rating_pu[self._running]
        return bool((np.abs(np.angle(turned / centre)) > pi / 2).any())

    def _circuit(self, fault: Fault | None) -> Circuit:
        if fault not in self._circuits:
            self._circuits[fault] = Circuit(self.system, self.closed, self._running, fault)
        return self._circuits[fault]

    def _output_pu(self, terminal_pu: Complexes) -> Floats:
        current_pu = (self._emf_pu - terminal_pu) * self.system.machine_pu
        return np.asarray((self._emf_pu * current_pu.conj()).real)
