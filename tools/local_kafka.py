"""Apache Kafka on loopback: one broker or three. Needs Java 17 or later, and Maven once."""

import argparse
import base64
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

VERSION = "4.1.1"
HOST = "127.0.0.1"
START_TIMEOUT_S, STOP_TIMEOUT_S = 120, 30
READY = b"Kafka Server started"
POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>gridbrake</groupId><artifactId>local-kafka</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""
JAVA = (
    "java",
    "-Xmx640m",
    "-XX:TieredStopAtLevel=1",  # starts sooner, and leaves the cores to the service
    "-XX:+UseSerialGC",
    "-Xmn32m",  # a small young generation keeps each pause short
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)
SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "CLIENT",
    "listener.security.protocol.map": "CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "auto.create.topics.enable": "false",
    "offsets.topic.num.partitions": 2,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 500,
    "log.cleaner.dedupe.buffer.size": 16 << 20,
    # A killed broker may register again only when its old session has run out.
    "broker.heartbeat.interval.ms": 250,
    "broker.session.timeout.ms": 4000,
}
SESSION_TIMEOUT_MS = 3000
# docs/failover.md gives the reason for each.
FAILOVER = {
    "broker.session.timeout.ms": SESSION_TIMEOUT_MS,
    "broker.heartbeat.interval.ms": 500,
    "replica.fetch.backoff.ms": 100,
    "replica.fetch.wait.max.ms": 100,
    "replica.lag.time.max.ms": SESSION_TIMEOUT_MS,
    "auto.leader.rebalance.enable": "false",
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "min.insync.replicas": 2,
}
CONTROLLER_ID = 100


class BrokerError(Exception):
    pass


def jars_directory() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "gridbrake" / f"kafka-{VERSION}"


def missing_tools() -> list[str]:
    needed = ["java"] if jars_directory().is_dir() else ["java", "mvn"]
    return [name for name in needed if not shutil.which(name)]


def fetch_jars() -> Path:
    jars = jars_directory()
    if not jars.is_dir():
        print(f"Fetching Kafka {VERSION} with Maven into {jars}", file=sys.stderr)
        jars.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=jars.parent) as work:
            Path(work, "pom.xml").write_text(POM)
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
            _run(
                ["mvn", "-B", "-q", goal, "-DincludeScope=runtime", "-DoutputDirectory=jars"], work
            )
            if not jars.is_dir():  # another process may have been quicker
                Path(work, "jars").rename(jars)
    return jars


