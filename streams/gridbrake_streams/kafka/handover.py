"""Taking grids over from their checkpoints, and writing those."""

import asyncio
import logging
import time

import msgspec

from gridbrake.grid.elements import name_some
from gridbrake.grid.wiring import buses_of, moved
from gridbrake_streams.config.model import Config
from gridbrake_streams.kafka.outlet import KafkaOutlet
from gridbrake_streams.kafka.positions import Positions
from gridbrake_streams.kafka.store import Store, Stored, checkpoint_key
from gridbrake_streams.service.agents import Service
from gridbrake_streams.service.channels import CHECKPOINTS
from gridbrake_streams.service.metrics import Metrics

EVENTS_LOST = "the events topic has lost records, so a breaker's report may have been missed"
log = logging.getLogger(__name__)


class Handover:
    def __init__(
        self,
        config: Config,
        service: Service,
        positions: Positions,
        store: Store,
        outlet: KafkaOutlet,
        metrics: Metrics,
    ) -> None:
        self.config, self._service, self._positions = config, service, positions
        self._store, self._outlet, self._metrics = store, outlet, metrics
        self._saved: dict[str, int] = {}  # each grid's offset at its last checkpoint
        self._turn = asyncio.Lock()  # an older checkpoint must not overtake a newer

    async def take_over(self, partitions: set[int]) -> None:
        positions, store = self._positions, self._store
        ends = await store.event_ends(partitions)
        beginnings = await store.event_beginnings(partitions)
        recent = ends | await store.events_since(partitions, time.time() - self.config.look_back_s)
        for partition in sorted(partitions):
            grid_ids = [name for name, at in positions.partition.items() if at == partition]
            stored = await store.latest(partition, grid_ids) if grid_ids else {}
            kept = range(beginnings[partition], ends[partition] + 1)
            firsts = [
                await self._open(name, stored.get(name), kept, recent[partition])
                for name in grid_ids
            ]
            # A partition with no grid has only strays, and the old ones were kept before.
            start = min(firsts, default=positions.next.get(partition, ends[partition]))
            positions.start_at(partition, start, ends[partition])

    async def _open(self, grid_id: str, stored: Stored | None, kept: range, recent: int) -> int:
        runner, positions = self._service.runners[grid_id], self._positions
        partition, mark = positions.partition[grid_id], stored and stored.last_read
        own = positions.of_grid(grid_id) if runner.is_open and partition in positions.next else -1
        first = recent if stored is None else stored.next_offset
        if own in kept and (stored is None or own >= first):
            first, mark = own, positions.marks.get(partition)
        elif stored and (elsewhere := moved(runner.controller.grid, stored.buses)):
            runner.open()
            first, mark = recent, None
            said = f"the checkpoint has {name_some(elsewhere)} at other buses, and is not used"
            await runner.notify("model_changed", said)
        else:
            runner.open(stored.controller if stored else None)
            if stored and stored.wiring not in (None, runner.wiring):
                await runner.notify("model_changed", "the checkpoint was made on another model")
        again = await self._store.replaced_from(partition, mark, kept.stop - 1) if mark else None
        if again is not None or first not in kept:
            await runner.notify("events_lost", EVENTS_LOST)
            first = kept.start if again is None else again
        positions.first[grid_id] = first
        return first

    async def save(self, grid_id: str) -> None:
        runner, positions = self._service.runners[grid_id], self._positions
        partition = positions.partition[grid_id]
        async with self._turn:
            if not runner.is_open or partition not in positions.next:
                return
            offset, mark = positions.of_grid(grid_id), positions.marks.get(partition)
            if offset == self._saved.get(grid_id) and not runner.has_news:
                return
            saved, lost = await runner.checkpoint(), runner.lost_commands
            switched = [*saved.reports, *saved.seen_open] if saved else []
            stored = Stored(
                format=2,
                next_offset=offset,
                controller=saved,
                last_read=mark,
                wiring=runner.wiring,
                buses=buses_of(runner.controller.grid, switched),
            )
            # It says that its commands were sent, so they must reach the broker before it.
            await self._service.publisher.drain()
            await self._outlet.flush(("commands", "advisory-commands", "alerts", "traces"))
            if lost != runner.lost_commands:
                return
            await (await self._outlet.patient.producer()).send_and_wait(
                self.config.kafka.topic(CHECKPOINTS),
                msgspec.json.encode(stored),
                checkpoint_key(self.config.instance, grid_id),
                partition=partition,
            )
            self._saved[grid_id] = offset
            self._metrics.checkpoints.labels(grid_id).inc()
