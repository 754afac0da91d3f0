"""Signs of a fault at each measured branch end."""

import numpy as np

from gridbrake.arrays import Complexes, Flags, Indices
from gridbrake.physics.flow import Flow
from gridbrake.protection.buses import BusBalance
from gridbrake.protection.modeller import Modeller
from gridbrake.protection.phasors import Frame, Phasors
from gridbrake.protection.scales import Scales
from gridbrake.protection.settings import ProtectionSettings
from gridbrake.protection.steps import MEMORY_S, Steps

SIGNS = (
    "differential current",
    "low voltage",
    "a fault's impedance angle",
    "unbalanced current",
    "power lost at a bus",
    "a step in power",
)
_FAULT_ANGLES_DEG = (50.0, 130.0)
_ANGLE_ERROR_DEG = 20.0
_EXCESS_CURRENT = 1.25
_CHARGING_ERROR = 0.25
_DEAD_VM_PU = 0.1
_SWING_SAG = 2.0  # times the usual


class Faults:
    def __init__(
        self, phasors: Phasors, scales: Scales, model: Modeller, settings: ProtectionSettings
    ) -> None:
        self._phasors, self._scales, self._model, self._settings = phasors, scales, model, settings
        self.steps = Steps(phasors, scales, model, settings)
        self._buses = BusBalance(phasors, scales)
        shape = phasors.time.shape
        self.signs = np.zeros((len(SIGNS), *shape), bool)
        self.since = np.full(shape[1], np.inf)  # when each branch's signs began
        self.sound_at = np.full(shape[1], -np.inf)  # when its two ends last balanced

    def observe(self, frame: Frame, now: float, *, swinging: bool) -> None:
        rows, flow = frame.rows, self._model.expectation.flow
        if flow is None:
            return
        self.steps.observe(frame, swinging=swinging)
        found = np.array(
            [
                self._differential(frame, flow, swinging=swinging),
                self._low_voltage(frame, flow, swinging=swinging),
                self._fault_angle(frame, flow, swinging=swinging),
                self._unbalanced(frame),
                self._buses.leaks(frame, flow),
                self.steps.latched.take(rows, axis=1),
            ]
        )
        # The first sign belongs to both ends; the others change only at an end that reported.
        found[1:] = np.where(frame.new, found[1:], self.signs[1:, :, rows])
        self.signs[:, :, rows] = found
        any_sign, since = found.any(axis=(0, 1)), self.since[rows]
        self.since[rows] = np.where(any_sign, np.minimum(since, now), np.inf)

    def switched(self, time: float, opened: Flags) -> None:
        """An opened branch takes its fault with it, unless its next frame says otherwise."""
        self.steps.switched(time)
        self.signs[:, :, opened] = False
        self.signs[-1] = self.steps.latched
        self.since[~self.signs.any(axis=(0, 1))] = np.inf

    def visible(self, now: float) -> Indices:
        rows = np.flatnonzero(self.since < np.inf)
        recent = self._phasors.time[:, rows] > now - MEMORY_S
        return rows.compress((self.signs[:, :, rows] & recent).any(axis=(0, 1)))

    def describe(self, row: int) -> str:
        return " and ".join(SIGNS[at] for at in np.flatnonzero(self.signs[:, :, row].any(axis=1)))

    def _differential(self, frame: Frame, flow: Flow, *, swinging: bool) -> Flags:
        rows, paired = frame.rows, self._phasors.paired(frame.rows)
        leaks = paired & self._leaks(rows, frame.voltage_pu, frame.current_pu)
        if not swinging and leaks.any():
            leaks[leaks] = ~self._find_reversed(rows[leaks], flow)
        self.sound_at[rows[paired & ~leaks]] = frame.time
        return np.asarray(np.where(paired, leaks, self.signs[0].take(rows, axis=1)))

    def _leaks(self, rows: Indices, voltage: Complexes, current: Complexes) -> Flags:
        """With the far voltage cancelled, neither taps nor the series impedance's error count."""
        scales = self._scales
        size, noise, charging = np.abs(current), scales.noise_pu[rows], scales.charging_pu[rows]
        explained = scales.through[rows] * current[1] + scales.shunt_pu[rows] * voltage[0]
        allowed = self._settings.differential_percent / 100 * (size[0] + size[1])
        allowed += noise + _CHARGING_ERROR * charging
        carries = np.maximum(size[0], size[1]) > noise + charging
        return np.asarray((np.abs(current[0] - explained) > allowed) & carries)

    def _find_reversed(self, rows: Indices, flow: Flow) -> Flags:
        """With no step to begin it, ends that balance once one is turned round are miswired."""
        phasors = self._phasors
        power, modelled = phasors.power_pu(rows), flow.power_pu[:, rows]
        backwards = (power * modelled.conj()).real < 0
        sign = np.where(backwards, -1.0, 1.0)
        found = (backwards.sum(axis=0) == 1) & ~self.steps.latched[:, rows].any(axis=0)
        found &= (np.abs(sign * power - modelled) < np.abs(modelled)).all(axis=0)
        found &= ~self._leaks(rows, phasors.voltage_pu[:, rows], sign * phasors.current_pu[:, rows])
        phasors.turn_round(rows, backwards & found)
        self.steps.calm_pu[:, rows[found]] = np.nan
        return np.asarray(found)

    def _low_voltage(self, frame: Frame, flow: Flow, *, swinging: bool) -> Flags:
        rows, settings, vm_pu = frame.rows, self._settings, np.abs(frame.voltage_pu)
        sag_pu = settings.voltage_sag_pu * (_SWING_SAG if swinging else 1)
        least_pu = (self._model.expectation.least_vm_pu.take(rows, axis=1) - sag_pu).clip(
            settings.voltage_floor_pu
        )
        # A voltage transformer on a dead line reads nothing, and that is no fault.
        alive = flow.network.islands.branch_live[rows] & (vm_pu > _DEAD_VM_PU)
        alive |= frame.size_pu > self._scales.noise_pu[rows]
        return np.asarray(alive & (vm_pu < least_pu))

    def _fault_angle(self, frame: Frame, flow: Flow, *, swinging: bool) -> Flags:
        """The angle of V/I is that of the complex power."""
        rows = frame.rows
        margin_pu = (50 if swinging else 20) * self._scales.noise_pu[rows]
        heavy = (
            frame.size_pu
            > _EXCESS_CURRENT * self._model.expectation.most_current_pu.take(rows, axis=1)
            + margin_pu
        )
        if not heavy.any():
            return np.asarray(heavy)
        angle_deg = np.angle(frame.power_pu, deg=True)
        error_deg = np.abs(
            np.angle(frame.power_pu * flow.power_pu.take(rows, axis=1).conj(), deg=True)
        )
        inductive = (angle_deg > _FAULT_ANGLES_DEG[0]) & (angle_deg < _FAULT_ANGLES_DEG[1])
        return np.asarray(heavy & inductive & (error_deg > _ANGLE_ERROR_DEG))

    def _unbalanced(self, frame: Frame) -> Flags:
        allowed = self._settings.unbalance_percent / 100 * frame.size_pu
        allowed += 2 * self._scales.noise_pu[frame.rows]
        return np.asarray(self._phasors.unbalance_pu.take(frame.rows, axis=1) > allowed)
