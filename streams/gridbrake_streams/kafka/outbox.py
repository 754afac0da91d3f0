"""What waits for one cluster: in order, bounded, and with no frame that is too old to be of use."""

import itertools
import logging
import threading
import time
from collections import deque
from typing import NamedTuple

FRESH_S = 2.0
MOST_FRAMES = 10_000
MOST_KEPT_BYTES = 64 << 20
_WAIT_S = 0.1
log = logging.getLogger(__name__)


class Message(NamedTuple):
    number: int
    queued_at: float
    channel: str
    key: bytes
    value: bytes
    perishable: bool


class Outbox:
    """Any thread may put. One takes."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._changed = threading.Condition()
        self._numbers = itertools.count()
        self._frames: deque[Message] = deque(maxlen=MOST_FRAMES)
        self._kept: deque[Message] = deque()
        self._kept_bytes = 0
        self._is_closed = self._has_overflowed = False

    @property
    def kept(self) -> int:
        return len(self._kept)

    def put(self, channel: str, key: bytes, value: bytes, perishable: bool) -> None:
        with self._changed:
            self._expire()
            message = Message(
                next(self._numbers), time.monotonic(), channel, key, value, perishable
            )
            (self._frames if perishable else self._kept).append(message)
            self._kept_bytes += 0 if perishable else len(value)
            while self._kept_bytes > MOST_KEPT_BYTES:
                if not self._has_overflowed:
                    log.error("too much waits for %s, so the oldest is being lost", self._name)
                self._has_overflowed = True
                self._kept_bytes -= len(self._kept.popleft().value)
            self._changed.notify()

    def take(self) -> list[Message]:
        """Frames, then at most one kept message, which comes again until it is settled.

        So nothing can overtake a message that the broker refuses. Waits briefly if there is none.
        """
        with self._changed:
            if not (self._frames or self._kept or self._is_closed):
                self._changed.wait(_WAIT_S)
            self._expire()
            batch, kept = [], list(itertools.islice(self._kept, 1))
            while self._frames and not (kept and kept[0].number < self._frames[0].number):
                batch.append(self._frames.popleft())
            return batch + kept

    def settle(self, message: Message) -> None:
        with self._changed:
            if self._kept and self._kept[0] is message:
                self._kept_bytes -= len(self._kept.popleft().value)
            if not self._kept:
                self._has_overflowed = False

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def is_finished(self) -> bool:
        with self._changed:
            return self._is_closed and not (self._frames or self._kept)

    def _expire(self) -> None:
        oldest = time.monotonic() - FRESH_S
        while self._frames and self._frames[0].queued_at < oldest:
            self._frames.popleft()
