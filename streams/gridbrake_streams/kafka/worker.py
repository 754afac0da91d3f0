"""The service on Kafka: taking grids over from their checkpoints, and handing them on."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Mapping
from contextlib import suppress

import msgspec
from aiokafka.errors import KafkaError

from gridbrake.grid.model import Grid
from gridbrake_streams.config.model import Config
from gridbrake_streams.kafka.health import Health
from gridbrake_streams.kafka.positions import Positions
from gridbrake_streams.kafka.store import Store, Stored, checkpoint_key
from gridbrake_streams.kafka.transport import build_app
from gridbrake_streams.service.agents import Service
from gridbrake_streams.service.channels import CHECKPOINTS, open_channels
from gridbrake_streams.service.hosts import ProcessHost
from gridbrake_streams.service.metrics import Metrics

_TICK_S = 0.1
_WATCH_EVERY_S = 0.5
_PATIENCE_S = 3.0  # with a broker that may be gone
_BROKER_ERRORS = (KafkaError, TimeoutError, OSError)
log = logging.getLogger(__name__)


class Worker:
    """Build it inside the running loop."""

    def __init__(
        self, config: Config, grids: Mapping[str, Grid], metrics: Metrics, health: Health
    ) -> None:
        self._config, self._metrics, self._health = config, metrics, health
        self._positions = Positions(
            grids, config.kafka.partitions, lambda place: self._app.consumer.highwater(place)
        )
        self._app = build_app(config, set(self._positions.partition.values()), self._resume)
        channels = open_channels(
            lambda name: self._app.topic(config.kafka.topic(name), acks=False, allow_empty=True)
        )
        self._service = Service(
            self._app,
            channels,
            grids,
            config,
            metrics=metrics,
            source=self._positions,
            host=ProcessHost(),
            background=ProcessHost(in_background=True),
        )
        self._store = Store(config)
        self._generation: int | None = None
        self._saved: dict[str, int] = {}  # each grid's offset at its last checkpoint
        self._handover = asyncio.Lock()
        self._app.on_partitions_revoked.connect(self._on_revoked)

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. Raises what made Faust crash, if it does."""
        await self._service.start()
        await self._store.start()
        tasks = [
            asyncio.create_task(job)
            for job in (stop.wait(), self._run_app(), self._keep_saving(), self._keep_watching())
        ]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        self._health.waiting = "stopping"
        for task in tasks[2:]:
            task.cancel()
        for step in (self._service.stop, self._save_all, self._app.stop, self._store.stop):
            await _briefly(step())
        for task in done:
            task.result()

    async def _run_app(self) -> None:
        await self._app.start()
        while not self._app.should_stop:
            await asyncio.sleep(_TICK_S)
        raise self._app.crash_reason or RuntimeError("Faust stopped by itself")

    async def _on_revoked(self, *_: object, **__: object) -> None:
        await _briefly(self._save_all())

    async def _resume(self, partitions: set[int], generation: int) -> dict[int, int]:
        """Where to read each partition from, once its grids are as they were at that place."""
        async with self._handover:
            # If no rebalance passed this worker by, nobody else has had its partitions.
            unbroken = self._generation is not None and generation - self._generation in (0, 1)
            self._let_go(set(self._positions.next) - partitions)
            while new := partitions - (set(self._positions.next) if unbroken else set()):
                try:
                    await asyncio.wait_for(self._take_over(new), 10 * _PATIENCE_S)
                    break
                except _BROKER_ERRORS as error:
                    log.warning("checkpoints cannot be read yet: %r", error)
                    await asyncio.sleep(_WATCH_EVERY_S)
            if generation != self._generation:
                log.info("assigned", extra={"grids": self._open_grids()})
            self._generation = generation
            return dict(self._positions.next)

    def _let_go(self, partitions: set[int]) -> None:
        for grid_id in self._open_grids():
            if self._positions.partition[grid_id] in partitions:
                self._service.runners[grid_id].close()
        for partition in partitions:
            del self._positions.next[partition]
            with suppress(KeyError):
                self._metrics.lag.remove(str(partition))

    async def _take_over(self, partitions: set[int]) -> None:
        positions, store = self._positions, self._store
        ends, beginnings = (
            await store.event_ends(partitions),
            await store.event_beginnings(partitions),
        )
        recent = ends | await store.events_since(partitions, time.time() - self._config.look_back_s)
        for partition in sorted(partitions):
            grid_ids = [name for name, at in positions.partition.items() if at == partition]
            stored = await store.latest(partition, grid_ids) if grid_ids else {}
            kept = range(beginnings[partition], ends[partition] + 1)
            firsts = [
                self._open(name, stored.get(name), kept, recent[partition]) for name in grid_ids
            ]
            # A partition with no grid has only strays, and the old ones were kept before.
            start = min(firsts, default=positions.next.get(partition, ends[partition]))
            positions.next[partition] = start
            (positions.behind.add if start < ends[partition] else positions.behind.discard)(
                partition
            )

    def _open(self, grid_id: str, stored: Stored | None, kept: range, recent: int) -> int:
        runner, positions = self._service.runners[grid_id], self._positions
        own = positions.of_grid(grid_id) if runner.is_open else -1
        first = recent if stored is None else stored.next_offset
        if own in kept and (stored is None or own >= first):
            first = own
        else:
            runner.open(stored.controller if stored else None)
        if first not in kept:
            log.error("grid %r: events since its checkpoint are no longer in the topic", grid_id)
            first = kept.start
        positions.first[grid_id] = first
        return first

    def _open_grids(self) -> list[str]:
        return [name for name, runner in self._service.runners.items() if runner.is_open]

    async def _save_all(self) -> None:
        for grid_id in self._open_grids():
            await self._save(grid_id)
        await self._app.producer.flush()

    async def _save(self, grid_id: str) -> None:
        runner = self._service.runners[grid_id]
        if not runner.is_open:
            return
        offset = self._positions.of_grid(grid_id)
        if offset == self._saved.get(grid_id) and not runner.has_news:
            return
        stored = Stored(format=2, next_offset=offset, controller=await runner.checkpoint())
        raw = msgspec.json.encode(stored)
        # A checkpoint says that its commands were sent, so they must reach the broker before it.
        await self._service.publisher.drain()
        await self._app.producer.flush()
        await self._app.producer.send_and_wait(
            self._config.kafka.topic(CHECKPOINTS),
            checkpoint_key(self._config.instance, grid_id),
            raw,
            partition=self._positions.partition[grid_id],
            timestamp=None,
            headers=None,
        )
        self._saved[grid_id] = offset
        self._metrics.checkpoints.labels(grid_id).inc()

    async def _keep_saving(self) -> None:
        due = time.monotonic()
        while True:
            await asyncio.sleep(_TICK_S)
            if is_due := time.monotonic() >= due:
                due = time.monotonic() + self._config.checkpoint_every_s
            for grid_id in self._open_grids():
                if is_due or self._service.runners[grid_id].has_news:
                    try:
                        await self._save(grid_id)
                    except Exception:  # the events can still bring the grid back
                        log.exception("grid %r: no checkpoint was written", grid_id)
                        self._metrics.failures.labels(grid_id).inc()

    async def _keep_watching(self) -> None:
        while True:
            self._health.beat()
            try:
                await asyncio.wait_for(self._look_at_progress(), _PATIENCE_S)
            except _BROKER_ERRORS:
                self._health.lost_contact()
            await asyncio.sleep(_TICK_S if self._health.waiting else _WATCH_EVERY_S)

    async def _look_at_progress(self) -> None:
        ends = await self._store.event_ends(set(self._positions.next) | {0})
        joining = self._generation is None or self._app.rebalancing
        unfinished: dict[str, object] = {"joining the group": True} if joining else {}
        for partition, offset in self._positions.next.items():
            waiting = max(ends.get(partition, offset) - offset, 0)
            self._metrics.lag.labels(str(partition)).set(waiting)
            if waiting:
                unfinished[f"partition {partition}"] = offset
        self._health.observe(unfinished)
        self._health.waiting = "joining the group" if joining else None


async def _briefly(step: Awaitable[None]) -> None:
    try:
        await asyncio.wait_for(step, _PATIENCE_S)
    except Exception as error:  # a worker must be able to leave without its broker
        log.warning("a step of handing over was not finished: %r", error)
