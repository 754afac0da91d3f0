"""How a grid stood before an outage. What was outside its range then may stay there."""

from dataclasses import dataclass

import numpy as np

from gridbrake.arrays import Floats
from gridbrake.grid.model import Grid
from gridbrake.physics.flow import Flow

VOLTAGE_DRIFT_PU = 0.005  # within this, a bus counts as left where it was


@dataclass(frozen=True, eq=False)
class Baseline:
    unit_mw: Floats
    vm_pu: Floats  # 1 at a dead bus
    loading: Floats  # follows `Flow.every_loading`

    @classmethod
    def of(cls, grid: Grid, flow: Flow | None) -> "Baseline":
        """With no flow, only the file's set-points are known."""
        if flow is None:
            return cls(
                grid.point.unit_mw, np.ones(len(grid.buses)), np.zeros(len(grid.limited_ids))
            )
        islands = flow.network.islands
        return cls(
            np.where(islands.unit_live, flow.unit_mw, flow.point.unit_mw),
            np.where(islands.bus_live, flow.vm_pu, 1.0),
            flow.every_loading,
        )

    def output_range_mw(self, grid: Grid) -> Floats:
        """Shape (2, n): least, then most."""
        units = grid.units
        return np.array(
            [np.minimum(units.min_mw, self.unit_mw), np.maximum(units.max_mw, self.unit_mw)]
        )

    def vm_limits_pu(self, floor_pu: float, ceiling_pu: float) -> Floats:
        """Shape (2, n): least, then most."""
        return np.array(
            [
                np.minimum(floor_pu, self.vm_pu - VOLTAGE_DRIFT_PU),
                np.maximum(ceiling_pu, self.vm_pu + VOLTAGE_DRIFT_PU),
            ]
        )
