"""Every N-1 and some N-2 outages of IEEE 39, without and with Gridbrake.

python -m tests.campaign.cascades [--doubles N]
"""

import argparse
import itertools
import logging
import os
import sys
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
from gridbrake_streams.demo.run import UNIT_TABLE, outage_scenario
from gridbrake_streams.simulation.grid import SimulatedGrid

SETTINGS = ControllerSettings(mode="armed")
FRAMES_PER_S, STATE_EVERY_S = 5, 10.0
PATIENCE_S, LEAP_S = 20.0, 30.0  # once nothing has happened for a while, time moves in leaps
LONGEST_S = 3600.0
SAME_MW = 1.0


@cache
def ieee39():
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    model = load_grid("case39", units=UNIT_TABLE)
    return networks.case39(), model, Planner(model, SETTINGS.plan)


def play(elements, *, protected):
    """Backup relay trips, MW lost, and whether anything was overloaded."""
    net, model, planner = ieee39()
    scenario = replace(
        outage_scenario(elements), frames_per_s=FRAMES_PER_S, state_every_s=STATE_EVERY_S
    )
    grid = SimulatedGrid(net, scenario)
    controller = Controller(model, scenario.grid_id, SETTINGS) if protected else None

    def take(effects):
        for effect in effects:
            if isinstance(effect, PlanRequest):
                take(controller.handle_result(run_request(planner, effect)))
            elif not isinstance(effect, Rejection):
                grid.receive(effect)

    frame, active_at, resting = 0, 0.0, 0
    while resting < 3 and grid.time < LONGEST_S:
        for event in grid.step(frame):
            take(controller.handle(event, grid.time) if protected else ())
        active_at = max([active_at, *(each.time for each in grid.operations[-1:])])
        active_at = grid.time if grid.is_moving() else active_at
        resting = resting + 1 if grid.is_at_rest() else 0
        frame += round(LEAP_S * FRAMES_PER_S) if grid.time > active_at + PATIENCE_S else 1
    trips = sum(each.cause == "relay" for each in grid.operations)
    return trips, grid.plant.lost_mw(), any(each.overloads_after for each in grid.operations)


def compare(elements):
    *without, overloaded = play(elements, protected=False)
    with_it = play(elements, protected=True)[:2] if overloaded or without[0] else without
    return (*without, *with_it)


def is_worse(trips, lost_mw, our_trips, our_lost_mw):
    return our_trips > trips or our_lost_mw > lost_mw + SAME_MW


def outages(doubles):
    branches = ieee39()[1].branches.ids
    pairs = list(itertools.combinations(branches, 2))
    chosen = np.random.default_rng(0).choice(len(pairs), doubles, replace=False)
    return {"N-1": [(each,) for each in branches], "N-2": [pairs[at] for at in chosen]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--doubles", type=int, default=500)
    warnings.simplefilter("ignore")
    worse = []
    print("| outages | cases | side | with a trip | lines tripped | losing load | MW lost |")
    for name, cases in outages(parser.parse_args().doubles).items():
        with ProcessPoolExecutor() as pool:
            results = np.array(list(pool.map(compare, cases, chunksize=4)))
        for side, (trips, lost_mw) in (("without", results.T[:2]), ("with", results.T[2:])):
            counts = f"{(trips > 0).sum()} | {trips.sum():,.0f} | {(lost_mw > SAME_MW).sum()}"
            print(
                f"| {name} | {len(cases)} | {side} | {counts} | {lost_mw.sum():,.0f} |", flush=True
            )
        worse += [(case, row) for case, row in zip(cases, results, strict=True) if is_worse(*row)]
    for case, row in worse:
        print("made worse:", case, "trips and MW without, then with:", row.round(1).tolist())
    return int(bool(worse))


if __name__ == "__main__":
    sys.exit(main())
