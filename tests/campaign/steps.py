"""One entry of a case's script, and the routine ones: taps, capacitors and loads."""

from typing import NamedTuple

import numpy as np

from gridbrake_streams.simulation.transient.swing import Transient
from tests.campaign.devices import pick

START = 1000.0


class Step(NamedTuple):
    at: float
    action: str  # a method of the plant
    arguments: tuple

    def __call__(self, plant):
        getattr(plant, self.action)(*self.arguments)

    def __str__(self):
        return f"{self.action}({', '.join(map(str, self.arguments))})"


def around(system, rows, hops=1):
    for _ in range(hops):
        rows = np.flatnonzero(np.isin(system.ends, system.ends[:, rows]).any(axis=0))
    return rows


def tap_step(system, random, at, rows):
    """On a transformer nearest to `rows`. pandapower reads some of them as impedances."""
    while not (found := [row for row in rows if not system.is_line[row]]):
        rows = around(system, rows)
    percent = pick(random, (-1, 1)) * pick(random, (0.625, 1.25, 2.5))
    return Step(at, "step_tap", (system.ids[pick(random, found)], percent))


def capacitor_step(system, random, at, rows):
    """A bank that moves its bus's voltage by 0.5% to 2.5%."""
    bus = int(pick(random, np.unique(system.ends[:, rows])))
    strength_mva = Transient(system).circuit(None).short_circuit_mva(bus)
    mvar = pick(random, (-1, 1)) * random.uniform(0.005, 0.025) * strength_mva
    return Step(at, "step_capacitor", (bus, round(mvar, 1)))


def load_step(system, random, at, rows):
    bus = int(pick(random, np.intersect1d(system.ends[:, rows], list(system.load_bus.values()))))
    return Step(at, "step_load", (bus, round(pick(random, (-1, 1)) * random.uniform(5, 20), 1)))
