"""kafka-python's clients, set up for low latency, with failures told in plain words."""

import heapq
import logging
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.net.compat import KafkaNetClient

from gridbrake.errors import InputError
from gridbrake_streams.config.model import KafkaSettings
from gridbrake_streams.kafka.security import connection

MAX_MESSAGE_BYTES = 8 << 20
CONNECT_TIMEOUT_S = 10.0
Client = Any  # kafka-python has no type annotations
_NO_CONNECTION = (
    errors.KafkaTimeoutError,
    errors.KafkaConnectionError,
    errors.SaslAuthenticationFailedError,
)
_PASSING = (
    errors.KafkaTimeoutError,
    errors.KafkaConnectionError,
    errors.RequestTimedOutError,
    errors.NodeNotReadyError,
)
_FAILURE = re.compile(r"(?:Connection|Bootstrap \w+ to \S+) failed: (.*?)(?: \(backoff.*)?$")
log = logging.getLogger(__name__)


class RefusedError(InputError):
    """The credentials or the ACLs are at fault, so trying again is unlikely to help."""


class _Attempts(logging.Handler):
    """kafka-python logs several lines for each failed attempt, then raises a bare time-out."""

    cause = ""
    _quiet_until = 0.0

    def warn(self) -> None:
        if self.cause and time.monotonic() >= self._quiet_until:
            log.warning("the connection to Kafka failed (%s); trying again", self.cause)
            self._quiet_until = time.monotonic() + CONNECT_TIMEOUT_S
        self.cause = ""

    def emit(self, record: logging.LogRecord) -> None:
        log.debug("%s", record.getMessage())
        found = _FAILURE.match(record.getMessage())
        if found and "TimeoutError" not in found[1]:  # the last attempt is merely cut short
            self.cause = found[1].replace("KafkaConnectionError: ", "")


_ATTEMPTS = _Attempts(logging.WARNING)
logging.getLogger("kafka").addHandler(_ATTEMPTS)
logging.getLogger("kafka").propagate = False
# At DEBUG, this logger prints the client's settings, password and all.
logging.getLogger("kafka.admin.client").setLevel(logging.WARNING)


def producer(kafka: KafkaSettings) -> Client:
    """Idempotent, so that retries through a broker's restart neither reorder nor repeat."""
    with explained(kafka):
        return _connect(
            KafkaProducer,
            kafka,
            **_prompt(kafka),
            max_block_ms=CONNECT_TIMEOUT_S * 1000,
            acks="all",
            enable_idempotence=True,
            linger_ms=0,
            batch_size=1 << 19,  # one batch is in flight at a time, so it must hold many frames
            max_request_size=MAX_MESSAGE_BYTES,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )


def consumer(kafka: KafkaSettings, channels: Iterable[str], from_start: bool = False) -> Client:
    """In no group, on every partition. It will see all that is sent after this returns."""
    with explained(kafka):
        topics = _describe(kafka, [kafka.topic(channel) for channel in channels])
        partitions = [each for topic in topics for each in _partitions(kafka, topic)]
        reader = _connect(
            KafkaConsumer,
            kafka,
            **_prompt(kafka),
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",  # if retention overtakes it, lose no more than is gone
            fetch_max_wait_ms=100,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )
        try:
            reader.assign(partitions)
            locate = reader.beginning_offsets if from_start else reader.end_offsets
            for partition, offset in locate(partitions, CONNECT_TIMEOUT_S * 1000).items():
                reader.seek(partition, offset)
        except BaseException:
            reader.close()
            raise
        return reader


def admin(kafka: KafkaSettings) -> Client:
    with explained(kafka):
        return _connect(KafkaAdminClient, kafka)


def abandon(writer: Client) -> None:
    """Close a producer now. Its own `close` raises, and leaves it retrying, if anything waits."""
    writer._sender.force_close()
    with suppress(errors.KafkaError):
        writer.close(0.1)


def records(kafka: KafkaSettings, reader: Client) -> list[Any]:
    """What a consumer has received, or receives within a tenth of a second."""
    with explained(kafka):
        batches = reader.poll(100).values()
    _ATTEMPTS.warn()
    # Each partition keeps its own order, whatever its timestamps.
    return list(heapq.merge(*batches, key=lambda record: record.timestamp))


