"""How far this worker has read each of its partitions of the events topic."""

from collections.abc import Callable, Iterable

from aiokafka.partitioner import DefaultPartitioner
from faust.types import TP, Message

from gridbrake_streams.service.agents import Log
from gridbrake_streams.service.log_position import LogPosition


def partition_of(grid_id: str, count: int) -> int:
    """Where Kafka's default partitioner puts that key."""
    partitions = list(range(count))
    return int(DefaultPartitioner()(grid_id.encode(), partitions, partitions))


class Positions(Log):
    """Offsets are those of the next event to read."""

    def __init__(self, grid_ids: Iterable[str], count: int, end_of: Callable[[TP], int]) -> None:
        self.partition = {grid_id: partition_of(grid_id, count) for grid_id in grid_ids}
        self.next: dict[int, int] = {}
        self.first: dict[str, int] = {}  # a grid's checkpoint may be ahead of its partition
        self.behind: set[int] = set()
        self._end_of = end_of

    def of_grid(self, grid_id: str) -> int:
        return max(self.next[self.partition[grid_id]], self.first[grid_id])

    def position(self, message: Message) -> LogPosition:
        behind = message.offset + 1 < (self._end_of(message.tp) or 0)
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
        return self.partition[grid_id] in self.behind

    def done(self, position: LogPosition) -> None:
        if position.partition in self.next:
            self.next[position.partition] = position.offset + 1
            (self.behind.add if position.behind else self.behind.discard)(position.partition)
