"""Checkpoints on their compacted topic, and look-ups in the events topic."""

import logging
from collections.abc import Collection, Iterable
from typing import Literal

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition

from gridbrake.controller import Checkpoint
from gridbrake.errors import InputError
from gridbrake_streams.config.model import Config
from gridbrake_streams.kafka.positions import Mark
from gridbrake_streams.kafka.security import connection
from gridbrake_streams.service.channels import CHECKPOINTS, EVENTS

_FIRST_WINDOW = 8
log = logging.getLogger(__name__)


class Stored(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal[1, 2]
    next_offset: int  # in the grid's partition of the events topic
    controller: Checkpoint | None  # None before the grid's first event
    last_read: Mark | None = None  # these are new in format 2
    wiring: str | None = None  # the digest of the model that it was made on
    buses: dict[str, list[str]] = {}  # where that model had each element that has switched


class _Version(msgspec.Struct):
    format: int


def checkpoint_key(instance: str, grid_id: str) -> bytes:
    return f"{instance}/{grid_id}".encode()


def decode_stored(raw: bytes, place: str) -> Stored | None:
    """None if it is damaged. A newer release's must not be passed over and overwritten."""
    try:
        if (version := msgspec.json.decode(raw, type=_Version).format) > 2:
            raise InputError(f"{place}: format {version} needs a newer Gridbrake")
        return msgspec.json.decode(raw, type=Stored)
    except msgspec.MsgspecError as error:
        log.error("%s: is damaged, so an earlier checkpoint is used: %s", place, error)
        return None


class Store:
    """A grid's checkpoints are on the partition with the number of its events' partition."""

    def __init__(self, config: Config) -> None:
        self._instance = config.instance
        self._events, self._checkpoints = map(config.kafka.topic, (EVENTS, CHECKPOINTS))
        self._consumer = AIOKafkaConsumer(
            **connection(config.kafka),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=20,
            isolation_level="read_committed",
            request_timeout_ms=round(1000 * config.kafka.request_timeout_s),
        )

    async def start(self) -> None:
        await self._consumer.start()

    async def stop(self) -> None:
        await self._consumer.stop()

    async def event_ends(self, partitions: Iterable[int]) -> dict[int, int]:
        found = await self._consumer.end_offsets(self._of_events(partitions))
        return {place.partition: offset for place, offset in found.items()}

    async def event_beginnings(self, partitions: Iterable[int]) -> dict[int, int]:
        found = await self._consumer.beginning_offsets(self._of_events(partitions))
        return {place.partition: offset for place, offset in found.items()}

    async def events_since(self, partitions: Iterable[int], time: float) -> dict[int, int]:
        """The first offset from then on, for each partition that has one."""
        times_ms = dict.fromkeys(self._of_events(partitions), max(round(time * 1000), 0))
        found = await self._consumer.offsets_for_times(times_ms)
        return {place.partition: at.offset for place, at in found.items() if at is not None}

    async def replaced_from(self, partition: int, mark: Mark, end: int) -> int | None:
        """Where to read again, if the log no longer has the marked event in its place."""
        later = await self.events_since([partition], mark.appended + 0.001)
        first_unread = min(later.get(partition, end), end)
        return first_unread if first_unread <= mark.offset else None

    async def latest(self, partition: int, grid_ids: Collection[str]) -> dict[str, Stored]:
        """Read backwards, since the newest are at the end and compaction may lag."""
        place = TopicPartition(self._checkpoints, partition)
        wanted = {checkpoint_key(self._instance, grid_id): grid_id for grid_id in grid_ids}
        beginning = (await self._consumer.beginning_offsets([place]))[place]
        stop = (await self._consumer.end_offsets([place]))[place]
        found: dict[str, Stored] = {}
        window = _FIRST_WINDOW
        while stop > beginning and len(found) < len(wanted):
            start = max(stop - window, beginning)
            found = await self._read(place, start, stop, wanted) | found
            stop, window = start, 4 * window
        self._consumer.unsubscribe()
        return found

    async def _read(
        self, place: TopicPartition, start: int, stop: int, wanted: dict[bytes, str]
    ) -> dict[str, Stored]:
        self._consumer.assign([place])
        self._consumer.seek(place, start)
        found = {}
        while await self._consumer.position(place) < stop:
            for record in (await self._consumer.getmany(timeout_ms=500)).get(place, ()):
                if record.offset < stop and record.key in wanted:
                    name = f"{place.topic}: {place.partition}:{record.offset}"
                    if stored := decode_stored(record.value or b"", name):
                        found[wanted[record.key]] = stored
        return found

    def _of_events(self, partitions: Iterable[int]) -> list[TopicPartition]:
        return [TopicPartition(self._events, partition) for partition in partitions]
