import pickle

import msgspec
import pytest
from msgspec.structs import replace

from gridbrake.outputs import Alert, Block, Command
from gridbrake.subscriber import REMEMBERED_IDS, Subscriber

LINE = "line:1"


def lease(time, **changes):
    fields = {"grid": "g", "id": f"lease {time}", "mode": "armed", "time": time, "reason": ""}
    return Block(**{**fields, "element": LINE, "blocked": True, "until": time + 0.5, **changes})


def release(time, withdrawn=False):
    return lease(time, id=f"release {time}", blocked=False, until=time, withdrawn=withdrawn)


def command(id_, time, **changes):
    numbers = ["cost", "shed_mw", "max_loading_percent", "moved_mw", "ramp_s", "dead_load_mw"]
    return Command(
        **{"grid": "g", "id": id_, "mode": "armed", "time": time, "status": "cleared"},
        **{"expires": time + 30, "outages": ("line:0",), **changes},
        **dict.fromkeys(numbers, 0.0),
        **dict.fromkeys(["actions", "overloads", "remaining", "notes"], ()),
        **dict.fromkeys(["strategy", "reason"], ""),
    )


@pytest.fixture
def subscriber():
    return Subscriber("g")


def test_a_lease_from_two_instances_is_acted_on_once_and_lapses(subscriber):
    assert subscriber.take(msgspec.json.encode(lease(1)), 1.1, "a") == lease(1)
    assert subscriber.take(lease(1), 1.1, "b") is None
    assert subscriber.is_blocked(LINE, 1.49)
    assert not subscriber.is_blocked(LINE, 1.5)
    assert not subscriber.is_blocked("line:2", 1.1)


@pytest.mark.parametrize(
    "message",
    [
        lease(1, grid="other"),
        lease(1, mode="advisory"),
        lease(1, schema=2),
        lease(0.4),
        lease(3),
        lease(1, until=3600.0),
        lease(1, until=float("nan")),
        lease(-100, until=1.2),
        b"",
        b'{"type": "block", "reason": "\xff"}',
        b"[" * 100_000,
        None,
    ],
    ids=lambda message: repr(message)[:20],
)
def test_these_block_nothing(subscriber, message):
    assert subscriber.take(message, 1) is None
    assert not subscriber.is_blocked(LINE, 1)
    assert subscriber.take(lease(1), 1)


def test_a_release_for_cause_ends_every_lease_until_a_newer_one(subscriber):
    subscriber.take(lease(1.0), 1.0, "a")
    subscriber.take(lease(1.2), 1.2, "b")
    assert subscriber.take(release(1.1), 1.2, "a")
    for late in (lease(1.05), lease(1.1), lease(1.2)):
        assert subscriber.take(late, 1.2, "b") is None
    assert subscriber.take(lease(1.1), 1.2, "c") is None
    assert not subscriber.is_blocked(LINE, 1.2)
    assert subscriber.take(lease(1.3), 1.3, "a")
    assert subscriber.take(release(1.1), 1.3, "b") is None
    assert subscriber.is_blocked(LINE, 1.3)


def test_a_withdrawal_ends_only_its_own_instances_lease(subscriber):
    for instance in "ab":
        subscriber.take(lease(1), 1, instance)
    assert subscriber.take(release(1, withdrawn=True), 1.1, "a") is None
    assert subscriber.is_blocked(LINE, 1.1)
    assert subscriber.take(release(1, withdrawn=True), 1.1, "b")
    assert subscriber.take(lease(1), 1.1, "a") is None
    assert not subscriber.is_blocked(LINE, 1.1)


def test_a_slower_instance_restores_what_the_other_withdrew(subscriber):
    withdrawal = release(1, withdrawn=True)
    messages = [(lease(1), "a"), (withdrawal, "a"), (lease(1), "b"), (withdrawal, "b")]
    for message, instance in messages:
        assert subscriber.take(message, 1.1, instance) == message
        assert subscriber.is_blocked(LINE, 1.1) == message.blocked


def test_a_withdrawal_does_not_hide_a_release_for_cause_with_its_id(subscriber):
    subscriber.take(lease(1), 1, "a")
    assert subscriber.take(release(1.1, withdrawn=True), 1.1, "a")
    subscriber.take(lease(1), 1.1, "b")
    assert subscriber.take(release(1.1), 1.1, "b")
    assert not subscriber.is_blocked(LINE, 1.1)


def test_a_release_from_the_future_is_obeyed_but_bars_nothing_for_long(subscriber):
    subscriber.take(lease(1), 1)
    assert subscriber.take(release(1e9), 1)
    assert not subscriber.is_blocked(LINE, 1)
    assert subscriber.take(lease(2.1), 2.1)


@pytest.mark.parametrize(
    ("second", "now", "obeyed"),
    [
        (command("x", 10), 12, False),
        (command("y", 11), 12, False),
        (command("y", 11, supersedes="w"), 12, False),
        (command("y", 11, supersedes="x"), 12, True),
        (command("y", 11, outages=("line:0", "line:5")), 12, True),
        (command("y", 41), 41, True),
        (command("y", 9, outages=()), 12, False),
        (command("y", 11, supersedes="x"), 42, False),
        (command("y", 20, supersedes="x"), 12, False),
        (command("y", 11, supersedes="x", expires=1e9), 12, False),
    ],
    ids=[
        *("duplicate", "conflict", "the other's second", "successor", "new outage"),
        *("after expiry", "older", "expired", "future", "endless"),
    ],
)
def test_which_second_command_is_obeyed(subscriber, second, now, obeyed):
    assert subscriber.take(command("x", 10), 10)
    assert subscriber.take(second, now) == (second if obeyed else None)


def test_memory_is_bounded_and_forgetting_repeats_no_command(subscriber):
    alert = Alert(grid="g", id="", mode="armed", time=0, severity="info", code="", message="")
    assert subscriber.take(command("x", 0), 0)
    for number in range(REMEMBERED_IDS):
        assert subscriber.take(replace(alert, id=f"alert {number:06}"), 0)
    assert subscriber.take(command("x", 0, supersedes="x"), 1) is None
    size = len(pickle.dumps(subscriber))
    for number in range(3 * REMEMBERED_IDS):
        assert subscriber.take(lease(number, element=f"line:{number}"), number)
    assert len(pickle.dumps(subscriber)) < 1.2 * size


@pytest.mark.parametrize(("switched_at", "is_obeyed"), [(1.1, False), (None, False), (8.0, True)])
def test_the_same_outage_a_second_time_is_a_new_case(subscriber, switched_at, is_obeyed):
    assert subscriber.take(command("of b", 1, switched_at=1.0), 1.1, "b")
    later = command("of a", 8, switched_at=switched_at)
    assert bool(subscriber.take(later, 8.1, "a")) == is_obeyed
