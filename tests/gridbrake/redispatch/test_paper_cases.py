import pytest

from gridbrake.physics.powerflow import PowerFlow
from gridbrake.redispatch.planner import Planner
from gridbrake.redispatch.settings import PlanSettings
from tests.grids import tripped
from tests.papers import IEEE39, OUTAGES, paper_grid, paper_oracle


@pytest.mark.parametrize("name", OUTAGES)
def test_flows_after_the_outage(name):
    grid = paper_grid()
    flow = PowerFlow(grid).solve(tripped(grid, *OUTAGES[name]["trips"]))
    for branch, expected_mw in OUTAGES[name]["flows_mw"].items():
        (row,) = grid.directory.find(branch).rows
        flow_mw = abs(flow.power_pu[:, row].real).max() * grid.base_mva
        assert flow_mw == pytest.approx(expected_mw, abs=IEEE39["flow_tolerance_mw"])


@pytest.mark.parametrize(
    ("name", "figure"),
    [(name, key) for name in OUTAGES for key in ("least_mw", "least_cost") if key in OUTAGES[name]],
)
def test_cost_is_near_the_best_known(name, figure):
    grid, outage = paper_grid(priced=figure == "least_cost"), OUTAGES[name]
    plan = Planner(grid, PlanSettings(target_percent=100)).plan(tripped(grid, *outage["trips"]))
    assert (plan.status, plan.shed_mw) == ("cleared", 0)
    assert plan.cost == pytest.approx(outage[figure], rel=IEEE39["cost_tolerance"])
    assert paper_oracle(outage["trips"]).apply(plan.actions).loading("mw").max() <= 1 + 1e-6
