"""What the model says the phasors should be, and how much of that the outages caused."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gridbrake.arrays import Complexes, Floats, Indices
from gridbrake.grid.model import Grid
from gridbrake.grid.point import OperatingPoint
from gridbrake.physics.aftermath import Aftermath, after_outage, settle
from gridbrake.physics.baseline import Baseline
from gridbrake.physics.flow import Flow
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.plan import Action

_LOSS_ERROR = 0.002  # of the demand: how far the model's losses may be from an estimator's


class Expectation:
    """The model's flow once governors have acted, and the flows that the grid may pass through.

    Governors take seconds, and units move towards a command before any state estimate says so.
    Anything on the straight way between two such flows is expected.
    """

    def __init__(self, grid: Grid, *, reactive_limits: bool) -> None:
        self._grid = grid
        self._power_flow = PowerFlow(grid, reactive_limits=reactive_limits)
        self.solved = self._power_flow.solve_survivors(grid.point)  # the last that had a solution
        self.in_file = Baseline.of(grid, self.solved)
        self.rise = np.zeros(len(grid.branches))  # loading that switching has added
        self._risen_from: Floats | None = None  # before a switching that has no solution yet
        self._actions: tuple[Action, ...] = ()
        self.bias_pu = np.zeros((2, len(grid.branches)), complex)  # measured less modelled power
        self.resume(grid.point, self.in_file, None)

    @property
    def point(self) -> OperatingPoint:
        return self.state.point

    @property
    def flow(self) -> Flow | None:
        return self.state.flow

    def resume(self, point: OperatingPoint, baseline: Baseline, need_mw: Floats | None) -> None:
        self._take(settle(self._power_flow, point, baseline, need_mw, self.solved))

    def inject(self, point: OperatingPoint, *, is_first: bool) -> None:
        """Take new generation and demand in the same topology.

        What the first estimate shows outside a limit is taken to have been so all along.
        """
        old = self.state
        state = settle(self._power_flow, point, old.baseline, None, self.solved)
        names_units = not np.array_equal(point.unit_mw, old.point.unit_mw)
        if old.is_shared and not (names_units and _is_balanced(state)):
            need_mw = old.short_mw if state.has_collapsed else np.zeros(len(point.unit_mw))
            state = settle(
                self._power_flow, point, old.baseline, need_mw, state.flow or self.solved
            )
        if state.flow is not None:
            now = Baseline.of(self._grid, state.flow)
            unit_mw = old.baseline.unit_mw if state.is_shared else now.unit_mw
            loading = np.where(old.baseline.loading > 1, now.loading, now.loading.clip(max=1))
            kept = Baseline(unit_mw, old.baseline.vm_pu, loading)
            state = replace(state, baseline=now if is_first else kept)
        self._take(state)

    def switch(self, point: OperatingPoint) -> None:
        old = self.state
        if self._risen_from is None and self.solved is not None:
            self._risen_from = self.highest_loading
        self._take(
            after_outage(self._power_flow, self.solved, point, old.baseline, shared=old.is_shared)
        )

    def command(self, actions: tuple[Action, ...], *, is_obeyed: bool = False) -> None:
        """An armed command's load is shed at once, and governors answer before any unit ramps."""
        self._actions, old = actions, self.state
        shed = replace(self._grid.commanded(old.point, actions), unit_mw=old.point.unit_mw)
        if not is_obeyed or np.array_equal(shed.load_mw, old.point.load_mw):
            self._find_ways()
            return
        state = after_outage(self._power_flow, self.solved, shed, old.baseline, shared=True)
        passed = (old.flow, state.flow)
        if not old.is_shared:  # their answer passes, so the units keep their set-points here
            state = settle(self._power_flow, shed, old.baseline, None, self.solved)
        self._take(state, passed)

    def distance_pu(self, power_pu: Complexes, rows: Indices) -> Floats:
        """How far each end's complex power is from anything expected."""
        if self.flow is None:
            return np.full(power_pu.shape, np.inf)
        distance = np.abs(power_pu - self.flow.power_pu[:, rows])
        for start, end in self._ways:
            offset = power_pu - start.power_pu[:, rows]
            way = end.power_pu[:, rows] - start.power_pu[:, rows]
            share = (offset * way.conj()).real / (np.abs(way) ** 2 + 1e-18)
            distance = np.minimum(distance, np.abs(offset - share.clip(0, 1) * way))
        return distance

    def _take(self, state: Aftermath, passed: tuple[Flow | None, ...] = ()) -> None:
        self.state, self.solved, self._passed = state, state.flow or self.solved, passed
        self._find_ways()
        if self._risen_from is not None and state.flow is not None:
            self.rise += (self.highest_loading - self._risen_from)[: len(self.rise)]
            self._risen_from = None

    def _find_ways(self) -> None:
        self._ways: list[tuple[Flow, Flow]] = []
        self.commanded: Flow | None = None
        if (flow := self.flow) is None:
            self.most_current_pu = self.least_vm_pu = np.zeros(self.bias_pu.shape)
            loading = np.zeros(len(self._grid.limited_ids))
            self.highest_loading = loading if self.solved is None else self.solved.every_loading
            return
        state, solve = self.state, self._power_flow.solve
        if state.is_shared and not state.island_short_mw.any():
            ungoverned = replace(flow.point, unit_mw=state.baseline.unit_mw)
            self._add_way(solve(ungoverned, flow), flow)
        if self._actions:
            demand = replace(state.point, unit_closed=flow.point.unit_closed)
            self.commanded = solve(self._grid.commanded(demand, self._actions), flow)
            self._add_way(flow, self.commanded)
        for start, end in pairwise((*self._passed, self.commanded)):
            self._add_way(start, end)
        flows = {flow, *(each for way in self._ways for each in way)}
        self.most_current_pu = np.abs([each.current_pu for each in flows]).max(axis=0)
        self.least_vm_pu = np.abs([each.end_voltage_pu for each in flows]).min(axis=0)
        self.highest_loading = np.max([each.every_loading for each in flows], axis=0)

    def _add_way(self, start: Flow | None, end: Flow | None) -> None:
        if start is not None and end is not None:
            self._ways.append((start, end))


def _is_balanced(state: Aftermath) -> bool:
    """Whether each slack is within its range, as far as the model's losses can tell."""
    if state.has_collapsed:
        return False
    slacks = state.islands.slacks
    output_mw, range_mw = state.output_mw[slacks], state.baseline.output_range_mw(state.grid)
    beyond_mw = np.abs(output_mw - output_mw.clip(*range_mw[:, slacks]))
    beyond_mw *= state.serves_demand[state.grid.units.bus[slacks]]
    return bool((beyond_mw <= _LOSS_ERROR * state.point.load_mw.clip(0).sum()).all())
