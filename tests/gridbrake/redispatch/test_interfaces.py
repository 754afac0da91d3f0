import pytest

from gridbrake.errors import InputError
from gridbrake.grid.load import load_grid
from gridbrake.redispatch.planner import Planner
from gridbrake.redispatch.settings import STRATEGIES, PlanSettings
from tests.events import Run, state
from tests.oracle import Oracle
from tests.support import ROOT, case_path

NAME = "interface:east to west"


def example(limit=None):
    return load_grid(
        case_path("case39"), limit=limit, interfaces=ROOT / "config/interfaces.example.csv"
    )


def westward_mw(oracle):
    power_mva = oracle.solve().power_mva
    return (power_mva[0, 25] + power_mva[1, 24]).real  # 16-17 and 15-16, both at bus 16


@pytest.mark.parametrize("limit", ["mva", "current"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_brings_an_interface_down(strategy, limit):
    grid = example(limit)
    plan = Planner(grid, PlanSettings(strategy=strategy)).plan(grid.point)
    (overload,) = plan.overloads
    assert (plan.status, overload.element) == ("cleared", NAME)
    assert strategy in (plan.strategy, "pairing")  # which overlooks the slack's limit here
    assert overload.before_percent == pytest.approx(westward_mw(Oracle("case39")) / 4.2, abs=0.01)
    assert 390 < westward_mw(Oracle("case39").apply(plan.actions)) <= 0.95 * 420 + 1e-3


def test_the_controller_alerts_and_commands():
    run = Run([state(0), state(1)], example())
    assert [alert.elements for alert in run.alerts("interface_overload")] == [(NAME,)]
    assert [command.overloads[0].element for command in run.commands] == [NAME]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1-2,", "a: limit_mw is missing"),
        ("a,1-2,5\na,2-3,6", "line 3: a: limit_mw '6' must be"),
        ("a,1-2,5\na,2-1,", "only once"),
        ("a,gen:1,5", "is not a branch"),
    ],
)
def test_errors_name_the_row(tmp_path, rows, message):
    (tmp_path / "sets.csv").write_text(f"interface,element,limit_mw\n{rows}")
    with pytest.raises(InputError, match=message):
        load_grid(case_path("case39"), interfaces=tmp_path / "sets.csv")
