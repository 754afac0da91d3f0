import json
import subprocess
import sys

import pytest

from tests.support import case_path

CASE39 = case_path("case39")


def imported_by(*words):
    command = [sys.executable, "-X", "importtime", "-m", "gridbrake_streams", *map(str, words)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip().split(".")[0] for line in log.splitlines()}


def test_heavy_imports_stay_out():
    assert not imported_by("--help") & {"numpy", "msgspec", "asyncio"}
    solving = imported_by("solve", CASE39, "--trip", "6-11")
    assert "highspy" in solving
    assert not solving & {"pandapower", "pandas", "faust", "prometheus_client"}


def test_json_has_the_plan_and_its_time(gridbrake):
    code, out, _ = gridbrake("solve", CASE39, "--trip", "branch:19", "--target", "100", "--json")
    plan = json.loads(out)
    assert (code, plan["status"], plan["shed_mw"]) == (0, "cleared", 0)
    assert set(plan["actions"][0]) == {"element", "from_mw", "to_mw"}
    assert plan["max_loading_percent"] == pytest.approx(100, abs=0.5)
    assert plan["solve_ms"] > 0


def test_ways_of_asking_give_one_plan(gridbrake):
    def plan(*words):
        return json.loads(gridbrake("solve", CASE39, "--json", *words)[1]) | {"solve_ms": 0}

    expected = plan("--trip", "6-11", "--trip", "4-14")
    assert expected["actions"]
    assert plan("--trip", "4-14", "11-6", "branch:13") == expected
    assert plan("--trip", "6-11", "4-14", "--repeat", "3", "--target", "95%") == expected


def test_the_table_shows_every_action_and_overload(gridbrake):
    plan = json.loads(gridbrake("solve", CASE39, "--trip", "13-14", "--json")[1])
    rows = [line.split() for line in gridbrake("solve", CASE39, "--trip", "13-14")[1].splitlines()]
    cells = {row[0]: row for row in rows if row}
    assert plan["actions"]
    assert all(f"{a['to_mw']:.2f}" in cells[a["element"]] for a in plan["actions"])
    assert all(f"{o['before_percent']:.1f}%" in cells[o["element"]] for o in plan["overloads"])


def test_an_overload_that_remains_exits_with_1(gridbrake):
    code, out, _ = gridbrake("solve", CASE39, "--trip", "21-22", "--deadline", "0")
    assert code == 1
    assert "still overloaded" in out


@pytest.mark.parametrize(("command", "expected"), [("solve", 2), ("screen", 2), ("check", 0)])
def test_a_grid_with_no_ratings_is_not_called_secure(gridbrake, command, expected):
    code, out, err = gridbrake(command, case_path("case14"))
    assert code == expected
    assert "no branch ratings" in out + err
    assert "secure" not in out


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["solve", "missing.m"], "missing.m"),
        (["check", CASE39, "--units", "missing.csv"], "missing.csv"),
        (["solve", CASE39, "--trip", "branch:999"], "branch:999"),
        (["solve", CASE39, "--target", "0"], "target"),
        (["solve", CASE39, "--target", "nan"], "target"),
        (["solve", CASE39, "--repeat", "0"], "repeat"),
        (["solve", CASE39, "--deadline", "-1"], "deadline"),
        (["solve", CASE39, "--strategy", "magic"], "magic"),
        (["replay", CASE39, "missing.jsonl"], "missing.jsonl"),
    ],
)
def test_bad_input_is_named_and_exits_with_2(gridbrake, words, named):
    code, out, err = gridbrake(*words)
    assert (code, out) == (2, "")
    assert named in err.splitlines()[-1]


def test_check_summarises_the_base_case(gridbrake):
    code, out, _ = gridbrake("check", CASE39)
    assert code == 0
    assert "46 rated (MVA)" in out
    assert "6,254.2 MW" in out


def test_check_fails_where_the_base_case_has_no_solution(gridbrake, tmp_path):
    heavy = tmp_path / "heavy.m"
    heavy.write_text(case_path("case9").read_text().replace("\t125\t50\t", "\t9125\t5000\t"))
    code, out, _ = gridbrake("check", heavy)
    assert code == 1
    assert "does not converge" in out
