"""Event to block and event to command through real Kafka, beside a bare round trip.

    python -m tests.benchmarks.latency [--incidents N]

IEEE 39 streams 60 frames a second, with phasors from both ends of all 46 branches, to a `serve`
process. Each incident opens a line and recloses it once the block and the command are in. The time
runs from handing the breaker report to the producer until a consumer has the output. The round
trip is that of the same frames, at the same rate, from the same producer straight to a consumer.
"""

import argparse
import gc
import itertools
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec
import numpy as np

from gridbrake.events import Breaker, Pmu
from gridbrake_streams.config.load import load_config
from gridbrake_streams.kafka import clients
from gridbrake_streams.kafka.topics import create_topics
from tests.broker import Broker
from tests.cluster import Serve
from tests.phasors import pmu, steady
from tests.support import case_path

FRAMES_PER_S = 60
OUTAGES = (13, 23)  # lines 6-11 and 13-14, each of which overloads others
WARM_UP_FRAMES, REST_FRAMES, ROUND_TRIP_FRAMES = 600, 30, 1200
GIVE_UP_FRAMES = 2 * FRAMES_PER_S


class Feed:
    def __init__(self, writer, kafka):
        self._writer, self._topic = writer, kafka.topic("events")
        self._terminals = {
            out: msgspec.json.decode(
                msgspec.json.encode(pmu(0, steady(out)), enc_hook=float), type=Pmu
            ).terminals
            for out in [(), *((number,) for number in OUTAGES)]
        }
        self._open, self._due = (), time.time()

    def frame(self, switch=None):
        """Send the next frame when it is due, after switching a branch. Gives the time of both."""
        self._due = max(self._due + 1 / FRAMES_PER_S, time.time())
        time.sleep(max(self._due - time.time(), 0))
        now = time.time()
        if switch:
            self._open = () if self._open else (switch,)
            element = f"branch:{switch}"
            self._send(Breaker(grid="g", time=now, element=element, closed=not self._open))
        self._send(Pmu(grid="g", time=now, terminals=self._terminals[self._open]))
        return now

    def frames(self, count):
        for _ in range(count):
            self.frame()

    def _send(self, event):
        self._writer.send(self._topic, msgspec.json.encode(event), b"g")


@contextmanager
def listening(kafka, channels):
    """Gives a list that grows by (time of arrival, message)."""
    arrivals, stop = [], threading.Event()

    def listen():
        while not stop.is_set():
            for record in clients.records(kafka, reader):
                arrivals.append((time.time(), record.value))

    with clients.consumer(kafka, channels) as reader:
        thread = threading.Thread(target=listen)
        thread.start()
        try:
            yield arrivals
        finally:
            stop.set()
            thread.join()


def round_trips_s(feed, kafka):
    with listening(kafka, ["events"]) as arrivals:
        feed.frames(WARM_UP_FRAMES + ROUND_TRIP_FRAMES)
    return [at - msgspec.json.decode(raw)["time"] for at, raw in arrivals[WARM_UP_FRAMES:]]


def incident_s(feed, arrivals, branch):
    """The delay of the first block and command; one that never came is infinite."""
    arrivals.clear()
    tripped_at, delays_s = feed.frame(branch), {}
    for _ in range(GIVE_UP_FRAMES):
        feed.frame()
        for at, raw in list(arrivals):
            output = msgspec.json.decode(raw)
            if output["time"] >= tripped_at and output.get("blocked", True):
                delays_s.setdefault(output["type"], at - tripped_at)
        if len(delays_s) == 2:
            break
    feed.frame(branch)
    feed.frames(REST_FRAMES)
    return delays_s.get("block", np.inf), delays_s.get("command", np.inf)


def measure(folder, incidents):
    broker, config = Broker(folder / "kafka"), folder / "settings.toml"
    config.write_text(
        f"[kafka]\nservers = ['{broker.servers}']\n[http]\nport = 0\n"
        f"[controller]\nmode = 'armed'\n[grids.g]\nmodel = '{case_path('case39')}'\n"
    )
    kafka, bare = load_config(config, {}).kafka, broker.settings(partitions=16)
    with ExitStack() as stack:
        stack.callback(broker.kill)
        broker.start()
        create_topics(bare, ["events"])
        writer = stack.enter_context(clients.producer(kafka))
        trips_s = round_trips_s(Feed(writer, bare), bare)
        serve = Serve(config, folder / "serve.log")
        stack.callback(serve.kill)
        serve.wait_ready()
        arrivals = stack.enter_context(listening(kafka, ["blocks", "commands"]))
        feed = Feed(writer, kafka)
        feed.frames(WARM_UP_FRAMES)
        branches = itertools.islice(itertools.cycle(OUTAGES), incidents)
        blocks_s, commands_s = zip(*(incident_s(feed, arrivals, k) for k in branches), strict=True)
    return {"bare round trip": trips_s, "event to block": blocks_s, "event to command": commands_s}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--incidents", type=int, default=300)
    incidents = parser.parse_args().incidents
    # Keep this process's own threads and collector out of the figures.
    sys.setswitchinterval(0.0005)
    gc.freeze()
    with tempfile.TemporaryDirectory() as folder:
        results = measure(Path(folder), incidents)
    print("| path | samples | missed | p50, ms | p99, ms | slowest, ms |")
    print("| --- | --- | --- | --- | --- | --- |")
    for path, delays_s in results.items():
        figures_s = np.percentile(delays_s, [50, 99, 100], method="inverted_cdf")
        cells = " | ".join(f"{1000 * figure:.1f}" for figure in figures_s)
        print(f"| {path} | {len(delays_s)} | {np.isinf(delays_s).sum()} | {cells} |")
    return int(any(np.isinf(delays_s).any() for delays_s in results.values()))


if __name__ == "__main__":
    sys.exit(main())
