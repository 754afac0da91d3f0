"""The picture as the dispatcher judges it: with measured flows, and the time that is left."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridbrake.controller.anchor import Anchor
from gridbrake.controller.troubles import Troubles
from gridbrake.protection.picture import Picture
from gridbrake.redispatch.settings import PlanSettings


@dataclass(frozen=True, eq=False)
class Situation:
    picture: Picture
    overloaded_at: Mapping[int, float]  # by branch, since when
    anchor: Anchor
    settings: PlanSettings

    @property
    def is_relieved(self) -> bool:
        flow, state = self.anchor.applied(self.picture.model.flow), self.picture.model.state
        if flow is None or (flow.every_loading > 1).any():
            return False
        return not any(Troubles.of(state, state.baseline, self.settings))

    @property
    def seconds_left(self) -> dict[str, float]:
        """For each overloaded branch, but for those that were so before any outage."""
        picture, flow = self.picture, self.anchor.applied(self.picture.model.flow)
        loading = picture.loading if flow is None else flow.loading
        is_new = (loading > 1) & (picture.model.state.baseline.loading[: len(loading)] <= 1)
        return {
            picture.grid.branches.ids[row]: picture.seconds_left(
                row, float(loading[row]), self.overloaded_at.get(row)
            )
            for row in np.flatnonzero(is_new).tolist()
        }