def header(record: Any, name: str) -> str:
    """A header of a consumed record; empty if it has none of that name."""
    value: bytes = dict(record.headers).get(name) or b""
    return value.decode(errors="replace")


def refusal(kafka: KafkaSettings, action: str) -> RefusedError:
    who = f"user {kafka.username}" if kafka.username else "a client with no username"
    return RefusedError(f"Kafka does not allow {who} to {action}; check the ACLs")


@contextmanager
def explained(kafka: KafkaSettings) -> Iterator[None]:
    """Turn kafka-python's failures into InputError."""
    place = f"Kafka at {', '.join(kafka.servers)}"
    try:
        yield
    except errors.AuthorizationError as error:
        raise refusal(kafka, f"do this ({error})") from None
    except _NO_CONNECTION as error:
        cause = _ATTEMPTS.cause or str(error)
        if "Sasl" in cause:
            raise RefusedError(
                f"{place} refused the credentials of user {kafka.username}; "
                "check kafka.username, kafka.password and kafka.mechanism"
            ) from None
        if kafka.username and "disconnected" in cause:  # a broker may hang up before it says why
            raise InputError(
                f"{place} hung up, and may have refused the credentials of user {kafka.username}; "
                "check kafka.username, kafka.password, kafka.mechanism and kafka.tls"
            ) from None
        raise InputError(
            f"{place} cannot be reached, or refused the connection ({cause}); "
            "check that it runs, and kafka.servers, kafka.tls and kafka.username"
        ) from None
    except errors.KafkaError as error:
        raise InputError(f"{place}: {error}") from None


def _connect(kind: type[Client], kafka: KafkaSettings, **options: Any) -> Client:
    """kafka-python would wait all its time for one frozen server, so it gets several short goes."""
    options |= _options(kafka)
    ends = time.monotonic() + CONNECT_TIMEOUT_S
    go_s = kafka.request_timeout_s if len(kafka.servers) > 1 else CONNECT_TIMEOUT_S
    while True:
        client = object.__new__(kind)
        try:
            client.__init__(**options, bootstrap_timeout_ms=1000 * go_s)
        except errors.KafkaError as error:
            if net := getattr(client, "_net", None):  # its thread would run for ever
                client._manager.close()
                net.close()
            if not isinstance(error, errors.KafkaTimeoutError) or time.monotonic() >= ends:
                raise
            go_s *= 1.25  # or a slow network would never do
        else:
            return client


def _describe(kafka: KafkaSettings, topics: list[str]) -> Any:
    ends, wait_ms = time.monotonic() + CONNECT_TIMEOUT_S, round(1000 * kafka.request_timeout_s)
    with _connect(KafkaAdminClient, kafka, request_timeout_ms=wait_ms) as client:
        while True:
            try:
                return client.describe_topics(topics)
            except errors.KafkaError as error:
                if not isinstance(error, _PASSING) or time.monotonic() >= ends:
                    raise
                time.sleep(0.1)


def _prompt(kafka: KafkaSettings) -> dict[str, Any]:
    """A frozen broker accepts connections and says nothing, so every wait needs a limit."""
    wait_ms = round(1000 * kafka.request_timeout_s)
    return {
        "request_timeout_ms": wait_ms,
        # A TLS handshake has no limit, so a new leader must be found without its failing.
        "metadata_max_age_ms": wait_ms,
        # Producers and consumers refuse these two as settings of their own.
        "kafka_client": partial(
            KafkaNetClient,
            socket_connection_setup_timeout_ms=wait_ms,
            socket_connection_setup_timeout_max_ms=2 * wait_ms,
        ),
    }


def _options(kafka: KafkaSettings) -> dict[str, Any]:
    _ATTEMPTS.cause = ""
    return {
        **connection(kafka),
        "client_id": "gridbrake",
        "reconnect_backoff_max_ms": 500,
    }


def _partitions(kafka: KafkaSettings, topic: dict[str, Any]) -> list[Any]:
    name, error = topic["name"], errors.for_code(topic["error_code"])
    if error is errors.TopicAuthorizationFailedError:
        raise refusal(kafka, f"read {name}")
    if error is errors.UnknownTopicOrPartitionError:
        raise InputError(f"Kafka has no topic {name}; create it with `gridbrake topics`")
    if error is not errors.NoError:
        raise error(name)
    return [TopicPartition(name, each["partition_index"]) for each in topic["partitions"]]
