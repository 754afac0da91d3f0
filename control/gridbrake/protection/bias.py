"""How far the model was from the phasors before anything happened."""

import numpy as np

from gridbrake.arrays import Complexes
from gridbrake.physics.flow import Flow
from gridbrake.protection.history import History

_MOST_BIAS = 0.15  # of the rating: more than this is no small error of the model
_LOOK_BACK_S = 3.0  # past a late report, and past the fault that a switching clears
_CLEAN_S, _MEAN_S = 0.3, 0.2


def calm_bias_pu(history: History, flow: Flow, switched_at: float) -> Complexes:
    """Measured less modelled power at each branch end, from the oldest instants that are held."""
    bias_pu, times = np.zeros_like(flow.power_pu), history.times
    if not len(times := times[(times > switched_at - _LOOK_BACK_S) & (times < switched_at)]):
        return bias_pu
    first = times.min()
    last = max(first, min(first + _MEAN_S, switched_at - _CLEAN_S))
    _, voltage, current = history.between(first, last, history.rows)
    error_pu = voltage * current.conj() - flow.power_pu[:, history.rows]
    count = np.isfinite(error_pu).sum(axis=0)
    bias_pu[:, history.rows] = np.nansum(error_pu, axis=0) / count.clip(1)
    return np.where(np.abs(bias_pu) < _MOST_BIAS * flow.grid.rating_pu, bias_pu, 0)
