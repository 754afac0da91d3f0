"""One grid's `Subscriber`, with a record of what it obeyed and when it held the block."""

import json

from gridbrake.outputs import Command
from gridbrake.subscriber import Subscriber
from tests.chaos.judge import OVERLOADED, Obeyed


class Actuator:
    def __init__(self, grid):
        self.held, self.obeyed = [], []
        self._subscriber = Subscriber(grid)
        self._expiries = set()

    def take(self, raw, now, instance):
        output = self._subscriber.take(raw, now, instance)
        if isinstance(output, Command):
            self.obeyed.append(Obeyed(now, output.time, output.outages))
        # A block can only run out at some lease's expiry, so no polling blurs a short lapse.
        expiry = json.loads(raw).get("until", now)
        self._expiries = {each for each in (*self._expiries, expiry) if each > now}
        ends_at = next(
            each
            for each in sorted({now, *self._expiries})
            if not self._subscriber.is_blocked(OVERLOADED, each)
        )
        if self.held and self.held[-1][1] >= now:
            self.held[-1] = (self.held[-1][0], ends_at)
        elif ends_at > now:
            self.held.append((now, ends_at))
