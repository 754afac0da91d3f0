"""Sudden changes of power. A swing is smooth, so a step is a switching or a fault."""

import numpy as np

from gridbrake.arrays import Complexes, Flags
from gridbrake.protection.modeller import Modeller
from gridbrake.protection.phasors import Frame, Phasors
from gridbrake.protection.scales import Scales
from gridbrake.protection.settings import ProtectionSettings

MEMORY_S = 2.0  # evidence outlasts its channel by more than zone 3 takes
_SMEAR_S = 0.05  # a PMU's filter spreads one step over this long
_STAMP_ERROR_S = 0.025  # how much later than the switching its report may be stamped
_CLEARING_S = 1.5  # a step this long before a switching may be the fault that it was to clear
_SPIKE_S = 0.07
_SLOPE_GAIN, _WOBBLE_GAIN, _CALM_GAIN = 0.3, 0.15, 0.1
_WOBBLES = 4.0


class Steps:
    """Arrays have shape (2, n). A step that nothing explains is latched."""

    def __init__(
        self, phasors: Phasors, scales: Scales, model: Modeller, settings: ProtectionSettings
    ) -> None:
        self._phasors, self._scales, self._model = phasors, scales, model
        self._share = settings.step_percent / 100
        shape = phasors.time.shape
        self.latched = np.zeros(shape, bool)
        self.excused_at = np.full(shape, -np.inf)  # a step that led to where the model expects
        self.cleared_at = -np.inf  # the last switching that came after a step
        self.calm_pu = np.full(shape, np.nan, complex)  # the power before any disturbance
        self._slope = np.zeros(shape, complex)  # per second
        self._wobble_pu = np.zeros(shape)  # how far the slope usually misses
        self._sudden_at = np.full(shape, -np.inf)
        self._onset = np.full(shape, -np.inf)  # of the latch
        self._before_pu, self._step_pu = np.zeros((2, *shape), complex)
        self._gone_pu = np.zeros(shape)  # distance from the model at which a step has gone
        self._switched_at = self._state_at = -np.inf

    def switched(self, time: float) -> None:
        """The switching explains the steps that came with it, and ends those from before."""
        self._switched_at = time
        earlier = (self._onset < time - _STAMP_ERROR_S) & (self._onset > time - _CLEARING_S)
        if earlier.any():
            self.cleared_at = time
        explained = (self._onset > time - _CLEARING_S) & (self._onset < time + 2 * _SMEAR_S)
        self.latched &= ~explained
        self._onset[explained] = -np.inf

    def estimated(self, time: float) -> None:
        self._state_at = time

    def observe(self, frame: Frame, *, swinging: bool) -> None:
        rows, time, power = frame.rows, frame.time, frame.power_pu
        elapsed_s = np.minimum(time - frame.earlier_time, MEMORY_S)
        follows = frame.new & (elapsed_s < MEMORY_S)
        change, slope, wobble = (
            power - frame.earlier_power_pu,
            self._slope.take(rows, axis=1),
            self._wobble_pu.take(rows, axis=1),
        )
        trend = slope * elapsed_s
        miss = change - trend
        miss_pu = np.abs(miss)
        least = self._share * np.abs(power) + 2 * self._scales.noise_pu[rows]
        least = np.maximum(least, _WOBBLES * wobble) + 0.5 * np.abs(trend)
        sudden = follows & (np.minimum(miss_pu, np.abs(change)) > least)
        smeared = follows & (frame.earlier_time < self._sudden_at.take(rows, axis=1) + _SMEAR_S / 2)
        if sudden.any() or self.latched.take(rows, axis=1).any():
            self._judge(frame, miss, sudden, smeared)

        # Just after a step the machines may already be moving, so the slope is learnt at once.
        gain = np.where(smeared, 1.0, _SLOPE_GAIN * (follows & ~sudden))
        slope = slope + gain * miss / np.maximum(elapsed_s, 1e-3)
        self._slope[:, rows] = np.where(sudden & ~smeared, 0, slope)
        self._wobble_pu[:, rows] += _WOBBLE_GAIN * (follows & ~sudden) * (miss_pu - wobble)
        if not swinging:
            calm = self.calm_pu.take(rows, axis=1)
            learnt = np.where(np.isnan(calm), power, calm + _CALM_GAIN * (power - calm))
            quiet = frame.new & (self._sudden_at.take(rows, axis=1) < time - MEMORY_S)
            self.calm_pu[:, rows] = np.where(quiet, learnt, calm)

    def _judge(self, frame: Frame, miss: Complexes, sudden: Flags, smeared: Flags) -> None:
        some = (sudden | self.latched[:, frame.rows]).any(axis=0)
        rows, time, power = frame.rows[some], frame.time, frame.power_pu[:, some]
        miss, sudden, smeared = miss[:, some], sudden[:, some], smeared[:, some]
        earlier_pu, earlier_time = frame.earlier_power_pu[:, some], frame.earlier_time[:, some]
        latched, onset, step = self.latched[:, rows], self._onset[:, rows], self._step_pu[:, rows]
        distance = self._model.expectation.distance_pu(power, rows)
        half = np.abs(step) ** 2 / 2
        is_young = time < onset + _SPIKE_S
        spike = (
            latched & is_young & (((power - self._before_pu[:, rows]) * step.conj()).real < half)
        )
        undone = latched & sudden & ~smeared & ((miss * step.conj()).real < -half)
        # While machines swing, the flow can pass through the model's with the fault still on.
        settled = (time > onset + MEMORY_S) | (self._state_at >= onset)
        ends = frame.new[:, some] & (
            spike | undone | (settled & (distance < self._gone_pu[:, rows]))
        )

        gone_pu = self._model.expectation.distance_pu(earlier_pu, rows) + np.abs(miss) / 2
        away = distance > gone_pu
        expected = ~away & (
            distance < self._share * np.abs(power) + 2 * self._scales.noise_pu[rows]
        )
        first = sudden & ~smeared
        switched_at = self._switched_at
        with_switching = (time >= switched_at) & (earlier_time < switched_at + _SMEAR_S)
        begins = first & ~latched & ~expected & ~with_switching

        self.latched[:, rows] = (latched & ~ends) | begins
        self.excused_at[:, rows] = np.where(first & expected, time, self.excused_at[:, rows])
        self._sudden_at[:, rows] = np.where(first, time, self._sudden_at[:, rows])
        self._onset[:, rows] = np.where(begins, time, np.where(spike, -np.inf, onset))
        self._before_pu[:, rows] = np.where(begins, earlier_pu, self._before_pu[:, rows])
        self._step_pu[:, rows] = np.where(begins, miss, step)
        self._gone_pu[:, rows] = np.where(begins, gone_pu, self._gone_pu[:, rows])
