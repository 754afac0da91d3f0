"""One grid within the service: its controller, its planner, and the effects between them."""

import asyncio
import logging
from collections.abc import Callable

from gridbrake.controller import Controller, Effect, PlanRequest, PlanResult, Rejection
from gridbrake.events import Event
from gridbrake.grid.model import Grid
from gridbrake_streams.clock import Stamp
from gridbrake_streams.service.metrics import Metrics
from gridbrake_streams.service.planning import PlanQueue
from gridbrake_streams.service.publisher import Publisher
from gridbrake_streams.service.settings import ServiceSettings

log = logging.getLogger(__name__)


class Station:
    def __init__(
        self,
        grid_id: str,
        grid: Grid,
        settings: ServiceSettings,
        publisher: Publisher,
        metrics: Metrics,
    ) -> None:
        self.controller = Controller(grid, grid_id, settings.controller)
        self.plans = PlanQueue(grid_id, settings, metrics, self._take_result)
        self._grid_id, self._quiet_s = grid_id, settings.quiet_s
        self._publisher, self._metrics = publisher, metrics
        self._turn = asyncio.Lock()  # outputs leave in the order in which they were decided
        self._heard_at: float | None = None
        metrics.add_grid(grid_id)

    async def take_event(self, event: Event, raw: bytes, stamp: Stamp) -> None:
        labels = (self._grid_id, str(event.__struct_config__.tag))
        self._metrics.events.labels(*labels).inc()
        self._metrics.event_age.labels(*labels).observe(max(stamp.time - event.time, 0.0))
        accepted = self.controller.time
        await self._step(lambda: self.controller.handle(event, stamp.time), stamp, raw)
        # A stream of rejected events is no sign of a live feed.
        if self.controller.time != accepted or self._heard_at is None:
            self._heard_at = stamp.time

    async def flush_if_quiet(self, stamp: Stamp) -> None:
        if self._heard_at is not None and stamp.time - self._heard_at >= self._quiet_s:
            self._heard_at = None
            await self._step(self.controller.flush, stamp)

    async def release(self, stamp: Stamp) -> None:
        # A relay ignores a release that predates its lease, and clocks differ a little.
        time = max(stamp.time, self.controller.time or stamp.time)
        await self._step(lambda: self.controller.release_all(time, "the service stopped"), stamp)

    async def _take_result(self, result: PlanResult, stamp: Stamp) -> None:
        await self._step(lambda: self.controller.handle_result(result), stamp)

    async def _step(
        self, decide: Callable[[], list[Effect]], stamp: Stamp, raw: bytes | None = None
    ) -> None:
        """An error costs this step only. The event behind it, if there is one, is kept."""
        async with self._turn:
            try:
                with self._metrics.stage.labels(self._grid_id, "control").time():
                    effects = decide()
                await self._apply(effects, stamp, raw or b"")
                self._metrics.show_status(self._grid_id, self.controller.status())
            except Exception as error:
                log.exception("grid %r: the service failed in one step", self._grid_id)
                self._metrics.failures.labels(self._grid_id).inc()
                if raw is not None:
                    await self._publisher.reject(self._grid_id, raw, "internal", repr(error))

    async def _apply(self, effects: list[Effect], stamp: Stamp, raw: bytes) -> None:
        # Queued first, so that a failure to publish cannot leave the controller waiting for ever.
        for effect in effects:
            if isinstance(effect, PlanRequest):
                self.plans.submit(effect, stamp)
        for effect in effects:
            if isinstance(effect, Rejection):
                await self._publisher.reject(self._grid_id, raw, effect.reason, effect.detail)
            elif not isinstance(effect, PlanRequest):
                await self._publisher.publish(effect, stamp)
