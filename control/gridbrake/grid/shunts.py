"""Shunts that a state may switch. `Buses.shunt_pu` holds their sum at each bus."""

from collections.abc import Mapping
from typing import NamedTuple


class Shunt(NamedTuple):
    bus: int
    admittance_pu: complex  # in the file; a capacitor's imaginary part is positive
    most_steps: float | None = None  # None if the model gives it no steps
    step_pu: complex = 0j
    by_step_pu: Mapping[float, complex] | None = None  # where the steps are not alike

    def at_step(self, step: float) -> complex | None:
        """None if there is no such step."""
        if self.most_steps is None or not 0 <= step <= self.most_steps or step % 1:
            return None
        if self.by_step_pu is None:
            return step * self.step_pu
        return self.by_step_pu.get(step, None if step else 0j)
