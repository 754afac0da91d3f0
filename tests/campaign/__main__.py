"""The seeded campaign of faults and transfers: python -m tests.campaign [--plot FILE]"""

import argparse
import os
import re
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from tests.campaign.judge import IN_TIME_S, MOST_FRAMES, judge_fault, judge_transfers
from tests.campaign.studies import GRIDS, study

OUTAGES = 60


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def report_faults(faults):
    rows = []
    for kind in sorted({fault.kind for fault in faults}):
        own = [fault for fault in faults if fault.kind == kind]
        frames = Counter(min(fault.frames, MOST_FRAMES + 1) for fault in own)
        weak = sum(fault.unseen_frames > MOST_FRAMES for fault in own)
        rows.append(
            [kind, len(own), sum(f.was_blocked for f in own), *(frames[k] for k in range(4)), weak]
        )
    table(
        ["fault", "cases", "blocked at onset", "0 frames", "1", "2", "more", "too weak to see"],
        rows,
    )
    for fault in faults:
        if fault.frames > MOST_FRAMES:
            print("BLOCKED DURING A FAULT:", fault)


def report_transfers(transfers):
    rows = []
    for sight, kind in sorted({(each.sight, each.kind) for each in transfers}):
        own = [each for each in transfers if (each.sight, each.kind) == (sight, kind)]
        row = [sight, kind]
        for at_once in (True, False):
            delays_s = [each.delay_s for each in own if each.at_once == at_once]
            row.append(f"{sum(delay <= IN_TIME_S for delay in delays_s)} of {len(delays_s)}")
        rows.append(row)
    table(["sight", "outage", "overloaded at once", "overloaded by the swing"], rows)
    missed = [each for each in transfers if each.delay_s > IN_TIME_S]
    reasons = Counter(
        (each.sight, re.split(r" on \w+:|,? (?:since|but) ", each.reason)[0])
        for each in missed
        if each.sight in ("observable", "a neighbour is unmeasured")
    )
    table(["sight", "reason given", "misses"], [[*key, n] for key, n in sorted(reasons.items())])
    for each in missed:
        if each.sight == "observable":
            print("missed:", each)


def plot(faults, transfers, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    for sight in ("observable", "a neighbour is unmeasured"):
        delays_ms = np.sort([1e3 * each.delay_s for each in transfers if each.sight == sight])
        shares = 100 * np.arange(1, len(delays_ms) + 1) / len(delays_ms)
        left.step(delays_ms, shares, where="post", label=sight)
    left.axvline(1e3 * IN_TIME_S, color="grey", linestyle=":")
    left.set(xlim=(0, 300), ylim=(0, 101), title="Transfers blocked, %")
    left.set_xlabel("ms since the overload began")
    left.legend(loc="lower right")
    frames = Counter(min(fault.frames, MOST_FRAMES + 1) for fault in faults if fault.was_blocked)
    right.bar_label(right.bar(["0", "1", "2", "more"], [frames[k] for k in range(4)]))
    right.set(title="Faults that began under a block", xlabel="frames for which the block stayed")
    right.margins(y=0.12)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=2500, help="cases on each grid")
    parser.add_argument("--transfers", type=int, default=500, help="cases on each grid")
    parser.add_argument("--plot")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    faults, transfers = [], []
    for grid in GRIDS:
        study(grid, OUTAGES)  # before the workers start, so that they can inherit it
        with ProcessPoolExecutor() as pool:
            setting = (repeat(grid), repeat(OUTAGES))
            faults += pool.map(judge_fault, *setting, range(args.faults), chunksize=20)
            for results in pool.map(judge_transfers, *setting, range(args.transfers), chunksize=10):
                transfers += results
    report_faults(faults)
    report_transfers(transfers)
    if args.plot:
        plot(faults, transfers, args.plot)
    in_time = [each.delay_s <= IN_TIME_S for each in transfers if each.sight == "observable"]
    print(f"{sum(in_time)} of {len(in_time)} observable transfers were blocked in time")
    return int(np.mean(in_time) < 0.99 or any(fault.frames > MOST_FRAMES for fault in faults))


if __name__ == "__main__":
    sys.exit(main())
