import json

from gridbrake.redispatch.settings import STRATEGIES
from gridbrake_streams.cli import main
from tests.support import ROOT, case_path

SOLVE = ["solve", str(case_path("case39")), "--trip", "6-11", "--compare"]


def test_one_row_a_strategy(capsys):
    assert main([*SOLVE, "--interfaces", str(ROOT / "config/interfaces.example.csv")]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("  ")]
    assert [(row[0].rstrip("*"), row[1]) for row in rows[1:]] == [
        (s, "cleared") for s in STRATEGIES
    ]


def test_json_has_a_plan_for_each(capsys):
    assert main([*SOLVE, "--json"]) == 0
    plans = json.loads(capsys.readouterr().out)
    assert tuple(plans) == STRATEGIES
    assert min(plan["cost"] for plan in plans.values()) > 0.99 * plans["cheapest"]["cost"]


def test_an_interface_is_shown_by_name(capsys):
    assert main([*SOLVE[:-1], "--interfaces", str(ROOT / "config/interfaces.example.csv")]) == 0
    assert "interface:east to west" in capsys.readouterr().out
