"""The service's agents on in-process channels, with no broker."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager

import faust
from faust.app import BootStrategy
from faust.types import StreamT

from gridbrake.grid.model import Grid
from gridbrake_streams.clock import Clock
from gridbrake_streams.service.agents import Log, Service
from gridbrake_streams.service.channels import EVENTS, Channels, Outlet, open_channels
from gridbrake_streams.service.hosts import Host
from gridbrake_streams.service.metrics import Metrics
from gridbrake_streams.service.settings import ServiceSettings

Subscriber = Callable[[str, bytes], None]  # is given a channel's name and one of its messages


class _NoBroker(BootStrategy):
    enable_kafka = False
    enable_web = False


class _LocalApp(faust.App):
    BootStrategy = _NoBroker
    logger = logging.getLogger("faust.app")  # not ours, where its chatter would show

    async def on_first_start(self) -> None:
        """Faust would make directories for tables here, and there are no tables."""


class LocalService:
    """The broker's part: takes events in, and hands on all that the service publishes."""

    def __init__(
        self, app: faust.App, channels: Channels, service: Service, subscriber: Subscriber
    ) -> None:
        self._service = service
        self._events = channels[EVENTS]
        self._subscriber = subscriber
        self._sent = self._delivered = 0
        self._failure: Exception | None = None
        for name, channel in channels.items():
            if name != EVENTS:
                app.agent(channel, name=f"deliver-{name}")(self._deliverer(name))

    async def send(self, raw: bytes) -> None:
        self._sent += 1
        await self._events.send(value=raw)

    async def handled(self) -> None:
        """Wait until every event is handled and its outputs delivered; plans may still run."""
        while (
            self._service.handled < self._sent
            or self._delivered < self._service.publisher.published
        ):
            await asyncio.sleep(0)  # all that is awaited runs on this loop
        if self._failure:
            failure, self._failure = self._failure, None
            raise failure

    async def settled(self) -> None:
        """Wait for the plans as well."""
        await self.handled()
        await self._service.plans_finished()
        await self.handled()

    def _deliverer(self, name: str) -> Callable[[StreamT[bytes]], Coroutine[None, None, None]]:
        async def deliver(stream: StreamT[bytes]) -> None:
            async for raw in stream:
                try:
                    self._subscriber(name, raw)
                except Exception as error:  # Faust would swallow it; `handled` raises it
                    self._failure = error
                self._delivered += 1

        return deliver


@asynccontextmanager
async def local_service(
    grids: Mapping[str, Grid],
    settings: ServiceSettings,
    subscriber: Subscriber,
    *,
    metrics: Metrics,
    clock: Clock,
) -> AsyncIterator[LocalService]:
    """Run the service for the length of the block, and release its blocks on the way out."""
    app = _LocalApp("gridbrake", web_enabled=False, key_serializer="raw", value_serializer="raw")
    channels = open_channels(lambda _: app.channel())
    service = Service(
        app,
        channels[EVENTS],
        Outlet(channels),
        grids,
        settings,
        metrics=metrics,
        source=Log(),
        host=Host(),
        clock=clock,
    )
    local = LocalService(app, channels, service, subscriber)
    await service.start()
    for runner in service.runners.values():
        runner.open()
    await app.start()
    app.flow_control.resume()  # with a broker, the first rebalance does this
    try:
        yield local
    finally:
        try:
            await service.stop()
            await local.handled()
        finally:
            await app.stop()
