"""An actuator that obeys instances A and B, on one cluster or two. It prints what it would do.

python examples/actuator.py SETTINGS.toml GRID
"""

import argparse
import logging
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridbrake.errors import InputError
from gridbrake.outputs import Block, Command
from gridbrake.subscriber import Subscriber
from gridbrake_streams.config.load import load_config
from gridbrake_streams.kafka.clients import header
from gridbrake_streams.kafka.clusters import following

SCAN_S = 0.02


class Actuator:
    def __init__(self, grid_id: str) -> None:
        self._subscriber = Subscriber(grid_id)
        self._lock = threading.Lock()  # records come on other threads than the scan
        self._held: set[str] = set()

    def receive(self, record: Any) -> None:
        with self._lock:
            output = self._subscriber.take(record.value, time.time(), header(record, "instance"))
            if isinstance(output, Command):
                print("command", output.id, output.actions, flush=True)
            elif isinstance(output, Block) and output.blocked and output.element not in self._held:
                self._held.add(output.element)
                print("block", output.element, flush=True)

    def scan(self) -> None:
        """A lease lapses with no message, so the relays are freed by the clock."""
        with self._lock:
            for element in sorted(self._held):
                if not self._subscriber.is_blocked(element, time.time()):
                    self._held.remove(element)
                    print("free", element, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Obey one grid's blocks and commands.")
    parser.add_argument("settings", type=Path)
    parser.add_argument("grid")
    args = parser.parse_args()
    logging.basicConfig(format="actuator: %(message)s")
    actuator = Actuator(args.grid)
    try:
        clusters = load_config(args.settings).clusters()
        with following(clusters, ["blocks", "commands"], actuator.receive) as check:
            print("ready", flush=True)
            while True:
                check()
                actuator.scan()
                time.sleep(SCAN_S)
    except InputError as error:
        parser.exit(2, f"actuator: {error}\n")


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
