"""What happens to any Kafka installation, on real Kafka. Each ends with protection back."""

import json
import os
import signal
import time

import pytest
from kafka import KafkaProducer
from kafka.admin import ConfigResource

from gridbrake_streams.kafka.clients import admin, consumer, records
from gridbrake_streams.kafka.topics import create_topics
from tests.cluster import WORST, Cluster, wait_for

pytestmark = pytest.mark.kafka


@pytest.fixture
def cluster(broker, tmp_path):
    with Cluster(broker, tmp_path, settings="stall_s = 2", lease_s=1.0) as opened:
        yield opened


@pytest.fixture
def serve(cluster):
    return cluster.serve().wait_ready()


def report(number, closed=False):
    fields = {"type": "breaker", "grid": "g", "element": f"branch:{number}", "closed": closed}
    return json.dumps(fields | {"time": time.time()}).encode()


def says_it_is_off(cluster, serve, cause):
    wait_for(lambda: serve.metric("unprotected", cause) == 1 and serve.get("/ready")[0] == 503)
    assert (serve.metric("protected"), serve.get("/live")[0]) == (0, 200)
    wait_for(lambda: any(cause in a["message"] for a in cluster.messages("alerts")))


def comes_back(cluster, serve):
    since = time.time()
    wait_for(lambda: cluster.messages("blocks", since, element=WORST) and cluster.is_blocked(WORST))
    print(f"a block was held again after {time.time() - since:.2f} s")
    wait_for(lambda: serve.metric("protected") == 1 and serve.get("/ready")[0] == 200)


def limit_size(cluster, channel, size_bytes):
    limit = {"max.message.bytes": str(size_bytes)}
    with admin(cluster.kafka) as client:
        client.alter_configs([ConfigResource("topic", cluster.kafka.topic(channel), limit)])


def test_compressed_events_are_read(cluster, serve):
    topic, codecs = cluster.kafka.topic("events"), ("gzip", "lz4", "snappy", "zstd")
    with consumer(cluster.kafka, ["events"]) as recorder:
        for codec in codecs:
            writer = KafkaProducer(bootstrap_servers=cluster.kafka.servers, compression_type=codec)
            # A batch that does not shrink is sent as it is.
            writer.send(topic, report(1, closed=True) + b" " * 5000, b"g").get(10)
            writer.close()
        seen = []
        wait_for(lambda: seen.extend(records(cluster.kafka, recorder)) or len(seen) == len(codecs))
    wait_for(lambda: serve.metric("events_total", "breaker") == len(codecs))
    cluster.start_incident()


def test_refused_writes_are_told_of_and_made_good(cluster, serve):
    for channel in ("blocks", "commands"):
        limit_size(cluster, channel, 100)
    time.sleep(0.5)
    cluster.feeding = True
    cluster.switch(13)
    says_it_is_off(cluster, serve, "undelivered")
    wait_for(lambda: serve.metric("delivery_failures_total", "commands") > 1)
    cluster.switch(3)
    wait_for(lambda: serve.metric("element_open") == 2)
    time.sleep(0.5)
    for channel in ("blocks", "commands"):
        limit_size(cluster, channel, 1 << 20)
    comes_back(cluster, serve)
    wait_for(cluster.commands_obeyed)
    assert [each["outages"] for each in cluster.messages("commands")] == [["branch:3", "branch:13"]]


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_an_idle_planner_is_replaced_before_it_is_needed(cluster, serve, ending):
    cluster.feeding, solvers = True, serve.solver_pids()
    wait_for(lambda: serve.metric("protected") == 1)
    for pid in solvers:
        os.kill(pid, ending)
    try:
        wait_for(lambda: cluster.messages("alerts", code="protection_off"))
        wait_for(lambda: serve.metric("planner_restarts_total") == serve.metric("protected") == 1)
        cluster.start_incident()
        assert not cluster.messages("alerts", code="plan_failed")
    finally:
        for pid in set(solvers) & set(serve.solver_pids()):
            os.kill(pid, signal.SIGKILL)


