import doctest
from copy import deepcopy

import pandapower as pp
import pytest

import gridbrake
from tests.support import ROOT


def test_the_manuals_examples():
    results = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False)
    assert (results.failed, results.attempted > 0) == (0, True)


def test_shed_load_keeps_its_power_factor_and_a_second_apply_changes_nothing():
    net = pp.networks.case39()
    net.load["scaling"] = 1.002
    before = deepcopy(net)
    plan = gridbrake.solve(net, ["4-14", "17-18"], limit="mva")
    assert pp.toolbox.nets_equal(net, before)
    assert (plan.status, plan.shed_mw > 0) == ("cleared", True)
    for _ in range(2):
        gridbrake.apply(plan, net)
        assert 1.002 * (before.load.p_mw - net.load.p_mw).sum() == pytest.approx(plan.shed_mw, 1e-4)
        assert (net.load.q_mvar * before.load.p_mw).tolist() == pytest.approx(
            (before.load.q_mvar * net.load.p_mw).tolist()
        )


def test_a_plan_for_another_state_is_refused_whole():
    net = pp.networks.case39()
    plan = gridbrake.solve(net, "13-14")
    last = plan.actions[-1].element
    net.gen.loc[int(last.removeprefix("gen:")), "p_mw"] += 5
    before_mw = net.gen.p_mw.tolist()
    with pytest.raises(gridbrake.InputError, match=f"{last}: p_mw"):
        gridbrake.apply(plan, net)
    assert net.gen.p_mw.tolist() == before_mw


@pytest.mark.parametrize(
    ("grid", "options", "said"),
    [({}, {}, "not dict"), ("case9", {"limit": "amps"}, "limit: 'amps'")],
)
def test_bad_arguments(grid, options, said):
    with pytest.raises(gridbrake.InputError, match=said):
        gridbrake.solve(grid, **options)
