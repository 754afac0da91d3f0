"""The Faust side of the service: raw events in, each to the controller of its grid."""

import asyncio
import logging
import time
from collections.abc import Mapping

import faust
from faust.types import StreamT

from gridbrake.controller import Rejection, decode_event
from gridbrake.grid.model import Grid
from gridbrake_streams.clock import Clock, Stamp
from gridbrake_streams.service.channels import EVENTS, Channels
from gridbrake_streams.service.metrics import Metrics
from gridbrake_streams.service.publisher import Publisher
from gridbrake_streams.service.settings import ServiceSettings
from gridbrake_streams.service.station import Station

QUIET_CHECK_S = 0.05
NO_GRID = ""  # the label and key of whatever belongs to no known grid
log = logging.getLogger(__name__)


class Service:
    """Registers its agent on an app. Start it before the app, and stop it before the app."""

    def __init__(
        self,
        app: faust.App,
        channels: Channels,
        grids: Mapping[str, Grid],
        settings: ServiceSettings,
        *,
        metrics: Metrics,
        clock: Clock = time.time,
    ) -> None:
        self.handled = 0  # events, whatever came of them
        self.publisher = Publisher(channels, metrics)
        self._metrics, self._clock = metrics, clock
        self._stations = {
            grid_id: Station(grid_id, grid, settings, self.publisher, metrics)
            for grid_id, grid in grids.items()
        }
        self._stopping = False
        app.agent(channels[EVENTS], name="control")(self._control)

    async def start(self) -> None:
        for station in self._stations.values():
            await station.plans.start(station.controller.grid)
        self._quiet_watch = asyncio.create_task(self._watch_for_quiet())

    async def plans_finished(self) -> None:
        for station in self._stations.values():
            await station.plans.finished()

    async def stop(self) -> None:
        """Give protection back first, without waiting for a solver."""
        self._stopping = True
        self._quiet_watch.cancel()
        for station in self._stations.values():
            await station.release(Stamp(self._clock))
        for station in self._stations.values():
            await station.plans.stop()

    async def _control(self, stream: StreamT[bytes]) -> None:
        async for raw in stream:
            try:
                await self._take(raw or b"")  # a Kafka record may have no value
            except Exception:  # Faust would restart the agent, and stall the stream meanwhile
                log.exception("an event could be neither handled nor kept")
                self._metrics.failures.labels(NO_GRID).inc()
            self.handled += 1

    async def _take(self, raw: bytes) -> None:
        stamp = Stamp(self._clock)
        with self._metrics.stage.labels(NO_GRID, "decode").time():
            event = decode_event(raw)
        if isinstance(event, Rejection):
            await self.publisher.reject(NO_GRID, raw, event.reason, event.detail)
        elif event.grid not in self._stations:
            await self.publisher.reject(NO_GRID, raw, "unknown_grid", f"grid: {event.grid!r:.100}")
        elif self._stopping:
            await self.publisher.reject(event.grid, raw, "stopping", "the service has stopped")
        else:
            await self._stations[event.grid].take_event(event, raw, stamp)

    async def _watch_for_quiet(self) -> None:
        while True:
            await asyncio.sleep(QUIET_CHECK_S)
            for station in self._stations.values():
                await station.flush_if_quiet(Stamp(self._clock))
