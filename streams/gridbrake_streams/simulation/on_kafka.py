"""The simulated grid's two connections: events out, blocks and commands in."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgspec

from gridbrake.events import Event
from gridbrake_streams.config.model import KafkaSettings
from gridbrake_streams.kafka import clients
from gridbrake_streams.kafka.topics import create_topics

ORDERS = ("blocks", "commands")
_FLUSH_S = 5
log = logging.getLogger(__name__)


@contextmanager
def connected(
    kafka: KafkaSettings, grid_id: str, receive: Callable[[bytes, str], None]
) -> Iterator[Callable[[Iterable[Event]], None]]:
    """Gives a function that publishes. `receive` gets each order, on a thread of its own."""
    create_topics(kafka, ("events", *ORDERS))
    topic, key = kafka.topic("events"), grid_id.encode()
    failures: list[Exception] = []
    stop = threading.Event()

    def listen() -> None:
        while not stop.is_set():
            for record in clients.records(kafka, reader):
                receive(record.value, clients.header(record, "instance"))

    def publish(events: Iterable[Event]) -> None:
        if listener.done():
            listener.result()
        with clients.explained(kafka):
            # A user who may write nowhere gets a plain KafkaError that only names the cause.
            if failures and "AuthorizationFailed" in str(failures[0]):
                raise clients.refusal(kafka, f"write {topic}")
            if failures:
                raise failures[0]
            for event in events:
                writer.send(topic, msgspec.json.encode(event), key).add_errback(failures.append)

    with clients.consumer(kafka, ORDERS) as reader, ThreadPoolExecutor(1, "orders") as pool:
        writer = clients.producer(kafka)
        listener = pool.submit(listen)
        try:
            with clients.explained(kafka):
                writer.partitions_for(topic)  # or the first frame would wait for this
            yield publish
        finally:
            stop.set()
            writer.close(_FLUSH_S)
