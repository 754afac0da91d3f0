"""`gridbrake watch`: follow the service's outputs, and record its events."""

import argparse
import logging
import signal
from contextlib import suppress
from pathlib import Path

from gridbrake.errors import InputError
from gridbrake_streams.cli import options

SUMMARY = "follow the alerts on Kafka, and record events for replay"
_ORDERS = ("blocks", "commands", "advisory-blocks", "advisory-commands")
log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", help="TOML settings")
    add("--grid", metavar="ID", help="only this grid")
    add("--all", action="store_true", help="blocks and commands too, armed and advisory")
    add("--json", action="store_true", help="print each message as a line of JSON")
    add("--record", type=Path, metavar="EVENTS.jsonl", help="write one grid's events, for replay")
    add("--from-start", action="store_true", help="begin with the oldest that Kafka has kept")
    add("--duration", type=options.seconds, metavar="SECONDS", help="(default: until Ctrl-C)")


def run(args: argparse.Namespace) -> int:
    from gridbrake_streams.clock import deadline_after
    from gridbrake_streams.config.load import load_config
    from gridbrake_streams.kafka import clients
    from gridbrake_streams.watching import Watcher, recorded_line

    config = load_config(args.config)
    kafka, recorded = config.kafka, args.grid
    if args.record and recorded is None:
        if len(config.grids) != 1:
            raise InputError("--record needs --grid, because a recording holds one grid")
        (recorded,) = config.grids
    if args.grid is not None and config.grids and args.grid not in config.grids:
        log.warning("the settings have no grid %r, only %s", args.grid, ", ".join(config.grids))
    channels = ["alerts", *(_ORDERS if args.all else ()), *(["events"] if args.record else ())]
    watcher = Watcher(args.grid, as_json=args.json)
    with (
        clients.consumer(kafka, channels, args.from_start) as reader,
        options.optional_output(args.record) as write,
        suppress(KeyboardInterrupt),
    ):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        log.info("watching %s; Ctrl-C ends it", ", ".join(map(kafka.topic, channels)))
        is_over = deadline_after(args.duration)
        while not is_over():
            for record in clients.records(kafka, reader):
                if record.topic == kafka.topic("events"):
                    write(recorded_line(record.key, record.value or b"", recorded))
                elif line := watcher.line(record.value or b""):
                    print(line, flush=True)
    return 0
