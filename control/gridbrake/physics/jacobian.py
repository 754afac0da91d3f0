"""The power-flow Jacobian, filled in place and kept factorised."""

import numpy as np

from gridbrake.arrays import Complexes
from gridbrake.physics.factor import new_factor
from gridbrake.physics.network import Network
from gridbrake.physics.pattern import Pattern

_NEAR_PU = 2e-4


class Jacobian:
    """Derivatives of bus power by angle and by relative magnitude (dV/V)."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        self._terms = np.empty((2, len(pattern.rows)), complex)
        self.factor = new_factor(pattern.jacobian_pointers, pattern.jacobian_rows.astype(np.int32))
        self.network: Network | None = None  # what the factor was last made for
        self.voltage_pu: Complexes | None = None

    def move_near(self, network: Network, voltage_pu: Complexes) -> None:
        """Keep a factor that Newton's last steps left, if it is as good as this state's own."""
        held_pu = self.voltage_pu if network is self.network else None
        if held_pu is None or (
            held_pu is not voltage_pu and np.abs(held_pu - voltage_pu).max() > _NEAR_PU
        ):
            self.move_to(network, voltage_pu)

    def move_to(
        self, network: Network, voltage_pu: Complexes, power_pu: Complexes | None = None
    ) -> None:
        if network is self.network and voltage_pu is self.voltage_pu:
            return
        pattern = self._pattern
        by_angle, by_magnitude = self._terms
        np.multiply(network.entries_pu, voltage_pu.take(pattern.columns), out=by_magnitude)
        np.conjugate(by_magnitude, out=by_magnitude)
        by_magnitude *= voltage_pu.take(pattern.rows)
        power_pu = network.power_pu(voltage_pu) if power_pu is None else power_pu
        np.multiply(by_magnitude, -1j, out=by_angle)
        by_angle[pattern.diagonal] += 1j * power_pu
        by_magnitude[pattern.diagonal] += power_pu
        values = self._terms.view(float).ravel().take(pattern.jacobian_order)
        held, held_diagonal = network.held_entries
        values[held] = 0.0
        values[held_diagonal] = 1.0
        self.network = None  # stays so if the matrix is singular
        self.factor.update(values)
        self.network, self.voltage_pu = network, voltage_pu
