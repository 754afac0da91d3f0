"""The brokers and the workers A and B of one layout."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from gridbrake.errors import InputError
from gridbrake_streams.config.load import load_config
from gridbrake_streams.kafka.clients import admin, explained
from gridbrake_streams.kafka.positions import partition_of
from gridbrake_streams.kafka.topics import create_topics
from tests.cluster import Serve
from tests.support import case_path
from tools.local_kafka import LocalBroker, LocalCluster, fetch_jars

INSTANCES = ("a", "b")
PARTITIONS = 3
RECOVERY_S = 60


class NoRecovery(Exception):
    pass


class Site:
    """Layout "two" gives each instance a broker of its own; in "three" they share a cluster."""

    def __init__(self, layout, folder, grids, lease_s):
        self._folder, self._starts = folder, 0
        self.workers = {}
        self.shared = LocalCluster(folder / "kafka") if layout == "three" else None
        self.kafkas = {
            name: self.shared or LocalBroker(folder / f"kafka-{name}") for name in INSTANCES
        }
        model = json.dumps(str(case_path("case39")))
        for name, kafka in self.kafkas.items():
            self._config(name).write_text(
                f"instance = '{name}'\n[http]\nport = 0\n[controller]\nmode = 'armed'\n"
                f"[controller.protection]\nlease_s = {lease_s}\n"
                f"[kafka]\nservers = {kafka.servers.split(',')}\npartitions = {PARTITIONS}\n"
                f"replicas = {3 if self.shared else 1}\n"
                + "".join(f"[grids.{grid}]\nmodel = {model}\n" for grid in grids)
            )
        names = INSTANCES[:1] if self.shared else INSTANCES
        self.clusters = [load_config(self._config(name)).kafka for name in names]

    def start(self):
        fetch_jars()
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda kafka: kafka.start(), set(self.kafkas.values())))
        for cluster in self.clusters:
            create_topics(cluster)
        for name in INSTANCES:
            self.start_worker(name)

    def close(self):
        """SIGKILL also ends what is frozen. A worker's children end with their pipe."""
        for process in (*self.workers.values(), *self.kafkas.values()):
            process.kill()

    def start_worker(self, name):
        self._starts += 1
        log = self._folder / f"serve-{self._starts}-{name}.log"
        self.workers[name] = Serve(self._config(name), log)

    def leader(self, channel, grid):
        """The broker of the shared cluster that leads the grid's partition of this channel."""
        partitions = self._partitions([self.clusters[0].topic(channel)])
        index = partition_of(grid, len(partitions))
        (found,) = (each for each in partitions if each["partition_index"] == index)
        return self.shared.brokers[found["leader_id"]]

    def wait_recovered(self):
        deadline = time.monotonic() + RECOVERY_S
        while problem := self._problem():
            if time.monotonic() > deadline:
                raise NoRecovery(f"after {RECOVERY_S} s, {problem}")
            time.sleep(0.25)

    def _problem(self):
        for name, worker in self.workers.items():
            if (code := worker.process.poll()) is not None:
                raise NoRecovery(f"worker {name} ended by itself with status {code}")
            if not worker.logs("starting"):
                return f"worker {name} has not started"
            try:
                status, said = worker.get("/ready")
            except OSError as error:
                status, said = None, str(error)
            if status != 200:
                return f"worker {name} is not ready: {said.strip()}"
        return "a replica is out of sync" if self.shared and not self._is_in_sync() else None

    def _is_in_sync(self):
        with suppress(InputError):
            return all(len(each["isr_nodes"]) == 3 for each in self._partitions())
        return False

    def _partitions(self, topics=None):
        with explained(self.clusters[0]), admin(self.clusters[0]) as client:
            return [
                each for topic in client.describe_topics(topics) for each in topic["partitions"]
            ]

    def _config(self, name):
        return self._folder / f"{name}.toml"
