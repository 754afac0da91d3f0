"""Newton's method, with each factor reused for as long as it converges quickly."""

import numpy as np

from gridbrake.arrays import Complexes, Floats
from gridbrake.physics.factor import SingularError
from gridbrake.physics.jacobian import Jacobian
from gridbrake.physics.network import Network

_MOST_STEPS = 60
_MOST_FACTORS = 20
_GOOD_CONTRACTION = 0.2
_HOPELESS_PU = 1e7


def iterate(
    jacobian: Jacobian,
    network: Network,
    schedule_pu: Complexes,
    start_pu: Complexes,
    tolerance_pu: float,
    *,
    reuse: bool,
) -> tuple[Complexes, Complexes] | None:
    """Return the voltages and each bus's power beyond its schedule, or None on divergence."""
    voltage, last_error, factors = start_pu, np.inf, 0
    for _ in range(_MOST_STEPS):
        mismatch = network.power_pu(voltage) - schedule_pu
        residual = mismatch.view(float) * network.free_weight
        error = np.abs(residual).max()
        if error < tolerance_pu:
            return voltage, mismatch
        if not error < _HOPELESS_PU:
            return None
        if not reuse or jacobian.network is not network or error > _GOOD_CONTRACTION * last_error:
            factors += 1
            if factors > _MOST_FACTORS:
                return None
            try:
                jacobian.move_to(network, voltage)
            except SingularError:
                return None
        last_error = error
        voltage = stepped(voltage, jacobian.factor.solve(residual))
    return None


def stepped(voltage_pu: Complexes, step: Floats) -> Complexes:
    """The voltages less a step of angles and relative magnitudes."""
    # (1 − ja/2)² / (1 + a²/4) turns by about −a and keeps the magnitude, without trigonometry.
    angle = step[0::2]
    quarter = 0.25 * angle * angle
    scale = (1.0 - step[1::2]) / (1.0 + quarter)
    turn = np.empty(len(angle), complex)
    np.multiply(scale, 1.0 - quarter, out=turn.real)
    np.multiply(scale, -angle, out=turn.imag)
    turn *= voltage_pu
    return turn
