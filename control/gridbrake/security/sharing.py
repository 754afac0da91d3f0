"""How governors share what a bridge carried, as `after_outage` has it but with no new network."""

from dataclasses import replace

import numpy as np

from gridbrake.arrays import Complexes, Floats, Indices
from gridbrake.physics.aftermath import BALANCED_MW
from gridbrake.physics.flow import Flow
from gridbrake.physics.governors import governed


class Sharing:
    """For the island that keeps its slack. `range_mw` is each unit's, of shape (2, n)."""

    def __init__(self, flow: Flow, range_mw: Floats, cut_off: Indices) -> None:
        grid, islands = flow.grid, flow.network.islands
        stays = np.ones(len(grid.buses), bool)
        stays[cut_off] = False
        self._grid, self._range_mw = grid, range_mw
        self._islands = replace(islands, unit_live=islands.unit_live & stays[grid.units.bus])
        self._place = int(islands.place[cut_off[0]])
        self._slack = int(islands.slacks[self._place])
        self._output_mw = flow.unit_mw
        self._scheduled_mw = float(flow.unit_mw[self._slack])
        self._least_mw, self._most_mw = range_mw[:, self._slack].tolist()

    def share(self, need_mw: float) -> Floats | None:
        """What each bus then adds to its injection, in per unit. None if governors run out."""
        grid, before_mw = self._grid, self._output_mw
        self._output_mw, left_mw = self._governed(before_mw, need_mw)
        if abs(left_mw) >= BALANCED_MW:
            return None
        added_mw = self._output_mw - before_mw
        self._scheduled_mw += float(added_mw[self._slack])
        return np.asarray(np.bincount(grid.units.bus, added_mw, len(grid.buses)) / grid.base_mva)

    def slack_mw(self, excess_pu: Complexes) -> float:
        """Its output, given each bus's power beyond its schedule."""
        grid = self._grid
        return (
            self._scheduled_mw + float(excess_pu[grid.units.bus[self._slack]].real) * grid.base_mva
        )

    def beyond_mw(self, slack_mw: float) -> float:
        """How far the change in losses takes the slack out of its range; negative below it."""
        return slack_mw - min(max(slack_mw, self._least_mw), self._most_mw)

    def relieve(self, slack_mw: float) -> Floats | None:
        """As `share`, for what the slack has no room for."""
        beyond_mw = self.beyond_mw(slack_mw)
        self._output_mw[self._slack] = slack_mw - beyond_mw
        return self.share(beyond_mw)

    def is_covered(self, slack_mw: float, doubt_mw: float) -> bool:
        """Whether governors have room for the change in losses, though it be off by this much."""
        output_mw = self._output_mw.copy()
        for possible_mw in (slack_mw - doubt_mw, slack_mw + doubt_mw):
            if beyond_mw := self.beyond_mw(possible_mw):
                output_mw[self._slack] = possible_mw - beyond_mw
                if self._governed(output_mw, beyond_mw)[1]:
                    return False
        return True

    def _governed(self, output_mw: Floats, need_mw: float) -> tuple[Floats, float]:
        needs_mw = np.zeros(len(self._islands.slacks))
        needs_mw[self._place] = need_mw
        output_mw, left_mw = governed(
            self._grid, self._islands, output_mw, self._range_mw, needs_mw
        )
        return output_mw, float(left_mw[self._place])
