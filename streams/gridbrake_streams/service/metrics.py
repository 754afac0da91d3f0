"""Prometheus metrics. Every label's values are fixed by the settings, never by an event."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, start_http_server

from gridbrake.controller import Status
from gridbrake.errors import InputError
from gridbrake.outputs import Block, Command, Output

LOOPBACK = "127.0.0.1"
BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.events = self._counter("events", "Events decoded for a known grid", "type")
        self.rejected = self._counter("rejected_events", "Events rejected and kept", "reason")
        self.event_age = self._histogram("event_age", "Age of an event on arrival", "type")
        self.stage = self._histogram("stage", "Time in each stage", "stage")
        self.plans = self._counter("plans", "Plans made, sent or not", "status")
        self.failures = self._counter("failures", "Errors within the service")
        self._to_block = self._histogram("event_to_block", "From an event to its block or release")
        self._to_command = self._histogram("event_to_command", "From an event to its command")
        self._blocks = self._counter("blocks", "Leases, renewals included, and releases", "action")
        self._commands = self._counter("commands", "Commands published", "status")
        self._alerts = self._counter("alerts", "Alerts published", "severity")
        self._moved = self._counter("moved_mw", "Generation that commands move")
        self._shed = self._counter("shed_mw", "Load that commands shed")
        self._loading = self._gauge("max_loading_percent", "Loading of the most loaded branch")
        self._overloaded = self._gauge("overloaded_branches", "Branches above their rating")
        self._blocked = self._gauge("blocked_branches", "Branches whose relays are blocked")

    def add_grid(self, grid_id: str) -> None:
        """A series that starts at 0 shows its first increase."""
        for metric in (self._to_block, self._to_command, self._moved, self._shed, self.failures):
            metric.labels(grid_id)
        for action in ("lease", "release"):
            self._blocks.labels(grid_id, action)
        for status in ("cleared", "partial"):
            self._commands.labels(grid_id, status)

    def count_output(self, output: Output, latency_s: float) -> None:
        grid_id = output.grid
        if isinstance(output, Block):
            self._to_block.labels(grid_id).observe(latency_s)
            self._blocks.labels(grid_id, "lease" if output.blocked else "release").inc()
        elif isinstance(output, Command):
            self._to_command.labels(grid_id).observe(latency_s)
            self._commands.labels(grid_id, output.status).inc()
            self._moved.labels(grid_id).inc(output.moved_mw)
            self._shed.labels(grid_id).inc(output.shed_mw)
        else:
            self._alerts.labels(grid_id, output.severity).inc()

    def show_status(self, grid_id: str, status: Status) -> None:
        self._loading.labels(grid_id).set(status.max_loading_percent)
        self._overloaded.labels(grid_id).set(len(status.overloaded))
        self._blocked.labels(grid_id).set(len(status.blocked))

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"gridbrake_{name}", text, ("grid", *labels), registry=self.registry)

    def _gauge(self, name: str, text: str) -> Gauge:
        return Gauge(f"gridbrake_{name}", text, ("grid",), registry=self.registry)

    def _histogram(self, name: str, text: str, *labels: str) -> Histogram:
        name = f"gridbrake_{name}_seconds"
        return Histogram(name, text, ("grid", *labels), registry=self.registry, buckets=BUCKETS_S)


@contextmanager
def serving(metrics: Metrics, port: int) -> Iterator[str]:
    """Serve the metrics for the length of the block, which is given their address."""
    try:
        server, thread = start_http_server(port, addr=LOOPBACK, registry=metrics.registry)
    except OSError as error:
        raise InputError(f"metrics port {port}: {error.strerror}") from None
    try:
        yield f"http://{LOOPBACK}:{server.server_port}/metrics"
    finally:
        server.shutdown()
        server.server_close()
        thread.join()
