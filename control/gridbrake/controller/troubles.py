"""What the model has outside its limits, besides overloads."""

from typing import NamedTuple

import numpy as np

from gridbrake.physics.aftermath import Aftermath
from gridbrake.physics.baseline import Baseline
from gridbrake.redispatch.settings import PlanSettings


class Troubles(NamedTuple):
    """Islands go by their slack's id. One with nothing to supply is no trouble."""

    voltages_pu: dict[str, float]  # by bus
    short_mw: dict[str, float]  # negative for a surplus
    collapsed: list[str]

    @classmethod
    def of(cls, state: Aftermath, baseline: Baseline, settings: PlanSettings) -> "Troubles":
        grid, flow, slacks = state.grid, state.flow, state.islands.slacks
        if flow is None:
            return cls({}, {}, [grid.units.ids[row] for row in slacks])
        outside = flow.is_outside(baseline.vm_limits_pu(settings.min_vm_pu, settings.max_vm_pu))
        if not (state.is_shared or outside.any()):
            return cls({}, {}, [])
        serving = state.serves_demand[grid.units.bus[slacks]]
        is_dark = ~flow.network.islands.unit_live[slacks]
        buses = np.flatnonzero(outside & state.serves_demand)
        return cls(
            {grid.buses.ids[row]: float(flow.vm_pu[row]) for row in buses},
            {
                grid.units.ids[slacks[at]]: float(state.island_short_mw[at])
                for at in np.flatnonzero(state.island_short_mw * serving)
            },
            [grid.units.ids[row] for row in slacks[serving & is_dark]],
        )
