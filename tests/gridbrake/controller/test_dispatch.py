import numpy as np
import pytest
from msgspec.structs import replace

from gridbrake.controller import (
    Controller,
    ControllerSettings,
    PlanRequest,
    PlanResult,
    decode_event,
    run_request,
)
from gridbrake.outputs import Alert, Block, Command
from gridbrake.redispatch.planner import Planner
from tests.events import OUT, Run, breaker, encode, frames, grid39, state, transfer
from tests.phasors import faulted, loading, overloaded, pmu, steady


def set_points(command):
    return tuple((int(each.element.split(":")[1]), each.to_mw) for each in command.actions)


def of(kind, effects):
    return [effect for effect in effects if isinstance(effect, kind)]


class Service:
    """A controller whose plans arrive only when the test says so."""

    def __init__(self):
        settings = ControllerSettings()
        self.controller = Controller(grid39(), "g", settings)
        self.planner = Planner(grid39(), settings.plan)

    def feed(self, events):
        return [each for e in events for each in self.controller.handle(decode_event(encode(e)))]

    def answer(self, request):
        return self.controller.handle_result(run_request(self.planner, request))


@pytest.fixture(scope="module")
def first():
    (command,) = Run([breaker(1.0)]).commands
    return command


def test_the_command_clears_the_overload_in_an_independent_power_flow(first):
    assert not overloaded(steady(OUT, set_points(first)))
    assert (first.time, first.expires, first.outages) == (1.0, 31.0, ("branch:13",))


def ramp(command, time, share, stuck=()):
    moving = [each for each in command.actions if each.element not in stuck]
    gens = {each.element: {"p_mw": each.from_mw} for each in command.actions} | {
        each.element: {"p_mw": each.from_mw + share * (each.to_mw - each.from_mw)}
        for each in moving
    }
    return {**state(time), "gens": gens}


def test_no_reissue_while_units_ramp_even_past_expiry(first):
    run = Run([breaker(1.0), *(ramp(first, 1 + 4 * k, k / 25) for k in range(1, 26))])
    assert len(run.commands) == 1 and run.alerts("overload_cleared")


def test_a_unit_that_does_not_follow_is_planned_around(first):
    states = [ramp(first, 1 + 4 * k, 1, stuck=["gen:3"]) for k in range(1, 6)]
    run = Run([breaker(1.0), *states])
    assert [each.elements for each in run.alerts("not_following")] == [("gen:3",)]
    second = run.commands[1]
    assert second.time == 17 and second.id != first.id and 3 not in dict(set_points(second))


def test_silence_is_no_evidence_against_a_unit():
    run = Run([breaker(1.0), *(state(10.0 * k) for k in range(1, 9))])
    assert len(run.commands) == len(run.alerts("overload_persists")) == 1
    assert not run.alerts("not_following")


def test_an_overload_that_outlasts_the_command_is_planned_again(first):
    shifted = {**ramp(first, 9, 1), "loads": {"load:12": {"p_mw": -100}}}
    assert [each.time for each in Run([breaker(1.0), shifted]).commands] == [1, 9]


def test_a_new_command_says_where_every_unit_of_the_last_one_belongs(first):
    events = [breaker(1.0), breaker(2.0, "branch:35"), breaker(3.0, closed=True)]
    last = Run(events).commands[-1]
    assert set(dict(set_points(first))) - {2} <= set(dict(set_points(last)))
    assert not overloaded(
        steady((35,), tuple((dict(set_points(first)) | dict(set_points(last))).items()))
    )


def test_a_plan_for_an_old_topology_is_dropped():
    service = Service()
    old, new = of(PlanRequest, service.feed([breaker(1.0), breaker(1.1, "branch:38")]))
    assert not service.answer(old)
    assert of(Command, service.answer(new))[0].outages == ("branch:13", "branch:38")
    assert not service.answer(new)


def test_ids_do_not_depend_on_when_the_planner_finishes():
    service = Service()
    effects = service.feed(transfer(2))
    effects += service.answer(*of(PlanRequest, effects))
    slow = {each.id for each in effects if not isinstance(each, PlanRequest)}
    assert slow == {each.id for each in Run(transfer(2)).outputs}


def test_a_plan_that_arrives_during_a_fault_waits_for_it_to_go():
    service = Service()
    effects = service.feed([*transfer(1.1), *frames(1.1, 1.2, faulted(OUT, 24, 0.5, 0))])
    assert not service.answer(*of(PlanRequest, effects))
    assert of(Command, service.feed(frames(1.2, 1.24, steady(OUT))))


@pytest.mark.parametrize(("trouble", "code"), [("raises", "plan_failed"), ("slow", "plan_slow")])
def test_a_plan_that_fails_or_is_too_slow_raises_the_alarm_and_ends_no_block(trouble, code):
    service = Service()
    (request,) = of(PlanRequest, service.feed(transfer(1.1)))
    blocked = service.controller.status().blocked
    result = run_request(None if trouble == "raises" else service.planner, request)
    if trouble == "slow":
        result = PlanResult(request, replace(result.plan, ramp_s=5000.0))
    effects = service.controller.handle_result(result) + service.feed(frames(1.1, 2, steady(OUT)))
    (alert,) = of(Alert, effects)
    assert (alert.code, alert.severity) == (code, "critical")
    assert "has 900 s of its thermal budget left" in alert.message
    assert service.controller.status().blocked == blocked != ()
    assert all(block.blocked for block in of(Block, effects))


def test_a_plan_that_never_comes_is_reported_and_asked_for_again():
    service = Service()
    service.feed(transfer(1.1))
    effects = service.feed([pmu(1.2 + k / 5, steady(OUT)) for k in range(155)])
    assert [alert.code for alert in of(Alert, effects)] == ["plan_missing"]
    assert all(block.blocked for block in of(Block, effects))
    assert of(Command, service.answer(*of(PlanRequest, effects)))


def test_the_time_left_is_that_of_the_conductor_that_heats_fastest():
    service = Service()
    (request,) = of(PlanRequest, service.feed([breaker(1.0, "branch:35")]))
    (alert,) = of(Alert, service.controller.handle_result(run_request(None, request)))
    before, after = (loading(steady(out), 38) ** 2 for out in ((), (35,)))
    left_s = 600 * np.log((after - before) / (after - 1.15))
    assert f"branch:38 has {left_s:.0f} s of its thermal budget left" in alert.message
