"""The sensitivities that the settings choose. Voltages and the slack always use the exact ones."""

import numpy as np

from gridbrake.arrays import Complexes, Floats, Indices
from gridbrake.physics.flow import Flow
from gridbrake.physics.sensitivity import Sensitivity
from gridbrake.redispatch.problem import Problem


class Gradients:
    def __init__(self, problem: Problem, flow: Flow) -> None:
        self.exact = Sensitivity(problem.power_flow.jacobian, flow)
        self._flow, self._classical = flow, None
        if problem.settings.sensitivity in ("dc", "power"):
            from gridbrake.physics.approximate import DcSensitivity, PowerSensitivity

            kind = DcSensitivity if problem.settings.sensitivity == "dc" else PowerSensitivity
            self._classical = kind(flow)

    def by_injection(self, which: Indices, directions: Complexes) -> Floats:
        """As `Sensitivity.by_injection`."""
        rows = self.exact.by_injection(which, directions)
        is_end = which < 2 * len(self._flow.grid.branches)
        if self._classical is not None and is_end.any():
            by_mw = self.unreferred(which[is_end], directions[is_end])
            # Moves sum to zero, so measuring from the slack's bus changes no plan.
            rows[is_end, 0::2] = by_mw - np.take_along_axis(by_mw, self._slack_buses(), axis=1)
        return rows

    def unreferred(self, ends: Indices, directions: Complexes) -> Floats:
        """By MW at each bus, with the slack's own effect where the sensitivity gives it one."""
        if self._classical is None:
            return self.exact.by_injection(ends, directions)[:, 0::2]
        return np.asarray(self._classical.rows(ends) * directions.real[:, None])

    def _slack_buses(self) -> Indices:
        islands, units = self._flow.network.islands, self._flow.grid.units
        of_island = np.zeros(len(islands.of_bus), np.intp)
        of_island[islands.of_bus[units.bus[islands.slacks]]] = units.bus[islands.slacks]
        return of_island[islands.of_bus][None]
