"""Signs of a fault at each measured branch end."""

import numpy as np

from gridbrake.arrays import Flags, Indices
from gridbrake.physics.flow import Flow
from gridbrake.protection.expectation import Expectation
from gridbrake.protection.phasors import Frame, Phasors
from gridbrake.protection.scales import Scales
from gridbrake.protection.settings import ProtectionSettings

SIGNS = ("differential current", "low voltage", "a fault's impedance angle", "a step in power")
_STEP = SIGNS.index("a step in power")
_MEMORY_S = 2.0  # a sign outlasts the channel that showed it by more than zone 3 takes
_FAULT_ANGLES_DEG = (50.0, 130.0)
_ANGLE_ERROR_DEG = 20.0
_EXCESS_CURRENT = 1.25
_CHARGING_ERROR = 0.25
_DEAD_VM_PU = 0.1


class Faults:
    def __init__(
        self, phasors: Phasors, scales: Scales, model: Expectation, settings: ProtectionSettings
    ) -> None:
        self._phasors, self._scales, self._model, self._settings = phasors, scales, model, settings
        shape = phasors.time.shape
        self.signs = np.zeros((len(SIGNS), *shape), bool)
        self.since = np.full(shape[1], np.inf)  # when each branch's signs began
        self._calm_pu = np.zeros(shape)  # distance from the model at which a step has gone

    def observe(self, frame: Frame, now: float) -> None:
        rows, flow = frame.rows, self._model.flow
        if flow is None:
            return
        found = np.array(
            [
                self._differential(rows),
                self._low_voltage(rows, flow),
                self._fault_angle(rows, flow),
                self._stepped(frame),
            ]
        )
        # The first sign belongs to both ends; the others change only at an end that reported.
        found[1:] = np.where(frame.new, found[1:], self.signs[1:, :, rows])
        self.signs[:, :, rows] = found
        any_sign = self.signs[:, :, rows].any(axis=(0, 1))
        self.since[rows] = np.where(any_sign, np.minimum(self.since[rows], now), np.inf)

    def switched(self, before: Flow | None, opened: Flags) -> None:
        """An opened branch takes its fault with it, and steps that the model now makes are void."""
        self.signs[:, :, opened] = False
        if before is not None and (flow := self._model.flow) is not None:
            self.signs[_STEP] &= np.abs(flow.power_pu - before.power_pu) < self._calm_pu
        self.since[~self.signs.any(axis=(0, 1))] = np.inf

    def visible(self, now: float) -> Indices:
        rows = np.flatnonzero(self.since < np.inf)
        recent = self._phasors.time[:, rows] > now - _MEMORY_S
        return rows.compress((self.signs[:, :, rows] & recent).any(axis=(0, 1)))

    def describe(self, row: int) -> str:
        return " and ".join(SIGNS[at] for at in np.flatnonzero(self.signs[:, :, row].any(axis=1)))

    def _differential(self, rows: Indices) -> Flags:
        """With the far voltage cancelled, neither taps nor the series impedance's error count."""
        phasors, scales = self._phasors, self._scales
        current, noise = phasors.current_pu[:, rows], scales.noise_pu[rows]
        size, charging = np.abs(current), scales.charging_pu[rows]
        explained = scales.through[rows] * current[1]
        explained += scales.shunt_pu[rows] * phasors.voltage_pu[0, rows]
        allowed = self._settings.differential_percent / 100 * size.sum(axis=0)
        allowed += noise + _CHARGING_ERROR * charging
        leaks = (np.abs(current[0] - explained) > allowed) & (size.max(axis=0) > noise + charging)
        return np.asarray(np.where(phasors.paired(rows), leaks, self.signs[0][:, rows]))

    def _low_voltage(self, rows: Indices, flow: Flow) -> Flags:
        phasors, settings = self._phasors, self._settings
        vm_pu = np.abs(phasors.voltage_pu[:, rows])
        least_pu = self._model.least_vm_pu(rows) - settings.voltage_sag_pu
        # A voltage transformer on a dead line reads nothing, and that is no fault.
        alive = flow.network.islands.branch_live[rows] & (vm_pu > _DEAD_VM_PU)
        alive |= np.abs(phasors.current_pu[:, rows]) > self._scales.noise_pu[rows]
        return np.asarray(alive & (vm_pu < least_pu.clip(settings.voltage_floor_pu)))

    def _fault_angle(self, rows: Indices, flow: Flow) -> Flags:
        """The angle of V/I is that of the complex power."""
        power = self._phasors.power_pu(rows)
        angle_deg = np.angle(power, deg=True)
        error_deg = np.abs(np.angle(power * flow.power_pu[:, rows].conj(), deg=True))
        most_pu = _EXCESS_CURRENT * self._model.most_current_pu(rows)
        heavy = (
            np.abs(self._phasors.current_pu[:, rows]) > most_pu + 20 * self._scales.noise_pu[rows]
        )
        inductive = (angle_deg > _FAULT_ANGLES_DEG[0]) & (angle_deg < _FAULT_ANGLES_DEG[1])
        return np.asarray(heavy & inductive & (error_deg > _ANGLE_ERROR_DEG))

    def _stepped(self, frame: Frame) -> Flags:
        """A sudden move away from the model, latched until half of it is undone or explained."""
        rows, power = frame.rows, self._phasors.power_pu(frame.rows)
        step = np.abs(power - frame.earlier_power_pu)
        least = self._settings.step_percent / 100 * np.abs(power) + 2 * self._scales.noise_pu[rows]
        sudden = frame.new & (step > least)
        sudden &= frame.earlier_time > self._phasors.time[:, rows] - _MEMORY_S
        latched = self.signs[_STEP][:, rows]
        if not (sudden | latched).any():
            return np.asarray(latched)
        distance = self._model.distance_pu(power, rows)
        calm = self._model.distance_pu(frame.earlier_power_pu, rows) + step / 2
        latched &= distance > self._calm_pu[:, rows]
        begins = sudden & ~latched & (distance > calm)
        self._calm_pu[:, rows] = np.where(begins, calm, self._calm_pu[:, rows])
        return np.asarray(latched | begins)
