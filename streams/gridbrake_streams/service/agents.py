"""The Faust side of the service: raw events in, each to the controller of its grid."""

import asyncio
import logging
import time
from collections.abc import Mapping
from functools import partial

import faust
import msgspec
from faust.types import ChannelT, Message, StreamT

from gridbrake.controller import Rejection, decode_event
from gridbrake.grid.model import Grid
from gridbrake_streams.clock import Clock, Stamp
from gridbrake_streams.service.channels import Outlet
from gridbrake_streams.service.grid_runner import GridRunner
from gridbrake_streams.service.hosts import Host
from gridbrake_streams.service.log_position import LogPosition
from gridbrake_streams.service.metrics import NO_GRID, Metrics
from gridbrake_streams.service.publisher import Publisher
from gridbrake_streams.service.settings import ServiceSettings

QUIET_CHECK_S = 0.05
MOST_EVENT_BYTES = 4 << 20
log = logging.getLogger(__name__)


class _Heading(msgspec.Struct):
    """As much of an event as tells whether it is worth decoding."""

    type: str
    grid: str
    time: float


class Log:
    """How the service sees its input. This one has no broker, so nothing is ever behind."""

    def position(self, message: Message) -> LogPosition | None:
        return None

    def is_new(self, position: LogPosition, grid_id: str | None) -> bool:
        return True

    def misrouted(self, position: LogPosition, grid_id: str) -> str | None:
        return None

    def is_behind(self, grid_id: str) -> bool:
        return False

    def done(self, position: LogPosition) -> None:
        pass


class Service:
    """Registers its agent on an app. Start it before the app, and stop it before the app."""

    def __init__(
        self,
        app: faust.App,
        events: ChannelT[bytes],
        outlet: Outlet,
        grids: Mapping[str, Grid],
        settings: ServiceSettings,
        *,
        metrics: Metrics,
        source: Log,
        host: Host,
        background: Host | None = None,
        clock: Clock = time.time,
    ) -> None:
        self.handled = 0  # events, whatever came of them
        self.publisher = Publisher(outlet, metrics, settings.instance)
        self.runners = {
            grid_id: GridRunner(
                grid_id,
                grid,
                settings,
                self.publisher,
                metrics,
                host,
                background,
                partial(source.is_behind, grid_id),
            )
            for grid_id, grid in grids.items()
        }
        self._metrics, self._clock, self._source = metrics, clock, source
        self.backlog_s = settings.backlog_s
        self._hosts = (host, background)
        self._stopping = False
        app.agent(events, name="control")(self._control)

    async def start(self) -> None:
        for runner in self.runners.values():
            await runner.start()
        self._tending = asyncio.create_task(self._tend())

    async def plans_finished(self) -> None:
        for runner in self.runners.values():
            await runner.plans.finished()

    async def stop(self) -> None:
        """Give protection back first, without waiting for a solver."""
        self._stopping = True
        self._tending.cancel()
        for runner in self.runners.values():
            if runner.is_open:
                await runner.release(Stamp(self._clock))
        await self.publisher.drain()
        for runner in self.runners.values():
            await runner.plans.stop()
        await asyncio.gather(
            *(each.studies.stop() for each in self.runners.values() if each.studies)
        )
        for host in filter(None, self._hosts):
            host.close()

    async def _control(self, stream: StreamT[bytes]) -> None:
        async for event in stream.events():
            position = self._source.position(event.message)
            if position is not None and (self._stopping or not self._source.is_new(position, None)):
                continue  # it stays in the log for whoever comes next
            try:
                await self._take(event.value or b"", position)  # a Kafka record may have no value
            except Exception:  # Faust would restart the agent, and stall the stream meanwhile
                log.exception("an event could be neither handled nor kept")
                self._metrics.failures.labels(NO_GRID).inc()
            self.handled += 1
            if position is not None:
                self._source.done(position)

    async def _take(self, raw: bytes, position: LogPosition | None) -> None:
        stamp, reject = Stamp(self._clock), self.publisher.reject
        if len(raw) > MOST_EVENT_BYTES:
            await reject(NO_GRID, raw, "oversized", f"over {MOST_EVENT_BYTES} bytes", position)
            return
        if position is not None and self._sheds(raw, position, stamp.time):
            return
        with self._metrics.stage.labels(NO_GRID, "decode").time():
            event = decode_event(raw)
        if isinstance(event, Rejection):
            await reject(NO_GRID, raw, event.reason, event.detail, position)
        elif event.grid not in self.runners:
            await reject(NO_GRID, raw, "unknown_grid", f"grid: {event.grid!r:.100}", position)
        elif self._stopping:
            await reject(event.grid, raw, "stopping", "the service has stopped", position)
        elif position is not None and (problem := self._source.misrouted(position, event.grid)):
            await reject(event.grid, raw, "misrouted", problem, position)
        elif position is None or self._source.is_new(position, event.grid):
            await self.runners[event.grid].take_event(event, raw, stamp, position)

    def _sheds(self, raw: bytes, position: LogPosition, now: float) -> bool:
        """Only a frame that has waited in the log, and has newer events behind it, is dropped."""
        if not position.behind or now - position.appended < self.backlog_s:
            return False
        try:
            heading = msgspec.json.decode(raw, type=_Heading)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            return False
        is_old_frame = heading.type == "pmu" and now - heading.time >= self.backlog_s
        if sheds := is_old_frame and heading.grid in self.runners:
            self._metrics.shed_frames.labels(heading.grid).inc()
            self.runners[heading.grid].fall_behind()
        return sheds

    async def _tend(self) -> None:
        while True:
            await asyncio.sleep(QUIET_CHECK_S)
            for grid_id, runner in self.runners.items():
                if runner.is_open and not self._source.is_behind(grid_id):
                    await runner.tend(Stamp(self._clock))
