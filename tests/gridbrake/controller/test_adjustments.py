"""States that carry taps, shunts, ratings and unit limits."""

import msgspec
import pytest

from gridbrake.controller import Checkpoint, Controller, ControllerSettings, decode_event
from tests.events import OUT, WORST, Run, breaker, encode, frames, grid39, state
from tests.oracle import Oracle
from tests.phasors import steady

LINE = f"branch:{WORST}"
EVERYTHING = state(0.0) | {
    "branches": {"branch:21": {"ratio_pu": 1.05}, LINE: {"rating_mva": 550}},
    "shunts": {"shunt:8": {"capacitive_mvar": 150}},
    "gens": {"gen:1": {"max_mw": 260}},
}


def adjusted_oracle():
    oracle = Oracle("case39")
    oracle.branch[20, 8], oracle.bus[7, 5], oracle.rating_mva[WORST - 1] = 1.05, 150, 550
    return oracle


def test_a_command_keeps_to_what_the_state_has_changed():
    (command,) = Run([EVERYTHING, state(0.5), breaker(1.0)]).commands
    oracle = adjusted_oracle().trip("branch:13")
    assert command.overloads[0].before_percent == pytest.approx(100 * oracle.loading().max(), 1e-4)
    assert oracle.apply(command.actions).loading().max() <= 0.9501
    assert oracle.solve().unit_mw[0] <= 260.02


def test_a_dynamic_rating_raises_an_overload_and_takes_it_away():
    def rated(time, mva):
        return state(time) | {"branches": {LINE: {"rating_mva": mva}}}

    run = Run([rated(0.0, 300), rated(5.0, 600)])
    told = [
        (each.code, each.time) for each in run.outputs if "overload" in getattr(each, "code", "")
    ]
    assert told == [("overload", 0), ("overload_cleared", 5)]
    assert len(run.commands) == 1


def test_a_raised_rating_applies_to_measured_flows_too():
    raised = state(0.5) | {"branches": {LINE: {"rating_mva": 900}}}
    run = Run([raised, breaker(1.0), *frames(1.02, 1.2, steady(OUT))])
    assert run.blocks and LINE not in {block.element for block in run.blocks}


def test_a_bad_value_refuses_the_whole_state():
    bad = EVERYTHING | {"branches": {LINE: {"rating_mva": -1}}}
    run = Run([bad, breaker(1.0)])
    assert f"{LINE}: rating_mva" in run.rejections[0].detail
    assert run.commands == Run([breaker(1.0)]).commands


def test_they_are_checkpointed():
    first, second = (Controller(grid39(), "g", ControllerSettings()) for _ in range(2))
    first.handle(decode_event(encode(EVERYTHING)))
    raw = msgspec.json.encode(first.checkpoint())
    assert second.restore(msgspec.json.decode(raw, type=Checkpoint)) == set()
    assert second.picture.loading == pytest.approx(adjusted_oracle().loading(), abs=1e-6)
    assert second.picture.grid.units.max_mw[0] == 260
