"""Faust on Kafka, changed where protection needs it.

Faust has no settings for the fetch wait, the assignor, an idempotent producer, or where to resume.
"""

import logging
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from gridbrake_streams.config.model import Config
from gridbrake_streams.kafka.security import connection
from gridbrake_streams.service.channels import EVENTS

MOST_MESSAGE_BYTES = 8 << 20
_FAUST_LOG = logging.getLogger("faust")  # a subclass would otherwise chatter under our name
_FETCH_WAIT_MS = 100
_HEARTBEAT_MS = 100  # also how soon a worker hears of a rebalance

Resume = Callable[[set[int], int], Awaitable[Mapping[int, int]]]  # partitions, generation → offsets


def build_app(config: Config, busy: Collection[int], resume: Resume) -> faust.App:
    """`busy` are the partitions that have grids, which are dealt out evenly."""
    kafka, options = config.kafka, connection(config.kafka)
    topic, session_ms = kafka.topic(EVENTS), round(1000 * kafka.session_timeout_s)
    order = sorted(range(kafka.partitions), key=lambda partition: partition not in busy)

    class Assignor(RoundRobinPartitionAssignor):  # type: ignore[misc]
        name = "gridbrake"

        @classmethod
        def assign(cls, cluster: object, members: Mapping[str, object]) -> dict[str, object]:
            return {
                member: ConsumerProtocolMemberAssignment(
                    cls.version, [(topic, order[at :: len(members)])], b""
                )
                for at, member in enumerate(sorted(members))
            }

    class Thread(driver.AIOKafkaConsumerThread):
        logger = _FAUST_LOG

        def _create_worker_consumer(self, transport: object) -> AIOKafkaConsumer:
            return AIOKafkaConsumer(
                **options,
                client_id="gridbrake",
                group_id=self.app.conf.id,
                partition_assignment_strategy=[Assignor],
                enable_auto_commit=False,
                auto_offset_reset="earliest",
                fetch_max_wait_ms=_FETCH_WAIT_MS,
                fetch_max_bytes=MOST_MESSAGE_BYTES,
                max_poll_records=200,
                session_timeout_ms=session_ms,
                rebalance_timeout_ms=max(session_ms, 10_000),
                heartbeat_interval_ms=_HEARTBEAT_MS,
            )

        async def seek_to_committed(self) -> Mapping[TP, int]:
            """The checkpoints say where to resume; no offset is ever committed."""
            assigned = {each.partition for each in self.assignment()}
            offsets = await resume(assigned, self.app.consumer_generation_id)
            still = self.assignment()
            places = {each: offsets[each.partition] for each in still if each.partition in offsets}
            await self.seek_wait(places)
            return places

        def verify_event_path(self, now: float, tp: TP) -> None:
            """Faust judges progress by commits. The worker's watchdog does this instead."""

    class Consumer(driver.Consumer):
        logger = _FAUST_LOG

        def _new_consumer_thread(self) -> Thread:
            return Thread(self, loop=self.loop, beacon=self.beacon)

    class Producer(driver.Producer):
        logger = _FAUST_LOG

        def _settings_auth(self) -> Mapping[str, Any]:
            return options

        def _settings_extra(self) -> Mapping[str, Any]:
            return {"acks": "all", "enable_idempotence": True}

    class App(faust.App):
        logger = _FAUST_LOG

        def _new_transport(self) -> driver.Transport:
            transport = driver.Transport(self.conf.broker_consumer, self)
            vars(transport).update(Consumer=Consumer, Producer=Producer)
            return transport

        _new_producer_transport = _new_transport

        async def on_first_start(self) -> None:
            """Faust would make directories for tables here, and there are no tables."""

    return App(
        f"{kafka.topic_prefix}.{config.instance}",
        broker=[f"kafka://{server}" for server in kafka.servers],
        web_enabled=False,
        key_serializer="raw",
        value_serializer="raw",
        topic_disable_leader=True,
        topic_allow_declare=False,
        table_standby_replicas=0,
        stream_buffer_maxsize=16,
        stream_recovery_delay=0.0,
        stream_wait_empty=False,
        broker_session_timeout=max(kafka.session_timeout_s, 6.0),
        producer_linger=0.0,
        producer_max_batch_size=1 << 18,
        producer_max_request_size=MOST_MESSAGE_BYTES,
        producer_request_timeout=10.0,
    )
