import re

import numpy as np

from gridbrake.physics.aftermath import after_outage
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.protection.coverage import exposure
from gridbrake_streams.cli import main
from gridbrake_streams.simulation.distance import in_zone3, zone3_reach_pu
from tests.grids import case
from tests.oracle import Oracle
from tests.support import ROOT, case_path


def test_it_lists_what_the_pmus_cannot_protect_and_what_an_outage_would_set_off(capsys):
    assert (
        main(
            ["check", str(case_path("case39")), "--pmus", str(ROOT / "config/channels.example.csv")]
        )
        == 0
    )
    shown = capsys.readouterr().out
    assert "cannot protect: 45" in shown
    assert re.search(r"branch:23 \(13-14\) +lacks PMUs at both ends of branch:9, branch:19", shown)
    percent = 100 * Oracle("case39").trip("branch:35").loading("current")[37]
    assert re.search(
        rf"branch:38 \(23-24\) +\S.* {percent:.0f}% +after the loss of branch:35", shown
    )


def test_zone_3_agrees_with_the_simulated_relays():
    grid = case("case300")
    power_flow, branches = PowerFlow(grid), grid.branches
    base = power_flow.solve(grid.point)
    reach_pu = zone3_reach_pu(branches.buses, -1 / branches.mutual_pu[0], branches.is_line)
    expected = np.zeros(len(branches), bool)
    for row in range(len(branches)):
        point = grid.point.switched("branch", [row], closed=False)
        flow = after_outage(power_flow, base, point).flow
        if flow is not None:
            expected |= in_zone3(flow.end_voltage_pu, flow.current_pu, reach_pu).any(axis=0)
    expected &= ~in_zone3(base.end_voltage_pu, base.current_pu, reach_pu).any(axis=0)
    relays = exposure(power_flow, base, (0.9, 1.1)).encroachments
    found = {each.row for each in relays if each.in_zone3}
    assert found == set(np.flatnonzero(expected)) != set()
