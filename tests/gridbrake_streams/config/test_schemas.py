import json
import tomllib

import jsonschema
import msgspec
import pytest

from gridbrake.controller import ControllerSettings
from gridbrake.controller.recording import replay
from gridbrake.grid.load import load_grid
from gridbrake_streams.rejected import encode_rejected
from tests.support import ROOT
from tools.schemas import FOLDER, generate


def validate(name, value):
    jsonschema.validate(value, json.loads((FOLDER / f"{name}.schema.json").read_text()))


def test_the_files_are_current():
    written = {path.name: path.read_text() for path in FOLDER.iterdir()}
    assert written == generate(), "run `make schemas`"


def test_real_messages_conform(transfer):
    results = replay(load_grid("case39"), transfer, ControllerSettings())
    outputs = [json.loads(msgspec.json.encode(output)) for _, output in results]
    assert {output["type"] for output in outputs} == {"block", "command", "alert"}
    for output in outputs:
        validate(output["type"], output)
    for event in {event["type"]: event for event in map(json.loads, transfer)}.values():
        validate("event", event)
    validate("rejected", json.loads(encode_rejected(b"\xff", "malformed", "")))
    with pytest.raises(jsonschema.ValidationError):
        validate("event", {"type": "breaker", "grid": "g", "time": 0, "element": "line:1"})


def test_the_example_settings_conform():
    settings = tomllib.loads((ROOT / "config/gridbrake.example.toml").read_text())
    validate("settings", settings)
    with pytest.raises(jsonschema.ValidationError):
        validate("settings", settings | {"instance": "a b"})
