"""How far this worker has read each of its partitions of the events topic."""

from collections.abc import Callable, Iterable

from aiokafka.partitioner import DefaultPartitioner
from faust.types import TP, Message

from gridbrake_streams.service.agents import Log
from gridbrake_streams.service.place import Place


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

    def place(self, message: Message) -> Place:
        behind = message.offset + 1 < (self._end_of(message.tp) or 0)
        return Place(message.partition, message.offset, message.timestamp, behind)

    def is_new(self, place: Place, grid_id: str | None) -> bool:
        if place.partition not in self.next:
            return False
        least = self.next[place.partition] if grid_id is None else self.first[grid_id]
        return place.offset >= least

    def misrouted(self, place: Place, grid_id: str) -> str | None:
        if place.partition == self.partition[grid_id]:
            return None
        return (
            f"on partition {place.partition}, not {self.partition[grid_id]}: "
            "key events by grid id, with the murmur2 partitioner"
        )

    def is_behind(self, grid_id: str) -> bool:
        return self.partition[grid_id] in self.behind

    def done(self, place: Place) -> None:
        if place.partition in self.next:
            self.next[place.partition] = place.offset + 1
            (self.behind.add if place.behind else self.behind.discard)(place.partition)
