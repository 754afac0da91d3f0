"""Seeded kills, freezes and restarts of workers, planners and brokers, on real Kafka."""

import argparse
import os
import signal
import sys
import tempfile
from math import ceil
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from gridbrake.protection.settings import ProtectionSettings
from tests.chaos.accidents import ACCIDENTS
from tests.chaos.judge import DUE_AFTER_S, STALE_AFTER_S
from tests.chaos.play import play
from tests.chaos.report import LAYOUTS, detail, table, targets, timing
from tools.local_kafka import missing_tools


def arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=1)
    add("--incidents", type=int, default=200, help="at least this many, over all layouts")
    add("--layout", choices=LAYOUTS, help="default: both")
    add("--accidents", nargs="+", choices=ACCIDENTS, default=ACCIDENTS, metavar="'VICTIM HARM'")
    add("--grids", type=int, default=5)
    add("--rate", type=float, default=10, help="frames a second for each grid")
    add("--lease", type=float, default=ProtectionSettings().lease_s, help="in seconds")
    add("--keep", type=Path, help="keep the logs in a new folder under this one")
    args = parser.parse_args()
    if min(args.grids, args.rate, args.lease) <= 0:
        parser.error("--grids, --rate and --lease must be above 0")
    if missing := missing_tools():
        parser.error(f"Kafka needs these on the PATH: {', '.join(missing)}")
    return args


def run(layout, incidents, args):
    prefix = f"gridbrake-chaos-{layout}-"
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
        return play(layout, incidents, Path(tempfile.mkdtemp(prefix=prefix, dir=args.keep)), args)
    with tempfile.TemporaryDirectory(prefix=prefix) as folder:
        return play(layout, incidents, Path(folder), args)


def main():
    args = arguments()
    for number in (signal.SIGTERM, signal.SIGHUP):  # so that the processes are cleaned up
        signal.signal(number, signal.default_int_handler)
    layouts = [args.layout] if args.layout else list(LAYOUTS)
    outcomes = [run(layout, ceil(args.incidents / len(layouts)), args) for layout in layouts]
    verdicts = [verdict for outcome in outcomes for verdict in outcome.verdicts]
    for each in verdicts:
        if each.lapse_s or each.is_lost or each.repeated or each.wrong:
            print(detail(each), file=sys.stderr)
    print(
        f"Seed {args.seed}: {sum(each.accident_count for each in outcomes)} accidents and "
        f"{len(verdicts)} incidents, on {args.grids} grids at {args.rate:g} frames a second, with "
        f"a lease of {args.lease:g} s. A block is due {DUE_AFTER_S:g} s after the opening. An "
        f"action is wrong {STALE_AFTER_S:g} s after the reclosing.\n"
    )
    print(table(outcomes), "", *map(timing, outcomes), "", sep="\n")
    results = [result for outcome in outcomes for result in targets(outcome)]
    for is_met, said in results:
        print(f"{'met' if is_met else 'MISSED':6} {said}")
    return 0 if all(is_met for is_met, _ in results) else 1


if __name__ == "__main__":
    sys.exit(main())
