import re

from gridbrake.controller import ControllerSettings
from gridbrake.controller.incident_phases import TRANSITIONS
from gridbrake.controller.messages import ALERTS
from gridbrake.protection.leases import diagram
from gridbrake.protection.settings import ProtectionSettings
from tests.support import ROOT

PROTECTION = (ROOT / "docs/protection.md").read_text()
MESSAGES = (ROOT / "docs/messages.md").read_text()


def test_the_diagram_is_the_transition_table():
    for drawn in (diagram(), TRANSITIONS.diagram()):
        assert f"```mermaid\n{drawn}\n```" in PROTECTION


def test_every_alert_is_listed_with_its_severity():
    assert dict(re.findall(r"\| `(\w+)` \| (info|warning|critical) \|", MESSAGES)) == ALERTS


def test_every_setting_is_listed_with_its_default():
    for settings in (ProtectionSettings(), ControllerSettings()):
        for name in settings.__struct_fields__:
            if isinstance(value := getattr(settings, name), float):
                assert f"| `{name}` | {value:g} |" in PROTECTION
