"""`gridbrake watch`: follow the service's outputs, and record its events."""

import argparse
import logging
import signal
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridbrake.errors import InputError
from gridbrake_streams.cli import options

SUMMARY = "follow the alerts on Kafka, and record events for replay"
_ORDERS = ("blocks", "commands", "advisory-blocks", "advisory-commands")
_TURN_S = 0.05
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
    from gridbrake_streams.kafka.clusters import following
    from gridbrake_streams.watching import Copies, Watcher, recorded_line

    config = load_config(args.config)
    clusters, recorded = config.clusters(), args.grid
    if args.record and recorded is None:
        if len(config.grids) != 1:
            raise InputError("--record needs --grid, because a recording holds one grid")
        (recorded,) = config.grids
    if args.grid is not None and config.grids and args.grid not in config.grids:
        log.warning("the settings have no grid %r, only %s", args.grid, ", ".join(config.grids))
    channels = ["alerts", *(_ORDERS if args.all else ()), *(["events"] if args.record else ())]
    watcher = Watcher(args.grid, as_json=args.json)
    copies = Copies()
    # The file is opened only once Kafka has answered, so that a failure leaves it as it was.
    lines: deque[bytes] = deque()

    def show(record: Any) -> None:
        raw = record.value or b""
        if not record.topic.endswith(".events"):
            if line := watcher.line(raw):
                print(line, flush=True)
        elif len(clusters) == 1 or copies.is_first(raw, record.timestamp):
            lines.append(recorded_line(record.key, raw, recorded))

    with (
        following(clusters, channels, show, args.from_start) as check,
        options.optional_output(args.record) as write,
    ):
        with suppress(KeyboardInterrupt):
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            log.info("watching %s; Ctrl-C ends it", ", ".join(map(config.kafka.topic, channels)))
            is_over = deadline_after(args.duration)
            while not is_over():
                time.sleep(_TURN_S)
                check()
                for _ in range(len(lines)):
                    write(lines.popleft())
        for _ in range(len(lines)):
            write(lines.popleft())
    return 0
