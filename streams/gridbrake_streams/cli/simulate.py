"""`gridbrake simulate`: a simulated grid on Kafka, in real time."""

import argparse
import logging
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gridbrake.errors import InputError
from gridbrake_streams.cli import options
from gridbrake_streams.cli.demo import DEFAULT_OUTAGE

if TYPE_CHECKING:
    from gridbrake_streams.config.model import Config

SUMMARY = "publish a simulated grid's events on Kafka, and obey the blocks and commands"
# The solver's thread must give the interpreter back to the frames this soon.
_SWITCH_INTERVAL_S = 0.0005
log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, required=True, metavar="FILE", help="TOML settings")
    add("--grid", metavar="ID", help="which grid of the settings, if they have several")
    add(
        "--trip",
        action="extend",
        nargs="*",
        metavar="ID",
        help=f"the outage; none if no ID follows (default: {DEFAULT_OUTAGE} on case39)",
    )
    add("--at", type=options.seconds, default=3.0, metavar="SECONDS", help="when (default: 3)")
    add("--frames-per-s", type=options.count, default=30, metavar="N", help="(default: 30)")
    add(
        "--duration",
        type=options.seconds,
        metavar="SECONDS",
        help="how long to run (default: until the grid is at rest after the outage)",
    )
    add(
        "--repeat",
        type=options.seconds,
        nargs="?",
        const=30.0,
        metavar="SECONDS",
        help="once the grid has been at rest for this long, restore it and repeat (default: 30)",
    )
    add("--json", action="store_true", help="print the summary as JSON")


def run(args: argparse.Namespace) -> int:
    from gridbrake_streams.config.load import load_config

    config = load_config(args.config)
    grid_id = _chosen(config, args)

    import gc

    import msgspec

    from gridbrake_streams.demo.run import GRID_ID as DEMO_MODEL
    from gridbrake_streams.reports import simulation as report
    from gridbrake_streams.simulation.on_kafka import connected
    from gridbrake_streams.simulation.realtime import RealTimeGrid
    from gridbrake_streams.simulation.setup import read_models, scenario_for

    settings = config.grids[grid_id]
    net, model = read_models(grid_id, settings)
    if settings.ratings or settings.limit not in (None, "current"):
        log.warning("the simulated relays act on the model's own current ratings")
    trips = args.trip
    if trips is None:
        trips = [DEFAULT_OUTAGE] if str(settings.model) == DEMO_MODEL else []
    if args.repeat is not None and not trips:
        raise InputError("--repeat needs an outage; name one with --trip")
    scenario = scenario_for(grid_id, model, trips, args.at, args.frames_per_s)
    grid = RealTimeGrid(net, scenario, lambda what: log.info(report.news(model, what)), args.repeat)
    clusters = config.clusters()
    with suppress(KeyboardInterrupt), connected(clusters, grid_id, grid.receive) as publish:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        gc.freeze()  # or a full collection would walk pandapower and delay a frame
        log.info("simulating %s at %d frames/s; Ctrl-C ends it", grid_id, args.frames_per_s)
        for events in grid.frames(args.duration):
            publish(events)
    summary = grid.summary
    print(msgspec.json.encode(summary).decode() if args.json else report.summary(summary))
    if summary.relay_trips and not (summary.blocks_obeyed or summary.commands_obeyed):
        log.warning("no block or command came: is `gridbrake serve` running, in armed mode?")
    return 1 if summary.relay_trips or summary.max_loading_percent > 100 else 0


def _chosen(config: "Config", args: argparse.Namespace) -> str:
    if args.grid is None and len(config.grids) == 1:
        return next(iter(config.grids))
    if args.grid in config.grids:
        return str(args.grid)
    if not config.grids:
        raise InputError(f"{args.config}: grids: name at least one, as [grids.ID] with a model")
    problem = "has several grids" if args.grid is None else f"has no grid {args.grid!r}"
    raise InputError(f"{args.config}: {problem}; give --grid one of {', '.join(config.grids)}")
