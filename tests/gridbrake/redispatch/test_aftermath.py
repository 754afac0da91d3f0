"""The checker of the survival property finds each thing that it is there to find."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.aftermath import Checker


def plan_of(set_points, tripped=()):
    actions = [SimpleNamespace(element=element, to_mw=mw) for element, mw in set_points.items()]
    return SimpleNamespace(actions=actions, tripped=tripped)


def kinds(found):
    return {violation.kind for violation in found.violations}


@pytest.mark.parametrize(
    ("name", "outages", "expected"),
    [
        ("case39", [], set()),
        ("case39", ["branch:1"], set()),
        ("case39", ["branch:13"], {"branch"}),
        ("case39", ["gen:1"], {"unit"}),
        ("case39", ["gen:10"], {"unsolved"}),
        ("case24_ieee_rts", ["branch:27"], {"voltage"}),
    ],
)
def test_each_kind_of_violation_is_found(name, outages, expected):
    assert kinds(Checker(name).check(outages)) == expected


def test_a_load_may_not_be_raised():
    assert kinds(Checker("case9").check([], plan_of({"load:5": 91}))) == {"load"}


def test_dead_and_shed_load_are_lost_but_a_tripped_load_is_not():
    found = Checker("case9").check(["branch:2", "branch:3", "load:7"], plan_of({"load:9": 100}))
    assert (found.pieces, found.dead_mw, found.shed_mw) == (2, 90, 25)


def test_a_unit_cut_off_below_its_minimum_must_be_tripped():
    checker, outages = Checker("case9"), ["branch:4"]
    assert kinds(checker.check(outages, plan_of({"gen:3": 0}))) == {"unit"}
    found = checker.check(outages, plan_of({"gen:3": 0}, tripped=("gen:3",)))
    assert not found.violations
    assert np.isnan(found.vm_pu[2])
