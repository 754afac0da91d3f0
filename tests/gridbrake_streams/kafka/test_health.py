import pytest

from gridbrake.errors import InputError
from gridbrake_streams.kafka import health
from gridbrake_streams.kafka.store import decode_stored


@pytest.fixture
def clock(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(health, "monotonic", lambda: now[0])
    return now


def run(probe, clock, marks):
    for mark in marks:
        clock[0] += 10
        probe.beat()
        probe.observe({} if mark is None else {"partition 3": mark})


def test_a_consumer_that_stalls_with_events_waiting_is_not_live(clock):
    probe = health.Health(stall_s=30)
    run(probe, clock, [None] * 9 + [1, 2, 3, 4, 5])
    assert probe.live() is None
    run(probe, clock, [5] * 4)
    assert "partition 3" in probe.live()


def test_a_stopped_loop_is_not_live(clock):
    probe = health.Health(stall_s=30)
    run(probe, clock, [None])
    clock[0] += 60
    assert "event loop" in probe.live()


def test_a_newer_checkpoint_stops_the_worker_and_a_damaged_one_is_passed_over():
    assert decode_stored(b'{"format": 1, "next', "topic") is None
    with pytest.raises(InputError, match="format 3"):
        decode_stored(b'{"format": 3}', "topic")
