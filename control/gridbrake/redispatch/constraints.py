"""Every limit of a problem in one form for the search: |quantity − middle| · scale ≤ limit."""

import numpy as np

from gridbrake.arrays import Complexes, Floats
from gridbrake.physics.flow import Flow
from gridbrake.physics.sensitivity import quantities
from gridbrake.redispatch.problem import OUTPUT_TOLERANCE_MW, VOLTAGE_TOLERANCE_PU, Problem

_MW_PER_PU_VOLT = 1000.0  # weighs a voltage against a flow
_FAR = 1e7  # stands for no limit


class Constraints:
    """`limits` has three rows, each no tighter than the last: wanted, rated, and never to pass."""

    def __init__(self, problem: Problem, *, margin: bool) -> None:
        grid = problem.grid
        rating_mva = np.minimum(grid.rating_pu * grid.base_mva, _FAR)
        references = problem.before.network.islands.references
        ranges = np.concatenate([problem.vm_range_pu, problem.output_range_mw[:, references]], 1)
        low, high = ranges.clip(-_FAR, _FAR)
        count, limit_mw = len(grid.branches), grid.interfaces.limit_mw
        self.rating_mva = np.append(rating_mva.min(axis=0), limit_mw)
        rating_mva = np.append(rating_mva, limit_mw)
        self.ends = ends = rating_mva.size  # an interface counts as one
        volts = np.s_[ends : ends + len(grid.buses)]
        self.first_reference = volts.stop
        self._middle, size = (low + high) / 2, ends + len(low)
        self.scale = np.ones(size)
        self.scale[volts] = _MW_PER_PU_VOLT
        self.limits = np.empty((3, size))
        self.limits[:, :ends] = rating_mva
        wanted = problem.wanted_loading if margin else problem.rated_loading
        for row, share in enumerate((wanted, problem.rated_loading, problem.worst_loading)):
            self.limits[row, :count] *= share[:count]
            self.limits[row, count:ends] *= share
        self.limits[:, ends:] = (high - low) / 2 * self.scale[ends:]
        if problem.breaches_before.voltage.any() or problem.breaches_before.output.any():
            worst = np.concatenate([problem.worst_vm_pu, problem.worst_output_mw[:, references]], 1)
            reach = np.abs(worst.clip(-_FAR, _FAR) - self._middle).max(axis=0)
            self.limits[2, ends:] = np.maximum(reach * self.scale[ends:], self.limits[1, ends:])
        self.tolerance = np.zeros(size)
        self.tolerance[volts] = VOLTAGE_TOLERANCE_PU * _MW_PER_PU_VOLT
        self.tolerance[volts.stop :] = OUTPUT_TOLERANCE_MW
        self.allowed = self.limits[0] + self.tolerance
        self.at_start = self.values(problem.before)

    def values(self, flow: Flow) -> Complexes:
        values = quantities(flow)
        values.real[self.ends :] -= self._middle
        return self.weighed(values)

    def weighed(self, quantities: Complexes) -> Complexes:
        """Scales them in place."""
        quantities.real[self.ends : self.first_reference] *= _MW_PER_PU_VOLT
        return quantities

    def excess(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The total by which each of the three limits is passed, and by how many quantities."""
        over = (sizes > self.allowed).nonzero()[0]
        if not len(over):
            return np.zeros(3), np.zeros(3)
        beyond = np.maximum(sizes[over] - self.tolerance[over] - self.limits[:, over], 0.0)
        return beyond.sum(axis=1), (beyond > 0).sum(axis=1)
