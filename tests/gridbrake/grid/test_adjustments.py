import pickle
from math import inf, nan, sqrt

import msgspec
import numpy as np
import pytest

from gridbrake.errors import InputError
from gridbrake.events import State
from gridbrake.grid.adjustments import Adjustments
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.redispatch.planner import Planner
from gridbrake.redispatch.settings import PlanSettings
from gridbrake.security.analyst import Analyst
from gridbrake.security.settings import SecuritySettings
from tests.grids import adjusted, adjustments, case, state
from tests.oracle import Oracle

EVERYTHING = {
    "branches": {"branch:21": {"ratio_pu": 1.04}, "branch:3": {"rating_ka": 0.7}},
    "shunts": {"shunt:4": {"capacitive_mvar": 80}},
    "gens": {"gen:3": {"p_mw": 600, "max_mw": 700}},
}


@pytest.fixture
def grid():
    return case("case39")


def test_a_state_without_the_new_fields_keeps_its_bytes():
    raw = b'{"type":"state","grid":"g","time":0.0,"gens":{"gen:1":{"p_mw":1.0}},'
    raw += b'"loads":{},"open":null}'
    decoded = msgspec.json.decode(raw, type=State)
    assert msgspec.json.encode(decoded) == raw
    assert msgspec.json.encode(Adjustments().written_into(decoded)) == raw


def test_nothing_new_gives_the_same_object(grid):
    none, some = Adjustments(), adjustments(grid, **EVERYTHING)
    idle = state(gens={"gen:1": {"p_mw": 1}}, branches={"branch:1": {}}, shunts=None)
    assert none.merged(grid, idle) is none
    assert none.applied(grid) is grid
    assert some.merged(grid, idle) is some
    assert some.merged(grid, state(branches={"2-3": {"rating_ka": 0.7}})) is some
    assert some.merged(grid, state(**EVERYTHING)) is some


def test_it_survives_every_way_of_saving(grid):
    some = adjustments(grid, **EVERYTHING)
    assert pickle.loads(pickle.dumps(some)) == some
    assert msgspec.json.decode(msgspec.json.encode(some), type=Adjustments) == some
    written = some.written_into(state(gens={"gen:3": {"p_mw": 5}}))
    assert written.gens["gen:3"].p_mw == 5
    assert Adjustments().merged(grid, written) == some


def test_it_applies_to_the_file_and_shares_its_directory(grid):
    some = adjustments(grid, **EVERYTHING)
    once = some.applied(grid)
    assert (some.applied(once).branches.self_pu == once.branches.self_pu).all()
    assert once.directory is grid.directory
    assert Adjustments().applied(once) is grid


def test_what_is_left_out_keeps_its_value(grid):
    some = adjustments(grid, branches={"branch:3": {"rating_mva": 400, "emergency_mva": 600}})
    some = some.merged(grid, state(branches={"branch:3": {"rating_ka": 0.5}}))
    branches = some.applied(grid).branches
    assert branches.rating_mva[:, 2] == pytest.approx(sqrt(3) * 345 * 0.5)
    assert branches.rating_current_pu[:, 2] == pytest.approx(sqrt(3) * 345 * 0.5 / 100)
    assert branches.emergency_share[2] * branches.rating_mva[0, 2] == pytest.approx(600)
    some = some.merged(grid, state(branches={"branch:3": {"emergency_percent": 120}}))
    assert some.applied(grid).branches.emergency_share[2] == 1.2


def test_a_changed_model_drops_what_it_lacks_or_refuses(grid):
    some = adjustments(grid, **EVERYTHING)
    assert some.known(grid) == (some, set())
    kept, dropped = some.known(case("case14"))  # it has 20 branches and no base voltages
    assert dropped == {"branch:21", "branch:3"}
    assert kept.applied(case("case14")).units.max_mw[2] == 700


