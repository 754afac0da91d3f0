"""One island's power flow with governors and voltage-dependent load, which pandapower lacks.

The island's imbalance is one more unknown of Newton's method, beside the angles and voltages.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from gridbrake.arrays import Complexes, Flags, Floats, Indices
from gridbrake_streams.simulation.governors import Governors, shares
from gridbrake_streams.simulation.loads import voltage_share

_TOLERANCE_MVA = 1e-7
_ITERATIONS = 40
_HALVINGS = 8
# Short steps keep to the solution that the grid would move to, and off the unstable ones.
_LONGEST_STEP_RAD, _LONGEST_STEP_PU = 0.5, 0.1
_LOADING_STEPS = (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
_NUDGE_MW = 1e-3
_DEAD_PU = 0.05  # zero volts solve the equations too


@dataclass(frozen=True)
class Balance:
    voltage_pu: Complexes
    injection_mva: Complexes  # by bus; the reactive part is open where a voltage is held
    output_mw: Floats
    voltage_share: Floats
    frequency_share: Floats
    uncovered_mw: float  # a shortfall, or a surplus if negative


@dataclass(frozen=True, kw_only=True)
class IslandFlow:
    """Buses are numbered within the island."""

    admittance_mva: Any  # a sparse matrix in coordinate form
    reference: int
    is_held: Flags  # buses whose voltage a unit holds
    fixed_mva: Complexes  # injected by all that is neither unit nor load
    unit_bus: Indices
    governors: Governors
    load_bus: Indices
    demand_mva: Complexes
    knee_pu: Floats

    def solve(self, start_pu: Complexes) -> Balance | None:
        """None if there is no solution near the start."""
        size = len(start_pu)
        # The reference's angle is known, so the imbalance takes its place among the unknowns.
        unknown = np.concatenate([np.ones(size, bool), ~self.is_held])
        point = np.concatenate([np.angle(start_pu), np.abs(start_pu)])
        reference_rad = point[self.reference]
        by_voltage = voltage_share(point[size + self.load_bus], self.knee_pu)
        drawn_mw = (self.demand_mva.real * by_voltage).sum()
        point[self.reference] = drawn_mw - self.fixed_mva.real.sum() - self.governors.set_mw.sum()

        def at(point: Floats) -> tuple[Balance, Floats]:
            angle_rad = point[:size].copy()
            angle_rad[self.reference] = reference_rad
            voltage = point[size:] * np.exp(1j * angle_rad)
            state = self._state(voltage, point[self.reference])
            error = voltage * (self.admittance_mva @ voltage).conj() - state.injection_mva
            return state, np.concatenate([error.real, error.imag])[unknown]

        state, error = at(point)
        for _ in range(_ITERATIONS):
            if np.abs(error).max() < _TOLERANCE_MVA:
                is_live = point[size:].min() > _DEAD_PU and (state.frequency_share >= 0).all()
                return state if is_live else None
            step = np.zeros(2 * size)
            try:
                jacobian = self._jacobian(state, point[self.reference], unknown)
                step[unknown] = splu(jacobian).solve(-error)
            except RuntimeError:  # singular
                return None
            turn_rad = np.abs(np.delete(step[:size], self.reference)).max(initial=0)
            step /= max(1, turn_rad / _LONGEST_STEP_RAD, abs(step[size:]).max() / _LONGEST_STEP_PU)
            for _ in range(_HALVINGS):
                state, next_error = at(point + step)
                if next_error @ next_error < error @ error:
                    break
                step /= 2
            else:  # a limit or a knee may be in the way, and only a step across it can tell
                state, next_error = at(point + step)
            point, error = point + step, next_error
        return None

    def solve_by_loading(self, unloaded_pu: Complexes) -> Balance | None:
        """Slower and surer: raise all generation and load from almost nothing."""
        balance = None
        for share in _LOADING_STEPS:
            lighter = replace(
                self,
                fixed_mva=share * self.fixed_mva,
                demand_mva=share * self.demand_mva,
                governors=self.governors.scaled(share),
            )
            balance = lighter.solve(balance.voltage_pu if balance else unloaded_pu)
        return balance

    def _state(self, voltage_pu: Complexes, imbalance_mw: float) -> Balance:
        output_mw, uncovered_mw = self.governors.respond(imbalance_mw)
        by_voltage = voltage_share(np.abs(voltage_pu)[self.load_bus], self.knee_pu)
        by_frequency = np.ones(len(self.load_bus))
        bears = self.demand_mva.real > 0
        if uncovered_mw < 0:  # the rotors take it up, and speed up
            output_mw = output_mw + uncovered_mw * shares(self.governors.capacity_mw)
        elif bears.any():
            by_frequency[bears] -= uncovered_mw / self.demand_mva.real[bears].sum()
            uncovered_mw = float(self.demand_mva.real @ (by_voltage * (1 - by_frequency)))
        injection_mva = self.fixed_mva.copy()
        np.add.at(injection_mva, self.unit_bus, output_mw)
        np.subtract.at(injection_mva, self.load_bus, self.demand_mva * by_voltage * by_frequency)
        return Balance(voltage_pu, injection_mva, output_mw, by_voltage, by_frequency, uncovered_mw)

    def _jacobian(self, state: Balance, imbalance_mw: float, unknown: Flags) -> Any:
        voltage, matrix = state.voltage_pu, self.admittance_mva
        size, vm_pu = len(voltage), np.abs(voltage)
        buses = np.arange(size)
        pair = voltage[matrix.row] * (matrix.data * voltage[matrix.col]).conj()
        flow = voltage * (matrix @ voltage).conj()
        taken = self.demand_mva * state.voltage_share * state.frequency_share
        load_slope = np.where(state.voltage_share < 1, 2 * taken / vm_pu[self.load_bus], 0)
        nudged = self._state(voltage, imbalance_mw + _NUDGE_MW).injection_mva
        blocks = [  # rows, columns, derivatives
            (matrix.row, matrix.col, -1j * pair * (matrix.col != self.reference)),
            (buses, buses, 1j * flow * (buses != self.reference)),
            (buses, np.full(size, self.reference), (state.injection_mva - nudged) / _NUDGE_MW),
            (matrix.row, size + matrix.col, pair / vm_pu[matrix.col]),
            (buses, size + buses, flow / vm_pu),
            (self.load_bus, size + self.load_bus, load_slope),
        ]
        rows, columns, values = (np.concatenate(each) for each in zip(*blocks, strict=True))
        rows, columns = np.concatenate([rows, size + rows]), np.tile(columns, 2)
        kept, place = unknown[rows] & unknown[columns], np.cumsum(unknown) - 1
        entries = np.concatenate([values.real, values.imag])[kept]
        shape = (place[-1] + 1,) * 2
        return csc_matrix((entries, (place[rows[kept]], place[columns[kept]])), shape)
