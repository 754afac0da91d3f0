"""`simulate` and `watch`, with `serve` as a process of its own."""

import json
import re
import subprocess
import sys

import pytest

from gridbrake_streams.config.load import load_config
from tests.cluster import Serve
from tests.support import ROOT, case_path
from tools.local_kafka import free_port

EXAMPLE = ROOT / "config/gridbrake.example.toml"


@pytest.fixture
def example(broker, monkeypatch):
    """The example's settings, moved to the tests' broker."""
    overrides = {
        "KAFKA__SERVERS": broker.servers,
        "KAFKA__TOPIC_PREFIX": broker.settings().topic_prefix,
        "HTTP__PORT": "0",
        "CONTROLLER__MODE": "armed",
    }
    for name, value in overrides.items():
        monkeypatch.setenv(f"GRIDBRAKE__{name}", value)
    return ["--config", EXAMPLE]


def run(*words):
    command = [sys.executable, "-m", "gridbrake_streams", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, check=False)


def test_serve_stops_the_demos_cascade_and_the_recording_replays(example, tmp_path, monkeypatch):
    units = tmp_path / "units.csv"  # ten times the demo's ramp rates, or it takes over a minute
    demo_units = load_config(EXAMPLE).grids["case39"].units.read_text()
    units.write_text(re.sub(r"(,\d+)$", r"\g<1>0", demo_units, flags=re.M))
    monkeypatch.setenv("GRIDBRAKE__GRIDS__CASE39__UNITS", str(units))
    monkeypatch.setenv("GRIDBRAKE__SECURITY__ENABLED", "false")  # a replay has no playbook
    serve = Serve(EXAMPLE, tmp_path / "log")
    try:
        serve.wait_ready()
        simulated = run("simulate", *example, "--at", 1, "--json")
    finally:
        serve.kill()
    summary = json.loads(simulated.stdout)
    assert (simulated.returncode, summary["relay_trips"], summary["lost_mw"]) == (0, 0, 0)
    assert summary["blocks_obeyed"] > 0
    assert summary["commands_obeyed"] == 1
    assert summary["max_loading_percent"] < 100

    events = tmp_path / "events.jsonl"
    words = ["--all", "--json", "--from-start", "--duration", 3, "--record", events]
    watched = run("watch", *example, *words)
    replayed = run("replay", "case39", events, "--units", units, "--mode", "armed")
    live, again = (
        [m for m in map(json.loads, done.stdout.splitlines()) if m.get("purpose") == "corrective"]
        for done in (watched, replayed)
    )
    assert len(live) == 1
    assert [(c["id"], c["actions"]) for c in again] == [(c["id"], c["actions"]) for c in live]


def test_with_no_service_the_grid_cascades(example):
    simulated = run("simulate", *example, "--at", 0)
    assert simulated.returncode == 1
    assert "by its backup relay" in simulated.stderr
    assert "is `gridbrake serve` running" in simulated.stderr
    assert "Backup relay trips" in simulated.stdout


@pytest.mark.parametrize(
    ("grids", "words", "complaint"),
    [
        ({}, ["simulate"], "grids: name at least one"),
        ({"a": "case9", "b": "case9"}, ["simulate"], "several grids; give --grid one of a, b"),
        ({"a": "case9"}, ["simulate", "--grid", "b"], "has no grid 'b'"),
        ({"a": case_path("case9")}, ["simulate"], "only a pandapower model can be simulated"),
        ({"a": "case9"}, ["simulate", "--trip", "line:99"], "line:99"),
        ({"a": "case9"}, ["simulate", "--repeat"], "--repeat needs an outage"),
        ({"a": "case9", "b": "case9"}, ["watch", "--record", "x"], "--record needs --grid"),
    ],
)
def test_bad_input_is_found_before_connecting(gridbrake, tmp_path, grids, words, complaint):
    file = tmp_path / "s.toml"
    tables = "".join(f"[grids.{grid}]\nmodel = '{model}'\n" for grid, model in grids.items())
    file.write_text(f"[kafka]\nservers = ['127.0.0.1:{free_port()}']\n{tables}")
    code, _, said = gridbrake(*words, "--config", file)
    assert code == 2
    assert complaint in said