def test_a_paused_worker_reads_what_waits_before_it_sends_a_command(cluster, serve):
    cluster.feeding, solvers = True, serve.solver_pids()
    wait_for(lambda: serve.metric("events_total", "pmu") > 5)
    for pid in solvers:
        os.kill(pid, signal.SIGSTOP)
    try:
        cluster.switch(13)
        wait_for(lambda: cluster.is_blocked(WORST))
        serve.process.send_signal(signal.SIGSTOP)
    finally:
        for pid in solvers:
            os.kill(pid, signal.SIGCONT)
    time.sleep(1.5)
    cluster.switch(13, closed=True)
    time.sleep(2)
    serve.process.send_signal(signal.SIGCONT)
    wait_for(lambda: serve.metric("events_total", "breaker") == 2)
    time.sleep(0.5)
    assert not cluster.messages("commands")
    cluster.switch(13)
    comes_back(cluster, serve)


def test_an_events_topic_that_is_made_anew_is_read_from_its_start(cluster, serve):
    cluster.start_incident()
    wait_for(lambda: serve.metric("events_total", "pmu") > 50)
    cluster.feeding = False
    with admin(cluster.kafka) as client:
        client.delete_topics([cluster.kafka.topic("events")])
    says_it_is_off(cluster, serve, "broker_away")
    create_topics(cluster.kafka)
    cluster.reconnect()
    cluster.switch(3)
    cluster.feeding = True
    comes_back(cluster, serve)
    wait_for(lambda: cluster.commands_obeyed()[-1].outages == ("branch:3", "branch:13"))
    wait_for(lambda: cluster.messages("alerts", code="events_lost"))


def test_only_committed_events_count_and_a_marker_is_no_lag(cluster, serve):
    topic = cluster.kafka.topic("events")
    writer = KafkaProducer(bootstrap_servers=cluster.kafka.servers, transactional_id=topic)
    writer.init_transactions()
    for number, end in ((1, writer.commit_transaction), (13, writer.abort_transaction)):
        writer.begin_transaction()
        writer.send(topic, report(number), b"g").get(10)
        end()
    writer.close()
    time.sleep(3.5)
    assert [each["elements"] for each in cluster.messages("alerts", code="outage")] == [
        ["branch:1"]
    ]
    assert (serve.get("/live")[0], serve.metric("lag_events")) == (200, 0)


def test_a_feed_whose_clock_is_off_is_told_of(cluster, serve):
    cluster.start_incident()
    for skew_s in (-5.0, 5.0):
        cluster.skew_s = skew_s
        says_it_is_off(cluster, serve, "clock_skew")
        assert serve.metric("clock_skew_seconds") == pytest.approx(-skew_s, abs=1)
        cluster.skew_s = 0.0
        comes_back(cluster, serve)


def test_an_instance_that_starts_late_gives_the_same_ids(cluster, serve):
    cluster.switch(13)  # with no frame yet, so that only its report can date it
    cluster.feeding = True
    wait_for(cluster.commands_obeyed)
    cluster.serve("b").wait_ready()

    def ids(instance):
        return {
            (each.message.get("code"), each.message["id"])
            for each in cluster.seen
            if each.headers.get("instance") == instance
            and (each.channel == "commands" or each.message.get("code") in ("outage", "overload"))
        }

    wait_for(lambda: {code for code, _ in ids("b")} == {None, "outage", "overload"})
    assert ids("b") <= ids("a")
    assert len(cluster.commands_obeyed()) == 1


def test_a_spare_worker_is_ready(broker, tmp_path):
    with Cluster(broker, tmp_path, partitions=1) as cluster:
        workers = [cluster.serve(), cluster.serve()]
        wait_for(lambda: all(each.logs("assigned") for each in workers))
        wait_for(lambda: all(each.get("/ready")[0] == 200 for each in workers))
        wait_for(lambda: sorted(len(each.grids()) for each in workers) == [0, 1])
        cluster.start_incident()
