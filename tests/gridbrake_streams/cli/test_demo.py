import json
import re
import subprocess
import sys

from gridbrake_streams.demo.run import UNIT_TABLE


def outcomes(out):
    rows = re.findall(r"(With(?:out)?) Gridbrake +(\d+) +([\d,]+) MW", out)
    return {side: (int(trips), int(mw.replace(",", ""))) for side, trips, mw in rows}


def test_the_demo_stops_a_cascade_and_its_recording_replays(gridbrake, tmp_path):
    home, record = tmp_path / "cwd", tmp_path / "events.jsonl"
    home.mkdir()
    command = [sys.executable, "-m", "gridbrake_streams", "demo", "--record", record]
    done = subprocess.run(command, cwd=home, capture_output=True, text=True, check=True)
    trips, lost_mw = outcomes(done.stdout)["Without"]
    assert trips >= 3
    assert lost_mw > 1000
    assert outcomes(done.stdout)["With"] == (0, 0)
    assert [line.split(":")[1] for line in done.stderr.splitlines()] == [" to replay"]
    assert not list(home.iterdir())

    out = gridbrake("replay", "case39", record, "--units", UNIT_TABLE)[1]
    (command,) = (m for m in map(json.loads, out.splitlines()) if m["type"] == "command")
    assert all(f"-> {action['to_mw']:,.1f} MW" in done.stdout for action in command["actions"])


def test_a_harmless_outage_is_shown_as_harmless(gridbrake):
    code, out, _ = gridbrake("demo", "--trip", "1-39")
    assert (code, outcomes(out)) == (0, {"Without": (0, 0), "With": (0, 0)})
    assert "command" not in out
