"""The seeded campaign of faults, transfers, pole slips and a quiet grid."""

import argparse
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from math import ceil

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.campaign.judge import judge
from tests.campaign.quiet import STRETCH_S
from tests.campaign.report import report, report_time, show
from tests.campaign.runs import KINDS, OUTAGES, SEEDS_APART, run_case
from tests.campaign.studies import GRIDS, study
from tests.campaign.targets import targets


def arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.campaign", description=__doc__)
    for name, default in (("faults", 5000), ("transfers", 1000), ("slips", 300)):
        parser.add_argument(f"--{name}", type=int, default=default, help="cases in all; 0 skips")
    parser.add_argument("--quiet-s", type=float, default=3600, help="at each of two coverages")
    parser.add_argument("--seed", type=int, default=2, help="0 and 1 were used for tuning")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--plot", metavar="FILE")
    parser.add_argument("--show", nargs=3, metavar=("GRID", "KIND", "SEED"), help="replay one case")
    args = parser.parse_args()
    if min(args.faults, args.transfers, args.slips, args.quiet_s, args.seed, args.workers - 1) < 0:
        parser.error("sizes and the seed must be 0 or more, and workers 1 or more")
    if args.show and not (
        args.show[0] in GRIDS and args.show[1] in KINDS and args.show[2].isdigit()
    ):
        parser.error(f"--show takes one of {GRIDS}, one of {KINDS}, and a seed")
    return args


def jobs(args):
    first = args.seed * SEEDS_APART
    sizes = {"fault": args.faults, "transfer": args.transfers, "slip": args.slips}
    found = {
        kind: [(GRIDS[at % len(GRIDS)], kind, first + at) for at in range(size)]
        for kind, size in sizes.items()
    }
    # Even seeds measure every branch, and odd ones 60% of them.
    stretches = range(2 * ceil(args.quiet_s / STRETCH_S))
    seconds = min(args.quiet_s, STRETCH_S)
    found["quiet"] = [(GRIDS[0], "quiet", first + at, OUTAGES, seconds) for at in stretches]
    return {kind: own for kind, own in found.items() if own}


def judge_all(own, workers):
    columns = zip(*own, strict=True)
    if workers == 1:
        return list(map(judge, *columns))
    with ProcessPoolExecutor(workers) as pool:
        return list(pool.map(judge, *columns, chunksize=1 + len(own) // 200))


def main():
    args = arguments()
    warnings.simplefilter("ignore")
    if args.show:
        grid, kind, seed = args.show
        seconds = min(args.quiet_s or STRETCH_S, STRETCH_S)
        return int(show(run_case(grid, kind, int(seed), quiet_s=seconds), kind))
    results = {}
    for kind, own in jobs(args).items():
        for grid in {job[0] for job in own}:
            study(grid, OUTAGES, args.seed)  # before the workers start, so that they can inherit it
        results[kind] = judge_all(own, args.workers)
        report(kind, results[kind])
    report_time(results)
    if args.plot:
        from tests.campaign.plot import plot  # only the plot needs matplotlib

        plot(results, args.plot)
    reached = [target for kind, own in results.items() for target in targets(kind, own)]
    print(*reached, sep="\n")
    return int(not all(target.met for target in reached))


if __name__ == "__main__":
    sys.exit(main())
