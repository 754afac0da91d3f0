"""The life of a block lease. Every transition is in `TRANSITIONS`."""

from enum import StrEnum
from math import inf
from typing import Literal

from msgspec import Struct

from gridbrake.protection.picture import Picture
from gridbrake.transitions import Transitions

# For this long after crossing 100%, a loading within this band of it may be only noise.
SETTLE_S = 1.0
NOISE_BAND = 0.02
_BEFORE_OUTAGE_S = 0.35  # a fault, and a filter's window, overload a branch this much earlier


class Phase(StrEnum):
    FREE = "free"
    WAITING = "waiting"
    BLOCKED = "blocked"
    SPENT = "spent"


class Finding(StrEnum):
    TRANSFER = "transfer"
    INCOMPLETE = "incomplete"
    FAULT = "fault"
    OUT_OF_STEP = "out_of_step"
    BLIND = "blind"
    UNEXPLAINED = "unexplained"
    HOT = "hot"
    RELIEVED = "relieved"
    LAPSED = "lapsed"
    STOPPED = "stopped"


Deed = Literal["block", "renew", "release"]
_DOUBTS = (Finding.FAULT, Finding.OUT_OF_STEP, Finding.BLIND, Finding.UNEXPLAINED)
_ENDINGS = (*_DOUBTS, Finding.RELIEVED, Finding.LAPSED, Finding.STOPPED)

TRANSITIONS: Transitions[Phase, Finding, Deed] = Transitions(
    (Phase.FREE, (Finding.TRANSFER,), Phase.BLOCKED, "block"),
    (Phase.FREE, (Finding.INCOMPLETE,), Phase.WAITING, None),
    (Phase.WAITING, (Finding.TRANSFER,), Phase.BLOCKED, "block"),
    (Phase.WAITING, (*_ENDINGS, Finding.HOT), Phase.FREE, None),
    (Phase.BLOCKED, (Finding.TRANSFER,), Phase.BLOCKED, "renew"),
    (Phase.BLOCKED, _ENDINGS, Phase.FREE, "release"),
    (Phase.BLOCKED, (Finding.HOT,), Phase.SPENT, "release"),
    (Phase.SPENT, (Finding.RELIEVED,), Phase.FREE, None),
)


class Lease(Struct):
    """Kept for each branch from when it is overloaded until it no longer is."""

    overloaded_at: float
    phase: Phase = Phase.FREE
    changed_at: float | None = None
    relieved_at: float | None = None  # when a block last ended with its overload
    until: float = 0.0
    least_current_pu: float = 0.0  # since the block began
    measured_at: float = inf  # the instant from which phasors have shown the overload
    doubted_at: float = -inf  # when a block last ended in doubt
    stepped_at: float = -inf
    level_pu: complex | None = None  # the calm flow before an unexplained step
    came_with_outage: bool = False

    def is_settling(self, now: float) -> bool:
        return self.relieved_at is not None and now < self.relieved_at + SETTLE_S

    def note(self, picture: Picture, row: int) -> None:
        over_at = picture.phasors.time[:, row][picture.phasors.loading[:, row] > 1]
        self.measured_at = min(self.measured_at, over_at.min()) if len(over_at) else inf
        since_s = self.overloaded_at - picture.disturbed_at
        self.came_with_outage |= -_BEFORE_OUTAGE_S <= since_s < picture.settings.swing_s

    def advance(self, finding: Finding, time: float) -> Deed | None:
        after, deed = TRANSITIONS.after(self.phase, finding)
        if after != self.phase:
            self.phase, self.changed_at = after, time
        if deed and finding is Finding.RELIEVED:
            self.relieved_at = time
        elif deed == "release":
            self.doubted_at = time
        return deed


def diagram() -> str:
    """The table as the Mermaid diagram of docs/protection.md."""
    return TRANSITIONS.diagram()
