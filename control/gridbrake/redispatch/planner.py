"""From an operating point to a verified plan."""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from gridbrake.arrays import Complexes
from gridbrake.grid.model import Grid
from gridbrake.grid.point import OperatingPoint
from gridbrake.physics.flow import Flow
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.plan import Action, Plan
from gridbrake.redispatch.check import Verdict, check, do_nothing
from gridbrake.redispatch.describe import describe
from gridbrake.redispatch.levers import all_levers
from gridbrake.redispatch.lp import new_solver
from gridbrake.redispatch.problem import Problem, pose
from gridbrake.redispatch.settings import PlanSettings
from gridbrake.redispatch.strategies import Choice
from gridbrake.redispatch.strategies.choice import choose, warm_up

FROM_PLAYBOOK = "from the playbook, checked against the live state"


def never() -> bool:
    return False


class Planner:
    """Keeps solvers warm between plans, so each thread needs its own."""

    def __init__(self, grid: Grid, settings: PlanSettings) -> None:
        grid.require_ratings()
        warm_up(settings)
        self.grid, self.settings = grid, settings
        self.power_flow = PowerFlow(grid, reactive_limits=settings.reactive_limits)
        self.solver = new_solver()
        self.base = self.power_flow.solve_survivors(grid.point)

    def reset(self) -> None:
        """Go back to the solved base case, keeping nothing of the last plan."""
        if self.base is not None:
            self.power_flow.solve(self.base.point, self.base)
            self.power_flow.jacobian.move_to(self.base.network, self.base.voltage_pu)

    def solve(self, point: OperatingPoint, start_pu: Complexes | None = None) -> Flow | None:
        near = self.base if start_pu is None else start_pu
        flow = self.power_flow.solve_survivors(point, near)
        return flow or (None if near is None else self.power_flow.solve_survivors(point))

    def plan(
        self,
        point: OperatingPoint,
        *,
        earlier: Flow | None = None,
        frozen: frozenset[str] = frozenset(),
        horizon_s: float | None = None,
        ready: Sequence[Action] = (),
        start_pu: Complexes | None = None,
        out_of_time: Callable[[], bool] = never,
    ) -> Plan:
        """Leave `frozen` elements alone, and return the best plan so far once `out_of_time`.

        The moves of a `ready` plan are tried first. `start_pu` are voltages at or near the point.
        """
        settings = self.settings
        if horizon_s is not None:
            settings = replace(settings, horizon_s=max(min(horizon_s, settings.horizon_s), 1e-3))
        before = self.solve(point, start_pu)
        if before is None or not before.network.islands.bus_live.any():
            if before is not None:
                reason = "no unit is left to hold a voltage"
            elif self.base is None:
                reason = "the AC power flow has no solution, even for the model's own base case"
            else:
                reason = "the AC power flow has no solution in this state, as in a voltage collapse"
            dead_load_mw = 0.0 if before is None else before.dead_load_mw
            return Plan(
                status="failed",
                strategy=settings.strategy,
                reason=reason,
                dead_load_mw=dead_load_mw,
            )
        problem = pose(self.power_flow, settings, before, frozen, out_of_time)
        verdict = do_nothing(problem)
        if verdict.cleared:
            return describe(problem, settings.strategy, Choice(verdict))
        if ready and (checked := _check_ready(problem, ready)) and checked.cleared:
            return describe(problem, settings.strategy, Choice(checked, (FROM_PLAYBOOK,)))
        return describe(problem, *choose(self.solver, all_levers(problem)))


def _check_ready(problem: Problem, actions: Sequence[Action]) -> Verdict | None:
    """Units may have drifted since, so each makes the same move, as far as it can."""
    grid = problem.grid
    move_mw = np.zeros(len(grid.units))
    for action in actions:
        move_mw[list(grid.directory.find(action.element).rows)] = action.to_mw - action.from_mw
    return check(
        problem, move_mw.clip(*problem.move_range_mw), np.zeros(len(grid.loads)), problem.before
    )
