import numpy as np
import pytest

from gridbrake.redispatch.planner import never
from gridbrake.redispatch.settings import PlanSettings
from gridbrake.security.analyst import Analyst
from gridbrake.security.outages import single_outages
from gridbrake.security.settings import SecuritySettings
from tests.gridbrake.security.valley import STRONG_LINE, WORKS_LINE, valley
from tests.grids import case
from tests.oracle import Oracle


def study(grid, percent=None, **plan):
    settings = SecuritySettings(outages=("branch", "unit"), emergency_percent=percent)
    analyst = Analyst(grid, PlanSettings(**plan), settings)
    return analyst, analyst.solved(grid.point)


def screened(grid, **plan):
    analyst, flow = study(grid, **plan)
    return {each.outage: each for each in analyst.screen(flow, analyst.outages(flow))}


def after_losing(oracle, row):
    """The unit's MW go to the others by capacity, each as far as its limit."""
    gen, slack = (
        oracle.gen,
        int(np.flatnonzero(oracle.bus[oracle.gen[:, 0].astype(int), 1] == 3)[0]),
    )
    gen[:, 1] = oracle.solve().unit_mw
    most_mw, left_mw = np.maximum(gen[:, 8], gen[:, 1]), gen[row, 1]
    oracle.trip(f"gen:{row + 1}")
    for _ in range(8):
        while left_mw > 1e-6:
            weight = gen[:, 8] * gen[:, 7] * (gen[:, 1] < most_mw)
            raised_mw = np.minimum(gen[:, 1] + left_mw * weight / weight.sum(), most_mw)
            left_mw, gen[:, 1] = left_mw - (raised_mw - gen[:, 1]).sum(), raised_mw
        slack_mw = oracle.solve().unit_mw[slack]
        left_mw, gen[slack, 1] = slack_mw - most_mw[slack], min(slack_mw, most_mw[slack])
    return oracle


@pytest.mark.parametrize("number", [3, 4, 6, 7, 9])
def test_a_lost_unit_is_judged_once_governors_have_shared_it(number):
    found = screened(case("case39"))[f"gen:{number}"]
    loading = after_losing(Oracle("case39"), number - 1).loading()
    row = int(found.worst.split(":")[1]) - 1
    assert found.loading_percent == pytest.approx(100 * loading[row], abs=0.02)
    assert len(found.overloads) == (loading > 1).sum()


def test_a_bridge_to_a_unit_is_judged_as_the_loss_of_that_unit():
    found = screened(case("case39"))["branch:20"]  # lossless, and all that unit 3 has
    loading = after_losing(Oracle("case39"), 2).loading()
    assert found.loading_percent == pytest.approx(100 * loading.max(), abs=0.02)


def test_a_low_voltage_is_harmful_with_no_overload(tmp_path):
    grid, name = valley(tmp_path)
    found = screened(grid)
    vm_pu = abs(Oracle(name).trip(STRONG_LINE).solve().voltage_pu)
    assert [each.outage for each in found.values() if each.is_harmful] == [STRONG_LINE]
    worst = next(iter(found.values()))
    assert (worst.outage, worst.status, worst.overloads) == (STRONG_LINE, "overload", ())
    assert [(v.element, v.limit_pu) for v in worst.voltages] == [("bus:4", 0.9), ("bus:5", 0.9)]
    assert [v.after_pu for v in worst.voltages] == pytest.approx(vm_pu[3:5], abs=1e-4)
    assert not screened(grid, min_vm_pu=0.7)[STRONG_LINE].is_harmful


def test_a_bus_that_was_outside_counts_only_if_it_gets_worse(tmp_path):
    grid, name = valley(tmp_path)
    assert abs(Oracle(name).solve().voltage_pu[3]) < 0.99
    found = screened(grid, min_vm_pu=0.99)
    assert found[STRONG_LINE].voltages
    for outage in ("branch:1", "branch:3", "branch:6"):
        before, after = (abs(Oracle(name).trip(*o).solve().voltage_pu[3]) for o in ((), (outage,)))
        named = "bus:4" in [v.element for v in found[outage].voltages]
        assert named == (after < before - 0.005)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ("islanding", 0, 0, 0)),
        ({"works_mw": 130}, ("overload", 30, 0, 0)),
        ({"works_mw": 15, "works_range_mw": (40, 100)}, ("overload", 0, 25, 0)),
        ({"works_mw": 0, "works_range_mw": (40, 100)}, ("islanding", 0, 0, 0)),
        ({"works_mw": 90, "spur_pu": 0.9}, ("overload", 0, 0, 90)),
    ],
)
def test_an_island_with_demand_must_balance_and_have_a_solution(tmp_path, changes, expected):
    grid, _ = valley(tmp_path, **changes)
    found = screened(grid)[WORKS_LINE]
    assert (found.status, found.short_mw, found.surplus_mw, found.collapsed_mw) == expected
    analyst, flow = study(grid)
    plan = analyst.secure(flow, [o for o in analyst.outages(flow) if o.id == WORKS_LINE])
    assert (plan.status, plan.unsecured) == (
        ("partial", (WORKS_LINE,)) if found.is_harmful else ("secure", ())
    )


def test_the_playbook_plans_for_a_voltage_from_the_state_before(tmp_path, monkeypatch):
    grid, _ = valley(tmp_path)
    analyst, flow = study(grid)
    asked, plan = {}, analyst.planner.plan

    def noted(point, **given):
        asked[point.topology] = given["earlier"]
        return plan(point, **given)

    monkeypatch.setattr(analyst.planner, "plan", noted)
    analyst.assess(grid.point, {}, never)
    assert list(asked) == [grid.without([STRONG_LINE]).topology]
    assert next(iter(asked.values())).vm_pu == pytest.approx(flow.vm_pu)


def test_redispatch_secures_a_voltage(tmp_path):
    grid, name = valley(tmp_path)
    analyst, flow = study(grid)
    plan = analyst.secure(flow, analyst.securable(flow))
    vm_pu = abs(Oracle(name).apply(plan.actions).trip(STRONG_LINE).solve().voltage_pu)
    assert (plan.status, plan.shed_mw) == ("cleared", 0)
    assert 0.9 <= vm_pu.min() < 0.902


def test_a_voltage_that_nothing_can_hold_is_named(tmp_path):
    analyst, flow = study(valley(tmp_path, valley_most_mw=12)[0], max_shed_mw=0)
    plan = analyst.secure(flow, analyst.securable(flow))
    assert (plan.status, plan.unsecured) == ("partial", (STRONG_LINE,))


@pytest.mark.parametrize("percent", [110, 125])
def test_lost_units_are_secured_in_the_governed_state(percent):
    analyst, flow = study(case("case39"), percent)
    rows = [2, 3, 5, 6]
    plan = analyst.secure(flow, [o for o in single_outages(flow, ["unit"]) if o.units[0] in rows])
    worst = [after_losing(Oracle("case39").apply(plan.actions), r).loading().max() for r in rows]
    assert plan.status == "cleared"
    assert percent - 1 < 100 * max(worst) <= percent + 0.01
