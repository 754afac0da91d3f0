"""What the demo says of the simulated grid."""

from msgspec.structs import replace

from gridbrake.plan import Action
from gridbrake_streams.demo.run import Received, Run, outage_scenario, run_unprotected
from gridbrake_streams.demo.timeline import MOST_ACTIONS, timeline
from gridbrake_streams.simulation.grid import SimulatedGrid
from tests.campaign.cascades import ieee39
from tests.gridbrake_streams.simulation.test_grid import COMMAND, run_until


def test_a_lost_unit_is_told_to_the_end():
    net, model, _ = ieee39()
    text = timeline("", run_unprotected(net, outage_scenario(["gen:8"])), model)
    words = ["its 1,000 MW is lost", "governors raise", "voltage  down to", "the grid splits"]
    words += ["frequency falls", "under-frequency relays shed", "at rest"]
    places = [text.index(each) for each in words]
    assert places == sorted(places)


def test_a_long_command_is_cut_short_and_its_shedding_is_not_a_blackout():
    net, model, _ = ieee39()
    actions = [Action(f"load:{at}", mw, mw - 5) for at, mw in net.load.p_mw[:10].items()]
    command = replace(COMMAND, grid="case39", actions=tuple(actions))
    run = Run(SimulatedGrid(net, outage_scenario([])), [Received(command, 0)])
    run.grid.receive(command)
    run_until(run.grid, 1)
    text = timeline("", run, model)
    assert text.count("->") == MOST_ACTIONS - 1
    assert "and 6 smaller moves, of 30.0 MW in all" in text
    assert "50 MW of load is shed by command" in text
    assert "BLACKOUT" not in text
    assert timeline("", run, model, in_full=True).count("->") == 10
