"""A whole run of the plant through a script of switchings, sampled on both sides of each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from math import ceil, inf

import numpy as np

from gridbrake.arrays import Complexes
from gridbrake_streams.simulation.transient.circuit import Circuit, Fault, Readings
from gridbrake_streams.simulation.transient.swing import Transient

Script = Iterable[tuple[float, Callable[[Transient], object]]]


@dataclass(frozen=True)
class Stretch:
    """The samples from one switching to the next."""

    samples: slice
    emf_pu: Complexes
    fault: Fault | None
    circuit: Circuit
    unfaulted: Circuit


class Trace:
    """Runs from `start` to `end`, or to `after_slip_s` past the first pole slip if sooner."""

    def __init__(
        self, plant: Transient, script: Script, start: float, end: float, after_slip_s: float = inf
    ) -> None:
        self.stretches: list[Stretch] = []
        self.slipped_at = inf
        self.out_of_step = False
        self._plant, self._after_slip_s, self._times = plant, after_slip_s, [start]
        for at, act in sorted(script, key=lambda entry: entry[0]):
            if at >= min(end, self.slipped_at + after_slip_s):
                break
            self._run_to(at)
            act(plant)
        self._run_to(end)
        self.times = np.array(self._times[1:])

    @cached_property
    def readings(self) -> Readings:
        """One row a sample."""
        parts = [each.circuit.readings(each.emf_pu) for each in self.stretches]
        names = (field.name for field in fields(Readings))
        return Readings(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))

    def _run_to(self, end: float) -> None:
        plant, start, first = self._plant, self._times[-1], len(self._times) - 1
        if end <= start:
            return
        steps = max(ceil((end - start) / plant.step_s - 1e-9), 1)
        emf_pu = [plant.emf_pu]
        self._times.append(start)
        for time in np.linspace(start, end, steps + 1)[1:].tolist():
            if self._times[-1] >= self.slipped_at + self._after_slip_s:
                break
            plant.advance((end - start) / steps)
            emf_pu.append(plant.emf_pu)
            self._times.append(time)
            self.out_of_step = self.out_of_step or plant.out_of_step
            if self.slipped_at == inf and plant.has_slipped:
                self.slipped_at = time
        circuits = plant.circuit(plant.fault), plant.circuit(None)
        samples = slice(first, first + len(emf_pu))
        self.stretches.append(Stretch(samples, np.array(emf_pu), plant.fault, *circuits))
