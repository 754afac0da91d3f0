"""Two independent clusters: what happens to one must not show on the other."""

import signal
import subprocess
import sys
import threading
import time

import msgspec
import pytest
from kafka.admin import ConfigResource

from gridbrake.errors import InputError
from gridbrake.outputs import Block
from gridbrake_streams.cli import main
from gridbrake_streams.config.load import load_config
from gridbrake_streams.config.model import KafkaSettings
from gridbrake_streams.kafka import clients, outbox
from gridbrake_streams.kafka.clusters import following, publishing
from gridbrake_streams.kafka.topics import create_topics
from gridbrake_streams.watching import Copies
from tests.broker import Broker
from tests.cluster import wait_for
from tests.support import ROOT
from tools.local_kafka import free_port


@pytest.fixture(scope="module")
def second_broker(tmp_path_factory):
    second = Broker(tmp_path_factory.mktemp("second-kafka"))
    try:
        second.start()
        yield second
    finally:
        second.kill()


@pytest.fixture
def pair(broker, second_broker):
    second_broker.start()
    return broker.settings(), second_broker.settings()


def settings_file(folder, pair):
    tables = (
        f'[{name}]\nservers = ["{kafka.servers[0]}"]\n'
        f'topic_prefix = "{kafka.topic_prefix}"\npartitions = 2\n'
        for name, kafka in zip(("kafka", "second_kafka"), pair, strict=True)
    )
    path = folder / "settings.toml"
    path.write_text("".join(tables))
    return str(path)


def lease(element):
    now = time.time()
    fields = {"grid": "g", "id": element, "mode": "armed", "time": now, "reason": ""}
    return msgspec.json.encode(Block(**fields, element=element, blocked=True, until=now + 3))


def test_the_second_table_is_checked_and_can_be_overridden(tmp_path):
    assert len(load_config(None, {}).clusters()) == 1
    config = load_config(None, {"GRIDBRAKE__SECOND_KAFKA__SERVERS": "b:1, b:2"})
    assert [each.servers for each in config.clusters()] == [("127.0.0.1:9092",), ("b:1", "b:2")]
    path = tmp_path / "settings.toml"
    path.write_text("[second_kafka]\nserver = []")
    with pytest.raises(InputError, match=r"did you mean second_kafka\.servers"):
        load_config(path, {})
    path.write_text("[second_kafka]")
    with pytest.raises(InputError, match="must be another cluster"):
        load_config(path, {}).clusters()


def test_the_outbox_drops_old_frames_and_lets_nothing_overtake_a_report(monkeypatch):
    box = outbox.Outbox("a")
    for value in (b"frame 1", b"open", b"frame 2", b"close"):
        box.put("events", b"g", value, value.startswith(b"frame"))
    assert [each.value for each in box.take()] == [b"frame 1", b"open"]
    (again,) = box.take()
    box.settle(again)
    monkeypatch.setattr(outbox, "FRESH_S", -1)
    assert [each.value for each in box.take()] == [b"close"]
    monkeypatch.setattr(outbox, "MOST_KEPT_BYTES", 6)
    box.put("events", b"g", b"state", False)
    assert [each.value for each in box.take()] == [b"state"]


def test_an_event_is_recorded_once_however_late_its_copy(monkeypatch):
    monkeypatch.setattr("gridbrake_streams.watching._REMEMBERED_EVENTS", 2)
    copies = Copies()
    assert all(copies.is_first(b"%d" % at, at) for at in range(5))
    assert not any(copies.is_first(b"%d" % at, at) for at in (0, 1, 3, 4))


def test_with_no_cluster_there_is_an_error_and_no_thread_is_left(monkeypatch):
    monkeypatch.setattr(clients, "CONNECT_TIMEOUT_S", 0.3)
    nowhere = [KafkaSettings(servers=(f"127.0.0.1:{free_port()}",)) for _ in range(2)]
    before = set(threading.enumerate())
    with pytest.raises(InputError, match="cannot be reached"), following(nowhere, ["a"], print):
        pass
    with pytest.raises(InputError, match="cannot be reached"), publishing(nowhere[:1]):
        pass
    wait_for(lambda: set(threading.enumerate()) <= before, 5)


