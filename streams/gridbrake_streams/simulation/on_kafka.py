"""The simulated grid's two connections: events out, blocks and commands in."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import msgspec

from gridbrake.events import Event, Pmu
from gridbrake_streams.config.model import KafkaSettings
from gridbrake_streams.kafka.clients import header
from gridbrake_streams.kafka.clusters import following, on_each, publishing
from gridbrake_streams.kafka.topics import create_topics

ORDERS = ("blocks", "commands")


@contextmanager
def connected(
    clusters: Sequence[KafkaSettings], grid_id: str, receive: Callable[[bytes, str], None]
) -> Iterator[Callable[[Iterable[Event]], None]]:
    """Gives a function that publishes. `receive` gets each order, on another thread."""
    on_each(clusters, lambda kafka: create_topics(kafka, ("events", *ORDERS)), one_is_enough=True)
    key = grid_id.encode()

    def take(record: Any) -> None:
        receive(record.value, header(record, "instance"))

    def publish(events: Iterable[Event]) -> None:
        check()
        for event in events:
            send("events", key, msgspec.json.encode(event), perishable=isinstance(event, Pmu))

    with following(clusters, ORDERS, take) as check, publishing(clusters) as send:
        yield publish
