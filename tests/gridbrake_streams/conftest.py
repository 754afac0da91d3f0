import msgspec
import pytest


@pytest.fixture(scope="session")
def transfer():
    """IEEE 39 as event lines: line 13-14 trips at 0.5 s, and the feed ends at 1.5 s."""
    from pandapower.networks import case39

    from gridbrake_streams.simulation.grid import Scenario, SimulatedGrid, Switching

    grid = SimulatedGrid(case39(), Scenario(grid_id="g", script=[Switching(0.5, "line:17")]))
    return tuple(msgspec.json.encode(event) for _ in range(16) for event in grid.step())


@pytest.fixture
def gridbrake(capsys):
    """Runs the command in this process, and gives its exit code, output and errors."""
    from gridbrake_streams.cli import main

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as exit_:
            code = exit_.code
        return code, *capsys.readouterr()

    return run
