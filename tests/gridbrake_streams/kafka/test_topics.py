import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from kafka.admin import ConfigResource
from msgspec.structs import replace

from gridbrake.errors import InputError
from gridbrake_streams.config.model import KafkaSettings
from gridbrake_streams.kafka import clients
from gridbrake_streams.kafka.topics import TOPICS, create_topics
from tools.local_kafka import free_port


def read(reader, count):
    records, deadline = [], time.monotonic() + 60
    while len(records) < count and time.monotonic() < deadline:
        records += [record for batch in reader.poll(100).values() for record in batch]
    return records


def test_racing_processes_create_each_topic_once(broker):
    kafka = broker.settings()
    with ThreadPoolExecutor(3) as pool:
        created = [name for names in pool.map(create_topics, [kafka] * 3) for name in names]
    assert sorted(created) == sorted(map(kafka.topic, TOPICS))
    assert create_topics(kafka) == []
    with clients.admin(kafka) as admin:
        configs = admin.describe_configs([ConfigResource("TOPIC", name) for name in created])
    events, checkpoints = (configs["topic"][kafka.topic(c)] for c in ("events", "checkpoints"))
    assert events["message.timestamp.type"]["value"] == "LogAppendTime"
    assert checkpoints["cleanup.policy"]["value"] == "compact"
    with pytest.raises(InputError, match=r"kafka.partitions is 3, but topic \S+ has 2"):
        create_topics(replace(kafka, partitions=3))


def test_more_replicas_than_brokers(broker):
    with pytest.raises(InputError, match=r"cannot be created.*kafka\.replicas"):
        create_topics(broker.settings(replicas=3))


def test_the_command(broker, gridbrake, tmp_path):
    file = tmp_path / "settings.toml"
    file.write_text(
        f'[kafka]\nservers = ["{broker.servers}"]\ntopic_prefix = "cli"\npartitions = 1'
    )
    for verb in ("created", "exists "):
        expected = "".join(f"{verb} cli.{channel}\n" for channel in TOPICS)
        assert gridbrake("topics", "--config", file)[:2] == (0, expected)


def test_a_consumer_starts_at_the_end_or_the_start_and_takes_large_messages(broker):
    kafka, large = broker.settings(), b"x" * 8_000_000
    with pytest.raises(InputError, match=r"no topic \S+events; create it"):
        clients.consumer(kafka, ["events"])
    create_topics(kafka)
    with clients.producer(kafka) as writer:
        writer.send(kafka.topic("events"), b"before", b"g").get(30)
        with clients.consumer(kafka, ["events"]) as reader:
            writer.send(kafka.topic("events"), large, b"g").get(30)
            assert [len(record.value) for record in read(reader, 1)] == [len(large)]
    with clients.consumer(kafka, ["events"], from_start=True) as reader:
        assert [record.value[:6] for record in read(reader, 2)] == [b"before", b"xxxxxx"]


def test_nothing_is_lost_or_reordered_by_a_broker_that_is_killed(broker):
    kafka, values = broker.settings(), [b"%d" % number for number in range(300)]
    create_topics(kafka)
    with clients.producer(kafka) as writer, clients.consumer(kafka, ["events"]) as reader:
        for number, value in enumerate(values):
            writer.send(kafka.topic("events"), value, b"g")
            if number == 100:
                broker.kill()
            if number == 200:
                broker.start()
            time.sleep(0.002)
        assert [record.value for record in read(reader, len(values))] == values


def test_an_unreachable_broker(monkeypatch):
    monkeypatch.setattr(clients, "CONNECT_TIMEOUT_S", 0.5)
    server = f"127.0.0.1:{free_port()}"
    with pytest.raises(InputError, match=f"Kafka at {server} cannot be reached.*ECONNREFUSED"):
        create_topics(KafkaSettings(servers=(server,)))
