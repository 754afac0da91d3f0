"""Every limit of a problem in one form for the search: |quantity − centre| · scale ≤ limit."""

import numpy as np

from gridbrake.arrays import Complexes, Floats
from gridbrake.physics.flow import Flow
from gridbrake.physics.sensitivity import quantities
from gridbrake.redispatch.check import OUTPUT_TOLERANCE_MW, VOLTAGE_TOLERANCE_PU
from gridbrake.redispatch.problem import Problem

_MW_PER_PU_VOLT = 1000.0  # weighs a voltage against a flow
_FAR = 1e7  # stands for no limit


class Watch:
    """`limits` has three rows, each no tighter than the last: wanted, rated, and never to pass."""

    def __init__(self, problem: Problem, *, margin: bool) -> None:
        grid = problem.grid
        rating_mva = np.minimum(grid.rating_pu * grid.base_mva, _FAR)
        references = problem.before.network.islands.references
        ranges = np.concatenate([problem.vm_range_pu, problem.output_range_mw[:, references]], 1)
        low, high = ranges.clip(-_FAR, _FAR)
        self.ends = ends = rating_mva.size
        volts = np.s_[ends : ends + len(grid.buses)]
        self.first_reference = volts.stop
        self.centre = np.concatenate([np.zeros(ends), (low + high) / 2])
        self.scale = np.ones(len(self.centre))
        self.scale[volts] = _MW_PER_PU_VOLT
        self.limits = np.empty((3, len(self.centre)))
        self.limits[0, :ends] = (rating_mva * (problem.wanted_loading if margin else 1.0)).ravel()
        self.limits[1, :ends] = rating_mva.ravel()
        self.limits[2, :ends] = (rating_mva * problem.worst_loading).ravel()
        self.limits[:, ends:] = (high - low) / 2 * self.scale[ends:]
        self.tolerance = np.zeros(len(self.centre))
        self.tolerance[volts] = VOLTAGE_TOLERANCE_PU * _MW_PER_PU_VOLT
        self.tolerance[volts.stop :] = OUTPUT_TOLERANCE_MW
        self.allowed = self.limits[0] + self.tolerance
        self.at_start = self.values(problem.before)

    def values(self, flow: Flow) -> Complexes:
        values = quantities(flow)
        values -= self.centre
        values *= self.scale
        return values

    def excess(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The total by which each of the three limits is passed, and by how many quantities."""
        over = np.flatnonzero(sizes > self.allowed)
        beyond = np.maximum(sizes[over] - self.tolerance[over] - self.limits[:, over], 0.0)
        return beyond.sum(axis=1), (beyond > 0).sum(axis=1)
