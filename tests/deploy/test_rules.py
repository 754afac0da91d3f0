import re
import subprocess

import pytest

from gridbrake_streams.service.metrics import Metrics
from tests.monitoring import DEPLOY, dashboard, program, read_yaml, rules
from tests.support import ROOT

RULE_TESTS = sorted((DEPLOY / "prometheus" / "tests").glob("*.yml"))
ALERTS = {rule["alert"] for rule in rules() if "alert" in rule}


def promtool(*words):
    done = subprocess.run([program("promtool"), *words], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_promtool_accepts_the_settings_and_their_rules():
    code, said = promtool("check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    assert (code, f"{len(rules())} rules found" in said) == (0, True), said


@pytest.mark.parametrize("path", RULE_TESTS, ids=lambda path: path.stem)
def test_rules_fire_when_they_should(path):
    code, said = promtool("test", "rules", path)
    assert code == 0, said


def test_every_alert_is_tested_firing_and_not():
    tested = {
        (check["alertname"], bool(check["exp_alerts"]))
        for path in RULE_TESTS
        for case in read_yaml(path)["tests"]
        for check in case["alert_rule_test"]
    }
    assert tested == {(alert, fires) for alert in ALERTS for fires in (True, False)}


def test_the_manual_lists_every_alert_and_metric():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "monitoring.md").read_text()))
    suffixes = {"counter": "_total", "info": "_info"}
    metrics = {
        family.name.removeprefix("gridbrake_") + suffixes.get(family.type, "")
        for family in Metrics().registry.collect()
        if family.name.startswith("gridbrake_")
    }
    assert (metrics | {alert.removeprefix("Gridbrake") for alert in ALERTS}) - listed == set()


def test_panels_fit_and_do_not_overlap():
    places = [panel["gridPos"] for panel in dashboard()["panels"]]
    cells = [
        (at["x"] + across, at["y"] + down)
        for at in places
        for across in range(at["w"])
        for down in range(at["h"])
    ]
    assert len(cells) == len(set(cells))
    assert max(x for x, _ in cells) == 23
