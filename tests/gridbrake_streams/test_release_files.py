"""Files that release 0.1 wrote still open whole."""

import gzip
import json
import shutil

import msgspec

from gridbrake.controller import ControllerSettings, Rejection, replay
from gridbrake.grid.load import load_grid
from gridbrake.outputs import Output
from gridbrake_streams.config.load import load_config
from tests.support import ROOT

CASES = ROOT / "tests/cases"
OUTPUTS = (CASES / "outputs-1.jsonl").read_bytes().splitlines()


def deeds(messages):
    return [
        (m["type"], m.get("element"), m["time"], m["id"]) for m in messages if m["type"] != "alert"
    ]


def test_its_recording_gives_the_blocks_and_the_command_that_it_gave():
    lines = gzip.decompress((CASES / "recording-0.1.jsonl.gz").read_bytes()).splitlines()
    results = [
        each for _, each in replay(load_grid("case39"), lines, ControllerSettings(mode="armed"))
    ]
    assert not [each for each in results if isinstance(each, Rejection)]
    assert deeds(msgspec.to_builtins(results)) == deeds(map(json.loads, OUTPUTS))


def test_its_outputs_keep_every_field():
    for raw in OUTPUTS:
        again = json.loads(msgspec.json.encode(msgspec.json.decode(raw, type=Output)))
        assert again.items() >= json.loads(raw).items()
    assert {json.loads(raw)["type"] for raw in OUTPUTS} == {"alert", "block", "command"}


def test_its_settings_load(tmp_path):
    shutil.copy(CASES / "settings-1.toml", tmp_path)
    shutil.copy(ROOT / "config/case39.units.csv", tmp_path)
    assert load_config(tmp_path / "settings-1.toml").controller == ControllerSettings()
