import csv
import json

import pytest

from gridbrake_streams.cli import main
from tests.gridbrake.security.valley import STRONG_LINE, WORKS_LINE, valley
from tests.oracle import Oracle


def test_screen_says_in_words_what_is_wrong(tmp_path, capsys):
    name = valley(tmp_path, works_mw=130)[1]
    vm_pu = abs(Oracle(name).trip(STRONG_LINE).solve().voltage_pu[3])
    words, page = ["screen", f"{name}.m", "--outages", "branch"], tmp_path / "page.html"
    assert main([*words, "--report", str(page)]) == 1
    for shown in (capsys.readouterr().out, page.read_text()):
        assert 0 < shown.index("short by 30 MW") < shown.index(f"{vm_pu:.3f} pu at bus:4")
        assert "low voltage" in shown
    main([*words, "--csv"])
    rows = {row["outage"]: row for row in csv.DictReader(capsys.readouterr().out.splitlines())}
    assert list(rows[WORKS_LINE]).index("overloads") == 9  # later columns only follow it
    assert (rows[WORKS_LINE]["status"], float(rows[WORKS_LINE]["short_mw"])) == ("overload", 30)
    assert (rows[STRONG_LINE]["result"], rows[STRONG_LINE]["voltages"]) == (
        "low voltage",
        "bus:4 bus:5",
    )


def test_screen_takes_the_limits_and_notes_what_is_outside_already(tmp_path, capsys):
    name = valley(tmp_path)[1]
    words = ["screen", f"{name}.m", "--outages", "branch"]
    assert (main(words), main([*words, "--voltage-min", "0.7"])) == (1, 0)
    assert main([*words, "--voltage-min", "1.2"]) == 2
    main([*words, "--voltage-min", "0.98"])
    assert "2 outside the voltage limits with no outage (bus:4, bus:5)" in capsys.readouterr().out
    main([*words, "--voltage-min", "0.98", "--json"])
    before_pu = abs(Oracle(name).solve().voltage_pu)
    assert json.loads(capsys.readouterr().out)["outside_before"] == pytest.approx(
        {"bus:4": before_pu[3], "bus:5": before_pu[4]}, abs=1e-5
    )


def test_check_lists_voltages_and_still_exits_0(tmp_path, capsys):
    name = valley(tmp_path)[1]
    before, after = (abs(Oracle(name).trip(*o).solve().voltage_pu[3]) for o in ((), (STRONG_LINE,)))
    assert main(["check", f"{name}.m"]) == 0
    shown = capsys.readouterr().out
    assert "with no outage" not in shown and "outside its voltage limits: 1" in shown
    assert f"{STRONG_LINE} (3-4" in shown and f"bus:4  {before:.3f} -> {after:.3f} pu" in shown
    assert main(["check", f"{name}.m", "--voltage-min", "0.98"]) == 0
    assert f"may stay where they are\n  bus:4  {before:.3f} pu" in capsys.readouterr().out
    assert main(["check", f"{name}.m", "--voltage-max", "0.5"]) == 2
