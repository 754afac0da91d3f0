"""A baseline by element ids, for checkpoints and traces."""

import numpy as np
from msgspec import Struct

from gridbrake.arrays import Flags, Floats
from gridbrake.grid.model import Grid
from gridbrake.physics.baseline import VOLTAGE_DRIFT_PU, Baseline
from gridbrake.redispatch.settings import PlanSettings


class SavedBaseline(Struct, frozen=True, kw_only=True):
    """Only what bears on a plan."""

    unit_mw: dict[str, float]  # outputs before the outage, where they differ from the file's
    vm_pu: dict[str, float]  # of the buses that were at or outside the voltage limits
    loading: dict[str, float]  # of what was overloaded
    short_mw: dict[str, float] | None  # by slack; null if no injection was lost

    @classmethod
    def of(
        cls, grid: Grid, baseline: Baseline, short_mw: Floats | None, settings: PlanSettings
    ) -> "SavedBaseline":
        vm_pu, unit_mw, units = baseline.vm_pu, baseline.unit_mw, grid.units.ids
        is_low = vm_pu - VOLTAGE_DRIFT_PU < settings.min_vm_pu
        is_high = vm_pu + VOLTAGE_DRIFT_PU > settings.max_vm_pu
        return cls(
            unit_mw=by_id(units, unit_mw, unit_mw != grid.point.unit_mw),
            vm_pu=by_id(grid.buses.ids, vm_pu, is_low | is_high),
            loading=by_id(grid.limited_ids, baseline.loading, baseline.loading > 1),
            short_mw=None if short_mw is None else by_id(units, short_mw, short_mw != 0),
        )

    def restored(self, grid: Grid) -> tuple[Baseline, Floats | None]:
        """The baseline and each slack's shortfall. Elements that the model lacks are left out."""
        units = grid.units.ids
        baseline = Baseline(
            _by_row(units, self.unit_mw, grid.point.unit_mw),
            _by_row(grid.buses.ids, self.vm_pu, 1.0),
            _by_row(grid.limited_ids, self.loading, 0.0),
        )
        return baseline, None if self.short_mw is None else _by_row(units, self.short_mw, 0.0)


def by_id(ids: tuple[str, ...], values: Floats, kept: Flags) -> dict[str, float]:
    return {ids[row]: float(values[row]) for row in np.flatnonzero(kept)}


def _by_row(ids: tuple[str, ...], values: dict[str, float], default: Floats | float) -> Floats:
    pairs = zip(ids, np.broadcast_to(default, len(ids)).tolist(), strict=True)
    return np.array([values.get(element, otherwise) for element, otherwise in pairs], float)
