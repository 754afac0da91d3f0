"""What the model says the phasors should be, and how much of that the outages caused."""

from dataclasses import replace

import numpy as np

from gridbrake.arrays import Complexes, Floats, Indices
from gridbrake.grid.model import Grid
from gridbrake.grid.point import OperatingPoint
from gridbrake.physics.flow import Flow
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.plan import Action


class Expectation:
    """The model's flow, and the flows that the grid may be on its way to.

    Governors share a lost injection that the model gives to the slack, and units move towards a
    command before any state estimate says so. Anything between `flow` and one of those is expected.
    """

    def __init__(self, grid: Grid, *, reactive_limits: bool) -> None:
        self._grid = grid
        self._power_flow = PowerFlow(grid, reactive_limits=reactive_limits)
        self.point = grid.point
        self.flow = self._power_flow.solve_survivors(grid.point)
        self.rise = np.zeros(len(grid.branches))  # loading that switching has added
        self._solved = self.flow  # the last flow that had a solution
        self.imbalance_mw = 0.0
        self._actions: tuple[Action, ...] = ()
        self.bias_pu = np.zeros((2, len(grid.branches)), complex)  # measured less modelled power
        self._solve_others()

    def inject(self, point: OperatingPoint) -> None:
        """Take new generation and demand in the same topology."""
        if not np.array_equal(point.unit_mw, self.point.unit_mw):
            self.imbalance_mw = 0.0
        self._solve(point)
        self._solve_others()

    def resume(self, point: OperatingPoint, imbalance_mw: float) -> None:
        self.imbalance_mw = imbalance_mw
        self._solve(point)
        self._solve_others()

    def switch(self, point: OperatingPoint) -> None:
        before = self._solved
        self._solve(point)
        if before is None or self.flow is None:
            return
        if _injections_differ(before, self.flow) and (slack := _main_slack(self.flow)) is not None:
            self.imbalance_mw += float(self.flow.unit_mw[slack] - before.unit_mw[slack])
        earlier = self._highest_loading(before)
        self._solve_others()
        self.rise += self._highest_loading(self.flow) - earlier

    def command(self, actions: tuple[Action, ...]) -> None:
        self._actions = actions
        self._solve_others()

    def distance_pu(self, power_pu: Complexes, rows: Indices) -> Floats:
        """How far each end's complex power is from anything expected."""
        if self.flow is None:
            return np.full(power_pu.shape, np.inf)
        start = self.flow.power_pu[:, rows]
        offset = power_pu - start
        distance = np.abs(offset)
        for other in self._others:
            way = other.power_pu[:, rows] - start
            share = (offset * way.conj()).real / (np.abs(way) ** 2 + 1e-18)
            distance = np.minimum(distance, np.abs(offset - share.clip(0, 1) * way))
        return distance

    def _highest_loading(self, flow: Flow) -> Floats:
        return np.asarray(np.max([each.loading for each in (flow, *self._others)], axis=0))

    def _solve(self, point: OperatingPoint) -> None:
        self.point = point
        self.flow = self._power_flow.solve_survivors(point, self._solved)
        if self.flow is None and self._solved is not None:
            self.flow = self._power_flow.solve_survivors(point)
        self._solved = self.flow or self._solved

    def _solve_others(self) -> None:
        self._others: list[Flow] = []
        if self.flow is None:
            self.most_current_pu = self.least_vm_pu = np.zeros(self.bias_pu.shape)
            return
        for point in (self._shared(self.flow), self._commanded(self.flow.point)):
            if point is not None and (flow := self._power_flow.solve(point, self.flow)):
                self._others.append(flow)
        flows = [self.flow, *self._others]
        self.most_current_pu = np.abs([flow.current_pu for flow in flows]).max(axis=0)
        self.least_vm_pu = np.abs([flow.end_voltage_pu for flow in flows]).min(axis=0)

    def _shared(self, flow: Flow) -> OperatingPoint | None:
        """Equal droop: each running unit takes a share in proportion to its size."""
        if abs(self.imbalance_mw) < 1e-3 or (slack := _main_slack(flow)) is None:
            return None
        units, islands = self._grid.units, flow.network.islands
        island = islands.of_bus[units.bus]
        size_mw = np.where(np.isfinite(units.max_mw), units.max_mw, flow.unit_mw).clip(1e-6)
        size_mw *= islands.unit_live & units.movable & (island == island[slack])
        if not size_mw.any():
            return None
        share_mw = self.imbalance_mw * size_mw / size_mw.sum()
        return replace(flow.point, unit_mw=flow.point.unit_mw + share_mw)

    def _commanded(self, point: OperatingPoint) -> OperatingPoint | None:
        return self._grid.commanded(point, self._actions) if self._actions else None


def _injections_differ(before: Flow, after: Flow) -> bool:
    old, new = before.network.islands, after.network.islands
    return not (
        np.array_equal(old.unit_live, new.unit_live)
        and np.array_equal(old.load_live, new.load_live)
        and np.array_equal(old.slacks, new.slacks)
    )


def _main_slack(flow: Flow) -> int | None:
    islands = flow.network.islands
    if not len(islands.slacks):
        return None
    labels = islands.of_bus[flow.grid.units.bus[islands.slacks]]
    return int(islands.slacks[np.bincount(islands.of_bus)[labels].argmax()])
