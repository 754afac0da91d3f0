import pandapower as pp
import pytest
from msgspec.structs import replace

from gridbrake.events import Breaker, Pmu, State
from gridbrake.outputs import Block, Command
from gridbrake.plan import Action
from gridbrake_streams.simulation.grid import Scenario, SimulatedGrid, Switching
from gridbrake_streams.simulation.relays import RelayCurve

HEADER = {"grid": "g", "id": "a", "mode": "armed", "time": 0.0}
BLOCK = Block(**HEADER, element="line:1", blocked=True, until=5.0, reason="")
COMMAND = Command(
    **HEADER,
    actions=(Action("gen:0", 0, 30),),
    expires=30.0,
    status="cleared",
    **dict.fromkeys(["cost", "shed_mw", "max_loading_percent", "moved_mw"], 0.0),
    **dict.fromkeys(["ramp_s", "dead_load_mw"], 0.0),
    **dict.fromkeys(["overloads", "remaining", "notes"], ()),
    strategy="cheapest",
    reason="",
)


def twin_lines(*script):
    """Two lines feed 100 MW; either alone carries about 150% of its rating."""
    net = pp.create_empty_network()
    source, sink = pp.create_bus(net, 110), pp.create_bus(net, 110)
    pp.create_ext_grid(net, source)
    for _ in range(2):
        pp.create_line_from_parameters(net, source, sink, 10, 0.01, 0.4, 0, 0.35)
    pp.create_load(net, sink, 100)
    pp.create_gen(net, sink, 0, max_p_mw=50, min_p_mw=0)
    return SimulatedGrid(net, Scenario(grid_id="g", script=script, ramp_mw_per_min={"gen:0": 600}))


def run_until(grid, time):
    events = []
    while grid.time < time:
        events += grid.step()
    return events


def relay_trip_time(*outputs):
    grid = twin_lines(Switching(0, "line:0"))
    for output in outputs:
        grid.receive(output)
    run_until(grid, 10)
    (trip,) = (operation for operation in grid.operations if operation.cause == "relay")
    return trip.time


def test_the_curve_is_the_standard_inverse():
    curve = RelayCurve(pickup=1, time_multiplier=1)
    assert [curve.trip_time_s(m) for m in (2, 10)] == pytest.approx([10.03, 2.97], abs=0.01)


def test_an_overload_trips_on_the_curve_and_is_published():
    grid = twin_lines(Switching(1, "line:0"))
    events = run_until(grid, 5)
    outage, trip = grid.operations
    delay_s = RelayCurve().trip_time_s(outage.overloads_after["line:1"])
    assert 0 <= trip.time - outage.time - delay_s < 0.1
    assert trip.lost_mw_after == pytest.approx(50)
    assert [e.element for e in events if isinstance(e, Breaker)] == ["line:0", "line:1"]
    assert [e for e in events if isinstance(e, State)][-1].open == ["line:0", "line:1"]
    assert sum(isinstance(e, Pmu) for e in events) == 51


def test_protection_returns_when_the_lease_ends():
    assert relay_trip_time(BLOCK) == pytest.approx(relay_trip_time() + 5, abs=0.15)


@pytest.mark.parametrize(
    "outputs",
    [
        [replace(BLOCK, mode="advisory")],
        [replace(BLOCK, grid="other")],
        [BLOCK, replace(BLOCK, id="b", blocked=False)],
        [replace(BLOCK, id="b", blocked=False, time=0.1), BLOCK],
    ],
    ids=["advisory", "another grid", "released", "older than its release"],
)
def test_these_blocks_hold_nothing(outputs):
    assert relay_trip_time(*outputs) == relay_trip_time()


def test_a_unit_ramps_at_its_rate():
    grid = twin_lines()
    grid.receive(COMMAND)
    states = [event for event in run_until(grid, 4) if isinstance(event, State)]
    assert [state.gens["gen:0"].p_mw for state in states] == [0, 10, 20, 30, 30]


@pytest.mark.parametrize(
    ("changes", "ends_at_mw"),
    [
        ({"id": "b", "supersedes": "a"}, 10),
        ({"id": "b"}, 30),
        ({}, 30),
        ({"id": "b", "supersedes": "a", "expires": 3.0}, 30),
        ({"id": "b", "supersedes": "a", "time": -1.0}, 30),
        (
            {
                "id": "b",
                "supersedes": "a",
                "actions": (Action("gen:0", 30, 10), Action("gen:7", 0, 1)),
            },
            30,
        ),
    ],
    ids=["new", "conflicting", "duplicate", "expired", "superseded", "unknown element"],
)
def test_which_second_command_is_followed(changes, ends_at_mw):
    grid = twin_lines()
    grid.receive(COMMAND)
    run_until(grid, 4)
    grid.receive(replace(COMMAND, **{"actions": (Action("gen:0", 30, 10),)} | changes))
    run_until(grid, 8)
    assert grid.plant.scheduled_mw("gen:0") == ends_at_mw
