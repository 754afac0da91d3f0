"""Faults and cascades on the simulated grid, against the real controller."""

from dataclasses import replace

import pytest

from gridbrake.controller import Controller, PlanRequest, Rejection, run_request
from gridbrake.outputs import Block
from gridbrake_streams.demo.run import outage_scenario
from gridbrake_streams.simulation.episode import Faulting
from gridbrake_streams.simulation.grid import SimulatedGrid
from gridbrake_streams.simulation.relays import RelayCurve
from gridbrake_streams.simulation.transient.circuit import Fault
from tests.campaign.cascades import SETTINGS, compare, ieee39, is_worse


def run(faulting, seconds):
    """Line 6-11 trips at 1 s, and 13-14 is blocked. Overcurrent relays are slow, to show zone 3."""
    net, model, planner = ieee39()
    scenario = replace(
        outage_scenario(["line:11"]),
        frames_per_s=50,
        faults=[faulting],
        relays=RelayCurve(time_multiplier=2),
    )
    grid, controller, blocks = (
        SimulatedGrid(net, scenario),
        Controller(model, "case39", SETTINGS),
        [],
    )
    while grid.time < seconds:
        effects = [each for event in grid.step() for each in controller.handle(event)]
        for effect in effects:
            if isinstance(effect, PlanRequest):
                effects += controller.handle_result(run_request(planner, effect))
            elif not isinstance(effect, Rejection):
                grid.receive(effect)
        blocks += [
            each for each in effects if isinstance(each, Block) and each.element == "line:17"
        ]
    return grid.operations, blocks


def test_a_stuck_breaker_during_a_block_releases_it_and_zone_3_trips():
    operations, blocks = run(Faulting(1.5, Fault("line:18", 0.05), stuck=True), 3)
    assert [(each.blocked, each.time) for each in blocks[-2:]] == [
        (True, pytest.approx(1.4, abs=0.1)),
        (False, 1.5),
    ]
    (backup,) = (each for each in operations if each.element == "line:17")
    assert (backup.cause, backup.time) == ("relay", pytest.approx(2.5, abs=0.05))


def test_the_lines_own_protection_clears_an_earth_fault():
    operations, blocks = run(Faulting(1.5, Fault("line:18", 0.5, 40, phases=1)), 1.8)
    assert [(each.element, each.cause) for each in operations[1:]] == [("line:18", "fault")]
    assert "current on line:18" in next(each.reason for each in blocks if not each.blocked)


@pytest.mark.parametrize("elements", [("line:17",), ("line:26",), ("line:7", "line:23")])
def test_a_slice_of_the_cascade_study(elements):
    trips, lost_mw, our_trips, our_lost_mw = compare(elements)
    assert trips > 0 and our_trips == 0
    assert not is_worse(trips, lost_mw, our_trips, our_lost_mw)


def test_shedding_half_of_a_load_is_not_taken_for_the_loss_of_the_rest():
    trips_without, _, trips, lost_mw = compare(["line:16", "line:29"])
    assert trips_without > 0
    assert (trips, lost_mw) == (0, pytest.approx(158, abs=5))
