"""How far this worker has read each of its partitions of the events topic."""

import time
from collections.abc import Callable, Iterable
from math import inf
from typing import NamedTuple

from aiokafka.partitioner import DefaultPartitioner
from faust.types import Message

from gridbrake_streams.service.agents import Log
from gridbrake_streams.service.log_position import LogPosition

_TRUSTED_S = 0.75  # for which a look at the log's end holds; any longer pause outlasts it


def partition_of(grid_id: str, count: int) -> int:
    """Where Kafka's default partitioner puts that key."""
    partitions = list(range(count))
    return int(DefaultPartitioner()(grid_id.encode(), partitions, partitions))


class Mark(NamedTuple):
    """The last event read. A log in which it is not the last of its age has been replaced."""

    offset: int
    appended: float


class Fetched(NamedTuple):
    """Between `records_end` and `position` lie only transactions' markers and aborted events."""

    records_end: int
    position: int
    log_end: int


class Positions(Log):
    """Offsets are those of the next event to read."""

    def __init__(self, grid_ids: Iterable[str], count: int) -> None:
        self.partition = {grid_id: partition_of(grid_id, count) for grid_id in grid_ids}
        self.next: dict[int, int] = {}
        self.first: dict[str, int] = {}  # a grid's checkpoint may be ahead of its partition
        self.marks: dict[int, Mark] = {}
        self.fetched: dict[int, Fetched] = {}  # written by the consumer's thread
        self._ends: dict[int, int] = {}
        self._asked_at = (-inf, -inf)

    def start_at(self, partition: int, offset: int, end: int) -> None:
        self.next[partition], self._ends[partition] = offset, end
        self.marks.pop(partition, None)
        self.fetched.pop(partition, None)

    def looking(self) -> Callable[[dict[int, int]], None]:
        """Call this before asking for the log's ends, and its result with the answer."""
        asked_at = _clocks()

        def confirm(ends: dict[int, int]) -> None:
            self._ends, self._asked_at = self._ends | ends, asked_at

        return confirm

    def of_grid(self, grid_id: str) -> int:
        return max(self.next[self.partition[grid_id]], self.first[grid_id])

    def waiting(self, partition: int) -> int:
        offset, fetched = self.next[partition], self.fetched.get(partition, Fetched(0, 0, 0))
        if offset >= fetched.records_end:
            offset = max(offset, fetched.position)
        return max(self._ends[partition], fetched.log_end, offset) - offset

    def position(self, message: Message) -> LogPosition:
        fetched = self.fetched.get(message.partition, Fetched(0, 0, 0))
        behind = message.offset + 1 < fetched.records_end or fetched.position < fetched.log_end
        return LogPosition(message.partition, message.offset, message.timestamp, behind)

    def is_new(self, position: LogPosition, grid_id: str | None) -> bool:
        if position.partition not in self.next:
            return False
        least = self.next[position.partition] if grid_id is None else self.first[grid_id]
        return position.offset >= least

    def misrouted(self, position: LogPosition, grid_id: str) -> str | None:
        if position.partition == self.partition[grid_id]:
            return None
        return (
            f"on partition {position.partition}, not {self.partition[grid_id]}: "
            "key events by grid id, with the murmur2 partitioner"
        )

    def is_behind(self, grid_id: str) -> bool:
        """True unless a recent look at the log has shown otherwise."""
        age_s = max(now - then for now, then in zip(_clocks(), self._asked_at, strict=True))
        partition = self.partition[grid_id]
        return age_s > _TRUSTED_S or partition not in self.next or self.waiting(partition) > 0

    def done(self, position: LogPosition) -> None:
        if (partition := position.partition) in self.next:
            self.next[partition] = position.offset + 1
            latest = self.marks[partition].appended if partition in self.marks else -inf
            self.marks[partition] = Mark(position.offset, max(position.appended, latest))


def _clocks() -> tuple[float, float]:
    """A suspended machine's monotonic clock stands still, and its wall clock may be set back."""
    return time.monotonic(), time.time()
