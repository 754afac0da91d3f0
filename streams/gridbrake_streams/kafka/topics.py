"""The topics, and creating them. Every message is keyed by its grid's id."""

from collections.abc import Iterable, Mapping
from typing import Any

from kafka import errors

from gridbrake.errors import InputError
from gridbrake_streams.config.model import KafkaSettings
from gridbrake_streams.kafka.clients import MAX_MESSAGE_BYTES, Client, admin, explained, refusal

_MINUTE_MS = 60_000
_HOUR_MS = 60 * _MINUTE_MS
_DAY_MS = 24 * _HOUR_MS
_LARGE = {"max.message.bytes": MAX_MESSAGE_BYTES}
_BLOCKS = {"retention.ms": 30 * _DAY_MS}
_COMMANDS = {"retention.ms": 365 * _DAY_MS, **_LARGE}

TOPICS: dict[str, Mapping[str, object]] = {
    # The broker's clock, because a feed's wrong one would defeat retention and seeking by time.
    "events": {
        "retention.ms": _DAY_MS,
        "segment.ms": _HOUR_MS,
        "message.timestamp.type": "LogAppendTime",
        **_LARGE,
    },
    "blocks": _BLOCKS,
    "commands": _COMMANDS,
    "advisory-blocks": _BLOCKS,
    "advisory-commands": _COMMANDS,
    "alerts": {"retention.ms": 365 * _DAY_MS},
    "margins": {"retention.ms": 7 * _DAY_MS, **_LARGE},
    "schedules": _COMMANDS,
    "rejected": {"retention.ms": 7 * _DAY_MS, **_LARGE},
    "traces": {"retention.ms": 365 * _DAY_MS, **_LARGE},
    # Only closed segments are compacted, and a starting worker reads whatever is left.
    "checkpoints": {
        "cleanup.policy": "compact",
        "segment.ms": 10 * _MINUTE_MS,
        "segment.bytes": 4 * MAX_MESSAGE_BYTES,
        "min.cleanable.dirty.ratio": 0.1,
        **_LARGE,
    },
}
# A grid's checkpoint lies in the partition of the same number as its events. The other topics
# carry little, and have one partition each.
PARTITIONED = ("events", "checkpoints")


def create_topics(kafka: KafkaSettings, channels: Iterable[str] = TOPICS) -> list[str]:
    """Create those that are missing, and return their names. Existing ones are not changed."""
    wanted = {kafka.topic(channel): _layout(kafka, channel) for channel in channels}
    with explained(kafka), admin(kafka) as client:
        existing = set(client.list_topics())
        missing = {name: layout for name, layout in wanted.items() if name not in existing}
        created = _create(client, kafka, missing) if missing else []
        client.wait_for_topics(list(wanted), timeout_ms=30_000)
        for topic in client.describe_topics(list(wanted)):
            name, count = topic["name"], len(topic["partitions"])
            if name in map(kafka.topic, PARTITIONED) and count != kafka.partitions:
                raise InputError(
                    f"kafka.partitions is {kafka.partitions}, but topic {name} has {count}; "
                    f"set it to {count}, or choose another kafka.topic_prefix"
                )
    return created


def _layout(kafka: KafkaSettings, channel: str) -> dict[str, Any]:
    configs = {
        "cleanup.policy": "delete",
        "min.insync.replicas": (kafka.replicas + 1) // 2,
        **TOPICS[channel],
    }
    return {
        "num_partitions": kafka.partitions if channel in PARTITIONED else 1,
        "replication_factor": kafka.replicas,
        "configs": {key: str(value) for key, value in configs.items()},
    }


def _create(client: Client, kafka: KafkaSettings, layouts: dict[str, dict[str, Any]]) -> list[str]:
    created = []
    for topic in client.create_topics(layouts, raise_errors=False)["topics"]:
        name, error = topic["name"], errors.for_code(topic["error_code"])
        if error is errors.NoError:
            created.append(name)
        elif issubclass(error, errors.AuthorizationError):
            raise refusal(kafka, f"see or create topic {name}")
        elif error is not errors.TopicAlreadyExistsError:  # another process was quicker
            hint = " Check kafka.replicas." if error is errors.InvalidReplicationFactorError else ""
            raise InputError(f"topic {name} cannot be created: {topic['error_message']}{hint}")
    return created
