"""The low-pass filter of a PMU: a window centred on the frame's time stamp."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridbrake.arrays import Complexes, Floats
from gridbrake_streams.simulation.transient.swing import NOMINAL_HZ

_POINTS = 20_000
_FRAMES_AT_ONCE = 64  # keeps the weights banded in a long run
_LEAST_SPAN_S = 1e-7  # a switching is a ramp this short
_SINC_LOBES = 5.6  # in the window; a step then overshoots by about 5%


def _triangle(place: Floats) -> Floats:
    return np.asarray(1 - 2 * np.abs(place))


def _hamming_sinc(place: Floats) -> Floats:
    return np.asarray(np.sinc(_SINC_LOBES * place) * (0.54 + 0.46 * np.cos(2 * np.pi * place)))


@dataclass(frozen=True)
class PmuFilter:
    name: str
    cycles: int
    shape: Callable[[Floats], Floats]  # of the place in the window, from -0.5 to 0.5

    @property
    def window_s(self) -> float:
        return self.cycles / NOMINAL_HZ

    @property
    def delay_s(self) -> float:
        """A frame cannot leave before its window has ended."""
        return self.window_s / 2

    def apply(self, times: Floats, values: Complexes, stamps: Floats) -> Complexes:
        """One row a stamp, of a signal that is linear between `times` and constant outside them.

        `values` has one row a time. A time that is given twice is a jump.
        """
        frames = [np.zeros((0, values.shape[1]), complex)]
        for at in range(0, len(stamps), _FRAMES_AT_ONCE):
            some = stamps[at : at + _FRAMES_AT_ONCE]
            first = max(int(np.searchsorted(times, some[0] - self.delay_s)) - 1, 0)
            stop = int(np.searchsorted(times, some[-1] + self.delay_s, "right")) + 1
            span_s = np.maximum(np.diff(times[first:stop]), _LEAST_SPAN_S)
            since_s = some[:, None] - times[first:stop][:-1]
            shown = (self._ramp_s(since_s) - self._ramp_s(since_s - span_s)) / span_s
            changes = np.ascontiguousarray(np.diff(values[first:stop], axis=0), complex)
            frames.append(values[first] + (shown @ changes.view(float)).view(complex))
        return np.concatenate(frames)

    def _ramp_s(self, since_s: Floats) -> Floats:
        """The response to a ramp of unit slope."""
        beyond_s = np.maximum(since_s - self.delay_s, 0)
        if not self.cycles:
            return beyond_s
        return np.asarray(np.interp(since_s, *self._ramp_table) + beyond_s)

    @cached_property
    def _ramp_table(self) -> tuple[Floats, Floats]:
        edges = np.linspace(-0.5, 0.5, _POINTS + 1)
        weights = self.shape((edges[1:] + edges[:-1]) / 2)
        step = (np.cumsum(weights) - weights / 2) / weights.sum()
        return edges * self.window_s, np.append(0, np.cumsum(step)) * self.window_s / _POINTS


FILTERS = {
    each.name: each
    for each in (
        PmuFilter("none", 0, _triangle),
        PmuFilter("P", 2, _triangle),
        PmuFilter("M6", 6, _hamming_sinc),
        PmuFilter("M10", 10, _hamming_sinc),
    )
}