def free_port() -> int:
    """Below the range of outgoing connections, so that none takes it during a restart."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        return port


def _new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def _run(command: Sequence[str], directory: str | Path) -> None:
    done = subprocess.run(command, cwd=directory, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BrokerError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")


class LocalBroker:
    """Starts again on the same ports and data after `stop` or `kill`. None unsets a property."""

    def __init__(
        self,
        directory: Path,
        port: int | None = None,
        properties: Mapping[str, object] | None = None,
        scram_passwords: Mapping[str, str] | None = None,
        cluster_id: str | None = None,
    ) -> None:
        self.directory = Path(directory).resolve()
        self.servers = f"{HOST}:{port or free_port()}"
        self.log = self.directory / "broker.log"
        self._scram_passwords = scram_passwords or {}
        self._cluster_id = cluster_id or _new_cluster_id()
        self._process: subprocess.Popen[bytes] | None = None
        controller = f"{HOST}:{free_port()}"
        self._properties = {
            **SINGLE_NODE,
            "listeners": f"CLIENT://{self.servers},CONTROLLER://{controller}",
            "advertised.listeners": f"CLIENT://{self.servers}",
            "controller.quorum.voters": f"1@{controller}",
            "log.dirs": "data",
            **(properties or {}),
        }

    def start(self) -> None:
        """Return when the broker serves clients. If it is running, do nothing."""
        if self.is_running():
            return
        java = [*JAVA, "-cp", str(fetch_jars() / "*")]
        self.directory.mkdir(parents=True, exist_ok=True)
        lines = (f"{key}={value}\n" for key, value in self._properties.items() if value is not None)
        (self.directory / "server.properties").write_text("".join(lines))
        if not (self.directory / "data" / "meta.properties").exists():
            self._format(java)
        with self.log.open("ab") as log:
            earlier_bytes = log.tell()
            self._process = subprocess.Popen(
                [*java, "kafka.Kafka", "server.properties"],
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        deadline = time.monotonic() + START_TIMEOUT_S
        while READY not in (said := self.log.read_bytes()[earlier_bytes:]):
            if not self.is_running() or time.monotonic() > deadline:
                self.kill()
                raise BrokerError(f"Kafka did not start:\n{said[:3000].decode(errors='replace')}")
            time.sleep(0.05)

    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def send_signal(self, number: int) -> None:
        if self._process:
            self._process.send_signal(number)

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                self.kill()

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def _format(self, java: list[str]) -> None:
        users = [
            f"--add-scram=SCRAM-SHA-512=[name={name},password={password}]"
            for name, password in self._scram_passwords.items()
        ]
        options = [f"--cluster-id={self._cluster_id}", "--config=server.properties", *users]
        _run([*java, "kafka.tools.StorageTool", "format", *options], self.directory)


class LocalCluster:
    """Three brokers, and a controller apart, so that losing a broker never needs an election."""

    def __init__(self, directory: Path, first_port: int | None = None) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        id_file = directory / "cluster.id"
        if not id_file.exists():
            id_file.write_text(_new_cluster_id())
        cluster_id, quorum = id_file.read_text(), f"{HOST}:{free_port()}"
        shared = {**FAILOVER, "controller.quorum.voters": f"{CONTROLLER_ID}@{quorum}"}
        role = {
            "process.roles": "controller",
            "node.id": CONTROLLER_ID,
            "listeners": f"CONTROLLER://{quorum}",
            "advertised.listeners": None,
        }
        self.controller = LocalBroker(
            directory / "controller", None, shared | role, None, cluster_id
        )
        self.brokers: dict[int, LocalBroker] = {}  # by node id
        for node_id in (1, 2, 3):
            port = first_port + node_id - 1 if first_port else free_port()
            role = {
                "process.roles": "broker",
                "node.id": node_id,
                "listeners": f"CLIENT://{HOST}:{port}",
            }
            folder = directory / f"broker-{node_id}"
            self.brokers[node_id] = LocalBroker(folder, port, shared | role, None, cluster_id)
        self.nodes = [*self.brokers.values(), self.controller]
        self.servers = ",".join(broker.servers for broker in self.brokers.values())

    def start(self) -> None:
        fetch_jars()  # once, not by each thread
        with ThreadPoolExecutor(len(self.nodes)) as pool:
            list(pool.map(LocalBroker.start, self.nodes))

    def stop(self) -> None:
        for node in self.nodes:  # the controller last, since a broker asks its leave to stop
            node.stop()

    def kill(self) -> None:
        for node in self.nodes:
            node.kill()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--brokers", type=int, choices=(1, 3), default=1)
    parser.add_argument("--port", type=int, default=9092, help="of the first broker")
    parser.add_argument("--data", type=Path, help="keep the topics here (default: discard them)")
    args = parser.parse_args()
    if missing := missing_tools():
        parser.exit(2, f"Kafka needs these on the PATH: {', '.join(missing)}\n")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="gridbrake-kafka-") as scratch:
        place = (args.data or Path(scratch), args.port)
        kafka = LocalCluster(*place) if args.brokers == 3 else LocalBroker(*place)
        # A cluster runs on without a broker, so that a failover can be tried by hand.
        vital = kafka.controller if isinstance(kafka, LocalCluster) else kafka
        try:
            kafka.start()
            print(f"Kafka {VERSION} is ready on {kafka.servers}. Ctrl-C stops it.", flush=True)
            while vital.is_running():
                time.sleep(0.5)
            raise BrokerError(f"Kafka stopped:\n{vital.log.read_text(errors='replace')[-3000:]}")
        except BrokerError as error:
            print(error, file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            return 0
        finally:
            kafka.stop()


if __name__ == "__main__":
    sys.exit(main())
