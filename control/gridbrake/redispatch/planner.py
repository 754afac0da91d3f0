"""From an operating point to a verified plan."""

from collections.abc import Callable

from msgspec.structs import replace

from gridbrake.grid.model import Grid
from gridbrake.grid.point import OperatingPoint
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.plan import Plan
from gridbrake.redispatch.check import do_nothing
from gridbrake.redispatch.describe import describe
from gridbrake.redispatch.levers import all_levers
from gridbrake.redispatch.lp import new_solver
from gridbrake.redispatch.problem import pose
from gridbrake.redispatch.settings import PlanSettings
from gridbrake.redispatch.strategies import Choice
from gridbrake.redispatch.strategies.choice import choose, warm_up


def never() -> bool:
    return False


class Planner:
    """Keeps solvers warm between plans, so each thread needs its own."""

    def __init__(self, grid: Grid, settings: PlanSettings) -> None:
        warm_up(settings)
        self.grid, self.settings = grid, settings
        self._power_flow = PowerFlow(grid, reactive_limits=settings.reactive_limits)
        self._solver = new_solver()
        self.base = self._power_flow.solve_survivors(grid.point)

    def reset(self) -> None:
        """Go back to the solved base case, keeping nothing of the last plan."""
        if self.base is not None:
            self._power_flow.solve(self.base.point, self.base)
            self._power_flow.jacobian.move_to(self.base.network, self.base.voltage_pu)

    def plan(
        self,
        point: OperatingPoint,
        *,
        frozen: frozenset[str] = frozenset(),
        horizon_s: float | None = None,
        out_of_time: Callable[[], bool] = never,
    ) -> Plan:
        """Leave `frozen` elements alone, and return the best plan so far once `out_of_time`."""
        settings = self.settings
        if horizon_s is not None:
            settings = replace(settings, horizon_s=max(min(horizon_s, settings.horizon_s), 1e-3))
        before = self._power_flow.solve_survivors(point, self.base)
        if before is None and self.base is not None:
            before = self._power_flow.solve_survivors(point)
        if before is None or not before.network.islands.bus_live.any():
            reason = (
                "the AC power flow has no solution in this state, as in a voltage collapse"
                if before is None
                else "no unit is left to hold a voltage"
            )
            dead_load_mw = 0.0 if before is None else before.dead_load_mw
            return Plan(
                status="failed",
                strategy=settings.strategy,
                reason=reason,
                dead_load_mw=dead_load_mw,
            )
        problem = pose(self._power_flow, settings, before, frozen, out_of_time)
        verdict = do_nothing(problem)
        if verdict.cleared:
            return describe(problem, settings.strategy, Choice(verdict))
        return describe(problem, *choose(self._solver, all_levers(problem)))