@pytest.mark.parametrize(
    ("table", "element", "entry", "words"),
    [
        ("branches", "branch:99", {"rating_mva": 1}, "no element"),
        ("branches", "gen:1", {"rating_mva": 1}, "not a branch"),
        *(("branches", "branch:1", {"rating_mva": x}, "rating_mva") for x in (0, -1, inf, nan)),
        ("branches", "branch:1", {"rating_mva": 1, "rating_ka": 1}, "rating_ka is given beside"),
        ("branches", "branch:1", {"emergency_mva": 10}, "emergency_mva 10 is below"),
        ("branches", "branch:1", {"emergency_percent": 90}, "emergency_percent"),
        ("branches", "branch:1", {"ratio_pu": 1}, "ratio_pu: it is not a transformer"),
        ("branches", "branch:21", {"ratio_pu": 0}, "ratio_pu"),
        ("branches", "branch:21", {"shift_deg": nan}, "shift_deg"),
        ("branches", "branch:21", {"tap_position": 1}, "no tap changer"),
        ("shunts", "shunt:40", {"capacitive_mvar": 1}, "no such shunt"),
        ("shunts", "shunt:4", {"step": 1}, "no steps"),
        ("shunts", "shunt:4", {"capacitive_mvar": inf}, "capacitive_mvar"),
        ("gens", "load:4", {"max_mw": 1}, "not a unit"),
        ("gens", "gen:3", {"max_mw": nan}, "max_mw"),
        ("gens", "gen:3", {"min_mw": 710}, "min_mw 710 is above max_mw 700"),
    ],
)
def test_bad_values_are_refused_and_change_nothing(grid, table, element, entry, words):
    some = adjustments(grid, **EVERYTHING)
    with pytest.raises(InputError, match=f"^{element}: .*{words}"):
        some.merged(
            grid, state(**{"branches": {"branch:2": {"rating_mva": 9}}, table: {element: entry}})
        )
    assert some == adjustments(grid, **EVERYTHING)


def test_a_rebound_power_flow_equals_a_new_one(grid):
    power_flow, flow = PowerFlow(grid), None
    factor = power_flow.jacobian.factor
    for fields in ({}, EVERYTHING, {}, {"branches": {"branch:3": {"rating_mva": 100}}}):
        new = adjusted(grid, **fields)
        power_flow.rebind(new)
        for point in (grid.point, grid.without(["branch:13"]), grid.point):
            flow = power_flow.solve(point, flow)
            assert flow.network.grid is new
            assert flow.loading == pytest.approx(PowerFlow(new).solve(point).loading, abs=1e-6)
    assert power_flow.jacobian.factor is factor
    with pytest.raises(ValueError, match="not an adjustment"):
        power_flow.rebind(case("case14"))


def test_new_ratings_keep_the_numeric_factor(grid):
    power_flow = PowerFlow(grid)
    flow = power_flow.solve(grid.point)
    power_flow.rebind(adjusted(grid, branches={"branch:3": {"rating_mva": 100}}))
    assert power_flow.jacobian.network is power_flow.solve(grid.point, flow).network


def test_a_plan_respects_a_lowered_rating_and_maximum(grid):
    planner = Planner(grid, PlanSettings())
    assert planner.plan(grid.point).status == "secure"
    branches = {"branch:3": {"rating_mva": 280}, "branch:21": {"ratio_pu": 1.03}}
    planner.adjust(adjustments(grid, branches=branches))
    raised = max(planner.plan(grid.point).actions, key=lambda each: each.to_mw - each.from_mw)
    most_mw = (raised.from_mw + raised.to_mw) / 2
    planner.adjust(adjustments(grid, branches=branches, gens={raised.element: {"max_mw": most_mw}}))
    plan = planner.plan(grid.point)
    oracle = Oracle("case39").apply(plan.actions)
    oracle.rating_mva[2], oracle.branch[20, 8] = 280, 1.03
    assert plan.status == "cleared"
    assert oracle.loading().max() <= 1
    assert oracle.solve().unit_mw[grid.units.ids.index(raised.element)] <= most_mw + 0.05
    planner.adjust(Adjustments())
    assert planner.plan(grid.point).status == "secure"


def test_adjusting_a_planner_solves_nothing(grid, monkeypatch):
    planner = Planner(grid, PlanSettings())
    with monkeypatch.context() as patch:
        patch.delattr(PowerFlow, "solve")
        planner.adjust(adjustments(grid, **EVERYTHING))
    first = planner.grid
    planner.adjust(adjustments(grid, **EVERYTHING))
    assert planner.grid is first
    assert planner.base.grid is first
    assert planner.base is planner.base


def test_screening_uses_the_adjusted_grid(grid):
    def loadings(analyst):
        flow = analyst.solved(grid.point)
        found = sorted(analyst.screen(flow, analyst.securable(flow)), key=lambda c: c.outage)
        return np.array([each.loading_percent for each in found], float)

    settings = (PlanSettings(), SecuritySettings())
    analyst = Analyst(grid, *settings)
    before = loadings(analyst)
    analyst.adjust(adjustments(grid, **EVERYTHING))
    wanted = loadings(Analyst(adjusted(grid, **EVERYTHING), *settings))
    assert loadings(analyst) == pytest.approx(wanted, abs=0.01, nan_ok=True)
    assert before != pytest.approx(wanted, abs=1, nan_ok=True)
