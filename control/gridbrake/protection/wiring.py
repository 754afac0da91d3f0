"""Finding current channels that are wired backwards."""

import numpy as np

from gridbrake.arrays import Flags, Indices
from gridbrake.physics.flow import Flow
from gridbrake.protection.differential import differential
from gridbrake.protection.phasors import Frame
from gridbrake.protection.scales import Scales

_LOADED = 4.0  # × noise: enough current to show which way a channel points
_REWIRED_AFTER_S = 10.0  # of silence
_AGREEMENT = (1.0, 0.3)  # with the model, as a share of its flow: in calm, and in a swing


class WiringCheck:
    """Ends that have once balanced are wired right, and any later imbalance is a fault."""

    def __init__(self, branches: int, percent: float) -> None:
        self._percent = percent
        self._right_at = np.full(branches, -np.inf)

    def backwards(
        self, frame: Frame, scales: Scales, flow: Flow, *, swinging: bool
    ) -> tuple[Indices, Indices]:
        """The sides and rows of ends that balance, and match the model, once turned round."""
        is_new = self._right_at[frame.rows] < frame.time - _REWIRED_AFTER_S
        self._right_at[frame.rows[~is_new]] = frame.time
        rows = frame.rows[is_new]
        if not len(rows):
            return rows, rows
        voltage, current = frame.voltage_pu[:, is_new], frame.current_pu[:, is_new]
        found = differential(scales, rows, voltage, current, self._percent)
        loaded_pu = _LOADED * scales.noise_pu[rows] + scales.charging_pu[rows]
        self._right_at[rows[found.is_balanced & (np.abs(current[0]) > loaded_pu)]] = frame.time
        if not found.leaks.any():
            return rows[:0], rows[:0]
        power, modelled = voltage * current.conj(), flow.power_pu[:, rows]
        is_against: Flags = (power * modelled.conj()).real < 0
        sign = np.where(is_against, -1.0, 1.0)
        matches = np.abs(sign * power - modelled) < _AGREEMENT[swinging] * np.abs(modelled)
        is_miswired = found.leaks & (is_against.sum(axis=0) == 1) & matches.all(axis=0)
        is_miswired &= differential(
            scales, rows, voltage, sign * current, self._percent
        ).is_balanced
        sides, at = np.nonzero(is_against & is_miswired)
        return sides, rows[at]
