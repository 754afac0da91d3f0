"""A whole verified plan against one lightsim2grid power flow of the same outage.

    python -m tests.benchmarks.plan [GRID ...]

Each plan is timed by `gridbrake solve --repeat` in its own process, which also gives its memory.
"""

import json
import os
import subprocess
import sys
from statistics import median

from tests.benchmarks.peers import lightsim_flow_ms
from tests.support import ROOT, case_path

REPEAT = 7
SCENARIOS = ROOT.parent / "shared/referee/scenarios.json"


def plan_ms_and_peak_mb(name, trips):
    words = ["solve", case_path(name), "--trip", *trips, "--target", "100", "--repeat", str(REPEAT)]
    command = [sys.executable, "-m", "gridbrake_streams", *words, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        plan = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    assert plan["status"] == "cleared"
    return plan["solve_ms"], usage.ru_maxrss / 1024


def main(names):
    by_grid = {}
    for scenario in json.loads(SCENARIOS.read_text()):
        if not names or scenario["grid"] in names:
            trips = [f"branch:{k}" for k in scenario["trips"]]
            by_grid.setdefault(scenario["grid"], []).append(trips)
    print("| grid | outages | plan, ms | slowest plan, ms | lightsim2grid, ms | ratio | peak MB |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, outages in by_grid.items():
        plans_ms, peaks_mb = zip(
            *(plan_ms_and_peak_mb(name, trips) for trips in outages), strict=True
        )
        peer_ms = median(lightsim_flow_ms(name, trips, REPEAT) for trips in outages)
        print(
            f"| {name} | {len(outages)} | {median(plans_ms):.1f} | {max(plans_ms):.1f} "
            f"| {peer_ms:.2f} | {median(plans_ms) / peer_ms:.1f} | {max(peaks_mb):.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
