"""Every N-1 and some N-2 outages of IEEE 39, without and with Gridbrake.

python -m tests.campaign.cascades [--doubles N] [--seed N] [--trace ELEMENT...]
"""

import argparse
import itertools
import logging
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from pandapower import networks

from gridbrake.controller import Controller, ControllerSettings, PlanRequest, Rejection, run_request
from gridbrake.grid.load import load_grid
from gridbrake.redispatch.planner import Planner
from gridbrake_streams.demo.run import UNIT_TABLE, Received, Run, outage_scenario
from gridbrake_streams.demo.timeline import timeline
from gridbrake_streams.simulation.grid import SimulatedGrid

SETTINGS = ControllerSettings(mode="armed")
FRAMES_PER_S, STATE_EVERY_S = 5, 10.0
PATIENCE_S, LEAP_S = 20.0, 30.0  # once nothing has happened for a while, time moves in leaps
QUIET_S = STATE_EVERY_S + 1  # a run ends once Gridbrake has seen a state of the grid at rest
LONGEST_S = 3600.0
SAME_MW = 1.0


@cache
def ieee39():
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    model = load_grid("case39", units=UNIT_TABLE)
    return networks.case39(), model, Planner(model, SETTINGS.plan)


def play(elements, *, protected):
    net, model, planner = ieee39()
    scenario = replace(
        outage_scenario(elements), frames_per_s=FRAMES_PER_S, state_every_s=STATE_EVERY_S
    )
    grid = SimulatedGrid(net, scenario)
    run = Run(grid)
    controller = Controller(model, scenario.grid_id, SETTINGS) if protected else None

    def take(effects):
        for effect in effects:
            if isinstance(effect, PlanRequest):
                take(controller.handle_result(run_request(planner, effect)))
            elif not isinstance(effect, Rejection):
                run.received.append(Received(effect, (time.perf_counter() - sent_at) * 1000))
                grid.receive(effect)

    frame, restless_at = 0, 0.0
    while grid.time < min(restless_at + QUIET_S, LONGEST_S):
        for event in grid.step(frame):
            sent_at = time.perf_counter()
            take(controller.handle(event, grid.time) if protected else ())
        restless_at = restless_at if grid.is_at_rest() else grid.time
        frame += round(LEAP_S * FRAMES_PER_S) if may_leap(grid) else 1
    return run


def may_leap(grid):
    """A leap outlasts every lease, so there is none while a block or a fast relay could matter."""
    is_only_heating = not (grid.is_at_rest() or grid.needs_every_frame())
    return is_only_heating and grid.time > grid.history[-1].time + PATIENCE_S


def outcome(run):
    """Backup relay trips, and MW lost."""
    return sum(each.cause == "relay" for each in run.grid.operations), run.grid.plant.lost_mw()


def compare(elements):
    return (*outcome(play(elements, protected=False)), *outcome(play(elements, protected=True)))


def trace(names):
    model = ieee39()[1]
    elements = [model.directory.find(name).id for name in names]
    for side, protected in (("Without", False), ("With", True)):
        run = play(elements, protected=protected)
        title = "{} Gridbrake: {} relay trips, {:,.1f} MW lost".format(side, *outcome(run))
        print(timeline(title, run, model, in_full=True), end="\n\n")


def is_worse(trips, lost_mw, our_trips, our_lost_mw):
    return our_trips > trips or our_lost_mw > lost_mw + SAME_MW


def outages(doubles, seed=0):
    branches = ieee39()[1].branches.ids
    pairs = list(itertools.combinations(branches, 2))
    chosen = np.random.default_rng(seed).choice(len(pairs), doubles, replace=False)
    return {"N-1": [(each,) for each in branches], "N-2": [pairs[at] for at in chosen]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--doubles", type=int, default=500)
    parser.add_argument("--seed", type=int, default=4, help="for the sample of pairs")
    parser.add_argument("--trace", nargs="+", metavar="ELEMENT", help="tell one case, both sides")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.trace:
        trace(args.trace)
        return 0
    played = []
    print("| outages | cases | side | with a trip | lines tripped | losing load | MW lost |")
    for name, cases in outages(args.doubles, args.seed).items():
        with ProcessPoolExecutor() as pool:
            results = np.array(list(pool.map(compare, cases, chunksize=4))).reshape(-1, 4)
        for side, (trips, lost_mw) in (("without", results.T[:2]), ("with", results.T[2:])):
            counts = f"{(trips > 0).sum()} | {trips.sum():,.0f} | {(lost_mw > SAME_MW).sum()}"
            print(
                f"| {name} | {len(cases)} | {side} | {counts} | {lost_mw.sum():,.0f} |", flush=True
            )
        played += zip(cases, results, strict=True)
    tripping = [(case, row) for case, row in played if row[2]]
    worse = [(case, row) for case, row in played if is_worse(*row)]
    for title, listed in (("still trips:", tripping), ("made worse:", worse)):
        for case, row in listed:
            print(title, *case, "- trips and MW without, then with:", row.round(1).tolist())
    return int(bool(worse))


if __name__ == "__main__":
    sys.exit(main())