def test_a_refused_write_is_sent_again_in_order(broker):
    kafka, got = broker.settings(), []
    layout = {"num_partitions": 1, "replication_factor": 1, "configs": {"max.message.bytes": "500"}}
    with clients.admin(kafka) as admin:
        admin.create_topics({kafka.topic("events"): layout})
        admin.wait_for_topics([kafka.topic("events")])
        values = [b"first", b"x" * 1000, b"last"]
        with following([kafka], ["events"], got.append), publishing([kafka]) as send:
            for value in values:
                send("events", b"g", value)
            wait_for(lambda: got)
            time.sleep(0.5)
            assert len(got) == 1
            limit = {"max.message.bytes": "5000"}
            admin.alter_configs([ConfigResource("TOPIC", kafka.topic("events"), limit)])
            wait_for(lambda: len(got) == 3)
    assert [record.value for record in got] == values


def test_a_cluster_frozen_from_the_start_delays_nothing_and_catches_up(pair, second_broker):
    got = []

    def values(kafka):
        return [each.value for each in got if each.topic == kafka.topic("events")]

    for kafka in pair:
        create_topics(kafka, ["events"])
    reports = [b"%d" % number for number in range(20)]
    second_broker._process.send_signal(signal.SIGSTOP)
    try:
        began = time.monotonic()
        with following(pair, ["events"], got.append), publishing(pair) as send:
            send("events", b"g", b"frame", perishable=True)
            for report in reports:
                send("events", b"g", report)
            wait_for(lambda: values(pair[0])[-20:] == reports)
            assert time.monotonic() - began < clients.CONNECT_TIMEOUT_S / 2
            time.sleep(outbox.FRESH_S)
            second_broker._process.send_signal(signal.SIGCONT)
            wait_for(lambda: values(pair[1]) == reports)
    finally:
        second_broker._process.send_signal(signal.SIGCONT)


def test_topics_and_watch_use_both(pair, tmp_path, capsys):
    settings, recording = settings_file(tmp_path, pair), tmp_path / "events.jsonl"
    assert main(["topics", "--config", settings]) == 0
    assert capsys.readouterr().out.count(".events on ") == 2
    with publishing(pair) as send:
        send("events", b"g", b'{"grid":"g"}')
        send("blocks", b"g", lease("line:1"))
    with publishing(pair[1:]) as send:
        send("blocks", b"g", lease("line:2"))
    words = ["--all", "--json", "--from-start", "--grid", "g", "--duration", "2"]
    handler = signal.getsignal(signal.SIGTERM)
    try:
        assert main(["watch", "--config", settings, "--record", str(recording), *words]) == 0
    finally:
        signal.signal(signal.SIGTERM, handler)
    assert len(capsys.readouterr().out.splitlines()) == 2
    assert recording.read_text() == '{"grid":"g"}\n'


def test_the_example_actuator_obeys_once_and_outlives_a_broker(pair, second_broker, tmp_path):
    for kafka in pair:
        create_topics(kafka, ["blocks", "commands"])
    said = tmp_path / "said"
    command = [sys.executable, ROOT / "examples/actuator.py", settings_file(tmp_path, pair), "g"]
    with said.open("w") as output, subprocess.Popen(command, stdout=output) as actuator:
        try:
            wait_for(lambda: "ready" in said.read_text())
            with publishing(pair[1:]) as send:
                send("blocks", b"g", lease("line:1"))
            wait_for(lambda: "block line:1" in said.read_text())
            with publishing(pair) as send:
                send("blocks", b"g", lease("line:2"))
                wait_for(lambda: "block line:2" in said.read_text())
                second_broker.kill()
                send("blocks", b"g", lease("line:3"))
                wait_for(lambda: "free line:3" in said.read_text())
        finally:
            actuator.kill()
    expected = [f"{what} line:{number}" for what in ("block", "free") for number in (1, 2, 3)]
    assert sorted(said.read_text().splitlines()) == [*expected, "ready"]
