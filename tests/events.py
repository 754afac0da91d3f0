"""Building recordings on IEEE 39 and replaying them."""

import json

from gridbrake.controller import ControllerSettings, Rejection, replay
from gridbrake.outputs import Alert, Block, Command
from tests.grids import case
from tests.phasors import pmu, steady

OUT = (13,)  # line 6-11
WORST = 23  # line 13-14, which it overloads


def grid39():
    return case("case39")


def frames(start, stop, readings, **options):
    """50 frames a second, from `start` up to but not including `stop`."""
    return [pmu(k / 50, readings, **options) for k in range(round(start * 50), round(stop * 50))]


def breaker(time, element="branch:13", closed=False):
    return {"type": "breaker", "grid": "g", "time": time, "element": element, "closed": closed}


def state(time, gens=(), **fields):
    units = {f"gen:{number}": {"p_mw": mw} for number, mw in gens}
    return {"type": "state", "grid": "g", "time": time, "gens": units, **fields}


def transfer(stop, **options):
    """Line 6-11 opens at 1.0; the first frame after it is at 1.02."""
    before = frames(0.9, 1.0, steady(), **options)
    return [*before, breaker(1.0), *frames(1.02, stop, steady(OUT), **options)]


def encode(event):
    return event if isinstance(event, bytes) else json.dumps(event).encode()


class Run:
    def __init__(self, events, grid=None, **settings):
        results = replay(grid or grid39(), map(encode, events), ControllerSettings(**settings))
        results = [result for _, result in results]
        self.rejections = [each for each in results if isinstance(each, Rejection)]
        self.outputs = [each for each in results if not isinstance(each, Rejection)]
        self.commands = [each for each in results if isinstance(each, Command)]
        self.blocks = [each for each in results if isinstance(each, Block) and each.blocked]
        self.releases = [each for each in results if isinstance(each, Block) and not each.blocked]

    def alerts(self, code):
        return [each for each in self.outputs if isinstance(each, Alert) and each.code == code]

    def blocked_at(self, time):
        """What a relay that obeys the leases would hold at this time."""
        told = [each for each in self.outputs if isinstance(each, Block) and each.time <= time]
        last = {each.element: each for each in told}
        return {element for element, each in last.items() if each.blocked and each.until > time}
