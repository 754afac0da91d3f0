import json
from dataclasses import replace

import msgspec
import pytest

from gridbrake.controller import (
    Checkpoint,
    Controller,
    ControllerSettings,
    PlanRequest,
    decode_event,
    run_request,
)
from gridbrake.outputs import Block, Command
from gridbrake.redispatch.planner import Planner
from tests.aftermath import Checker
from tests.events import OUT, breaker, encode, frames, grid39, state, transfer
from tests.phasors import steady
from tests.support import ROOT

SETTINGS = ControllerSettings()
INCIDENT = [state(0.5, [(1, 251.0)], open=[]), *transfer(1.2)]


def run(controller, events, *, answer=True):
    effects = []
    for event in events:
        effects += controller.handle(decode_event(encode(event)))
    return settle(controller, effects) if answer else effects


def settle(controller, effects):
    planner = Planner(grid39(), SETTINGS.plan)
    for request in [each for each in effects if isinstance(each, PlanRequest)]:
        effects += controller.handle_result(run_request(planner, request))
    return effects


def restarted(raw, grid=None):
    controller = Controller(grid or grid39(), "g", SETTINGS)
    return controller, controller.restore(msgspec.json.decode(raw, type=Checkpoint))


def saved(events, **options):
    controller = Controller(grid39(), "g", SETTINGS)
    effects = run(controller, events, **options)
    return msgspec.json.encode(controller.checkpoint()), effects


def of(kind, effects):
    return [each for each in effects if isinstance(each, kind)]


@pytest.mark.parametrize("stored", [False, True])
def test_an_incident_goes_on_with_blocks_and_no_second_command(stored):
    raw = (ROOT / "tests/cases/checkpoint-1.json").read_bytes() if stored else saved(INCIDENT)[0]
    controller, missing = restarted(raw)
    effects = run(controller, frames(2.0, 2.1, steady(OUT)))
    assert (missing, controller.status().open) == (set(), ("branch:13",))
    assert "branch:23" in {block.element for block in of(Block, effects)}
    assert of(Command, effects) == of(PlanRequest, effects) == []


def test_saving_what_was_restored_gives_the_same():
    raw, _ = saved(INCIDENT)
    assert json.loads(msgspec.json.encode(restarted(raw)[0].checkpoint())) == json.loads(raw)


def test_a_plan_in_flight_is_asked_for_again_under_the_same_id():
    raw, effects = saved(INCIDENT, answer=False)
    controller, _ = restarted(raw)
    (command,) = of(Command, settle(controller, controller.resume(2.0)))
    assert command.id == of(PlanRequest, effects)[0].id


def test_old_events_change_the_picture_but_cause_nothing_until_it_is_recent():
    controller = Controller(grid39(), "g", SETTINGS)
    assert controller.catch_up(decode_event(encode(breaker(1.0))), arrived=1.01) == []
    assert controller.resume(500.0) == controller.flush(500.0) == []
    (command,) = of(Command, run(controller, [state(501.0)]))
    assert (command.outages, command.expires) == (("branch:13",), 531.0)


def test_an_element_that_the_model_has_lost_is_named():
    grid = grid39()
    ids = tuple("gen:11" if unit == "gen:1" else unit for unit in grid.units.ids)
    controller, missing = restarted(
        saved(INCIDENT)[0], replace(grid, units=replace(grid.units, ids=ids))
    )
    assert (missing, controller.status().open) == ({"gen:1"}, ("branch:13",))


@pytest.mark.parametrize("stored", [False, True])
def test_a_lost_unit_is_still_shared_by_the_governors_after_a_restart(stored):
    lost = [state(0.5, open=[]), breaker(1.0, "gen:1")]
    path = ROOT / "tests/cases/checkpoint-1-lost-unit.json"
    controller, missing = restarted(path.read_bytes() if stored else saved(lost)[0])
    (command,) = of(Command, run(controller, [breaker(2.0)]))
    assert (missing, command.status) == (set(), "cleared")
    assert not Checker("case39").check(["gen:1", "branch:13"], command).violations


def test_a_shortfall_and_its_plan_in_flight_survive_a_restart():
    raw, _ = saved([state(0.5, open=[]), breaker(1.0, "gen:10")], answer=False)
    controller, _ = restarted(raw)
    (command,) = of(Command, settle(controller, controller.resume(2.0)))
    assert not Checker("case39").check(["gen:10"], command).violations
