"""A fault on a busbar leaves every branch in balance. It shows as power that enters and is lost."""

import numpy as np

from gridbrake.arrays import Complexes, Flags
from gridbrake.physics.flow import Flow
from gridbrake.physics.network import sum_at
from gridbrake.protection.phasors import Frame, Phasors
from gridbrake.protection.scales import Scales

_LOAD_ERROR = 0.25
_FLOW_ERROR = 0.02


class BusBalance:
    """Judges a bus only where every live branch at it is measured in the same instant."""

    def __init__(self, phasors: Phasors, scales: Scales) -> None:
        self._phasors, self._scales = phasors, scales
        self._flow: Flow | None = None

    def leaks(self, frame: Frame, flow: Flow) -> Flags:
        """For each of the frame's ends, whether its bus takes more than it could."""
        if flow is not self._flow:
            self._learn(flow)
        ends, size = flow.grid.branches.buses, len(flow.grid.buses)
        rows = np.arange(ends.shape[1]) if frame.continues else frame.rows
        at, live = ends.take(rows, axis=1), flow.network.islands.branch_live[rows]
        present = self._phasors.time.take(rows, axis=1) == frame.time
        power = self._phasors.power_pu(rows) if frame.continues else frame.power_pu
        whole = np.bincount(at[present & live], minlength=size) == self._degree
        at, power = at[present], power[present]
        excess = -sum_at(at, power, size) - self._most_pu
        allowed = self._allowed_pu + _FLOW_ERROR * np.bincount(at, np.abs(power), size)
        leaks = whole & ((excess.real > allowed) | ((excess.imag > allowed) & ~self._has_unit))
        return np.asarray(leaks[ends.take(frame.rows, axis=1)])

    def _learn(self, flow: Flow) -> None:
        grid, islands = flow.grid, flow.network.islands
        ends, size = grid.branches.buses, len(grid.buses)
        self._flow = flow
        self._degree = np.bincount(ends[:, islands.branch_live].ravel(), minlength=size)
        self._degree[self._degree == 0] = -1
        self._has_unit = np.bincount(grid.units.bus[islands.unit_live], minlength=size) > 0
        # In a swing a unit may give anything, so only what the bus consumes is counted on.
        made_pu = np.bincount(grid.units.bus, flow.unit_mw.clip(0), size) / grid.base_mva
        self._most_pu: Complexes = made_pu - sum_at(ends.ravel(), flow.power_pu.ravel(), size)
        noise_pu = np.bincount(ends.ravel(), np.tile(self._scales.noise_pu, 2), size)
        demand_pu = np.abs(np.where(self._has_unit, self._most_pu.real, self._most_pu))
        self._allowed_pu = _LOAD_ERROR * demand_pu + noise_pu
