"""`gridbrake demo`: the whole service in one process, against a simulated grid."""

import argparse
import logging
import time
from contextlib import ExitStack
from pathlib import Path

from gridbrake_streams.cli import options

SUMMARY = "watch a cascade on a simulated IEEE 39 grid, without Gridbrake and with it"
DEFAULT_OUTAGE = "13-14"
log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trip",
        action="extend",
        nargs="+",
        metavar="ID",
        help=f"try another outage (default: {DEFAULT_OUTAGE})",
    )
    parser.add_argument(
        "--record",
        type=Path,
        metavar="FILE",
        help="write the events that Gridbrake saw, for replay",
    )
    parser.add_argument(
        "--metrics-port",
        type=options.port,
        metavar="PORT",
        help="serve Prometheus metrics on loopback; 0 takes any free port",
    )
    parser.add_argument(
        "--linger",
        type=options.seconds,
        default=0.0,
        metavar="SECONDS",
        help="keep serving the metrics for this long after the run",
    )
    options.add_report(parser)


def run(args: argparse.Namespace) -> int:
    import asyncio
    import shlex

    from pandapower.networks import case39

    from gridbrake.grid.load import load_grid
    from gridbrake_streams.demo import run as runs
    from gridbrake_streams.demo.timeline import comparison_rows, timeline
    from gridbrake_streams.reports.text import columns
    from gridbrake_streams.service.http import LOOPBACK, serving
    from gridbrake_streams.service.metrics import Metrics

    model = load_grid(runs.GRID_ID, units=runs.UNIT_TABLE)
    outage = [model.directory.find(text).id for text in args.trip or [DEFAULT_OUTAGE]]
    net, scenario = case39(), runs.outage_scenario(list(dict.fromkeys(outage)))
    metrics = Metrics()
    with ExitStack() as stack:
        if args.metrics_port is not None:
            server = serving(
                metrics, LOOPBACK, args.metrics_port, live=lambda: None, ready=lambda: None
            )
            log.info("metrics are at %s/metrics", stack.enter_context(server))
        with options.optional_output(args.record) as record:
            print(
                f"IEEE 39 with {net.load.p_mw.sum():,.0f} MW of load, simulated by pandapower.",
                "Seconds are simulated time since the outage; [ms] is real time to respond.",
                sep="\n",
                end="\n\n",
            )
            without = runs.run_unprotected(net, scenario)
            print(timeline("Without Gridbrake", without, model), end="\n\n", flush=True)
            protected = asyncio.run(runs.run_protected(net, scenario, model, metrics, record))
        print(timeline("With Gridbrake", protected, model), end="\n\n")
        outcomes = comparison_rows(without, protected)
        print(*columns(outcomes, "<>>"), sep="\n", flush=True)
        if args.report:
            from gridbrake_streams.reports.html.incident_page import incident_page
            from gridbrake_streams.reports.html.markup import table

            page = incident_page(runs.incident_of(protected, model), table(outcomes, "<>>"))
            options.write_report(args.report, page)
        if protected.rejected:
            log.warning("the service rejected %d events", len(protected.rejected))
        if args.record:
            words = [runs.GRID_ID, str(args.record), "--units", str(runs.UNIT_TABLE)]
            log.info("to replay: gridbrake replay %s --mode armed", shlex.join(words))
        time.sleep(args.linger)
    tripped = any(operation.cause == "relay" for operation in protected.grid.operations)
    return 1 if tripped or protected.highest_loading() > 1 else 0
