"""The judging of `make chaos`, on made-up records."""

import msgspec
import pytest

from gridbrake.outputs import Block
from tests.chaos.actuator import Actuator
from tests.chaos.judge import OVERLOADED, Incident, Obeyed, judge
from tests.chaos.report import Outcome, targets

FIRST, SECOND = Incident("g", "none", 10, 20), Incident("g", "none", 23, 26)
HELD, OBEYED = [(10.2, 20.3)], [Obeyed(10.3, 10)]


@pytest.mark.parametrize(
    ("held", "lapse_s"),
    [
        (HELD, 0),
        ([(12.5, 20)], 2),  # late
        ([(10.2, 12), (13, 14), (17, 20)], 3),
        ([(10.2, 16), (20.5, 20.8)], 4),  # back only after the reclosing
        ([], 9.5),
    ],
)
def test_the_longest_lapse_while_the_block_is_due(held, lapse_s):
    (verdict,) = judge([FIRST], held, OBEYED)
    assert (verdict.lapse_s, verdict.wrong) == (pytest.approx(lapse_s), 0)


@pytest.mark.parametrize(
    ("held", "obeyed", "lost_repeated_wrong"),
    [
        (HELD, OBEYED, (False, 0, 0)),
        (HELD, [], (True, 0, 0)),
        (HELD, [*OBEYED, Obeyed(15, 14.9)], (False, 1, 0)),
        (HELD, [Obeyed(21.5, 10)], (True, 0, 1)),
        (HELD, [*OBEYED, Obeyed(5, 5)], (False, 0, 1)),
        (HELD, [Obeyed(11, 10, ("branch:1",))], (True, 0, 1)),
        ([(10.2, 21.5)], OBEYED, (False, 0, 1)),
        ([(5, 6), *HELD], OBEYED, (False, 0, 1)),
    ],
)
def test_commands_and_wrong_actions(held, obeyed, lost_repeated_wrong):
    (verdict,) = judge([FIRST], held, obeyed)
    assert (verdict.is_lost, verdict.repeated, verdict.wrong) == lost_repeated_wrong


def test_an_old_command_does_not_serve_the_next_incident():
    first, second = judge([FIRST, SECOND], [*HELD, (23.2, 26.1)], [Obeyed(24, 10)])
    assert (first.wrong, second.wrong, second.is_lost, second.lapse_s) == (1, 0, True, 0)


def test_the_actuator_records_expiries_and_releases_exactly():
    actuator = Actuator("g")
    for now, instance, blocked in [
        (1, "a", True),
        (1.25, "b", True),
        (2, "a", True),
        (2.25, "a", False),
    ]:
        fields = {"grid": "g", "id": str(now), "mode": "armed", "element": OVERLOADED, "reason": ""}
        block = Block(**fields, time=now, blocked=blocked, until=now + 0.5 * blocked)
        actuator.take(msgspec.json.encode(block), now, instance)
    assert actuator.held == [(1, 1.75), (2, 2.25)]


@pytest.mark.parametrize(
    ("layout", "held", "failure", "is_met"),
    [
        ("two", HELD, None, True),
        ("two", HELD, "a worker ended", False),
        ("two", [(10.501, 20)], None, False),
        ("three", [(15, 20)], None, True),
        ("three", [(16, 20)], None, False),
    ],
)
def test_each_layout_has_its_targets(layout, held, failure, is_met):
    outcome = Outcome(layout, verdicts=judge([FIRST], held, OBEYED), failure=failure)
    assert all(met for met, _ in targets(outcome)) == is_met
