"""The life of a block lease. Every transition is in `TRANSITIONS`."""

from enum import StrEnum
from typing import Literal

from msgspec import Struct

from gridbrake.transitions import Transitions


class Phase(StrEnum):
    FREE = "free"
    WAITING = "waiting"
    BLOCKED = "blocked"
    SPENT = "spent"


class Finding(StrEnum):
    TRANSFER = "transfer"
    INCOMPLETE = "incomplete"
    FAULT = "fault"
    BLIND = "blind"
    UNEXPLAINED = "unexplained"
    HOT = "hot"
    RELIEVED = "relieved"
    LAPSED = "lapsed"
    STOPPED = "stopped"


Deed = Literal["block", "renew", "release"]
_DOUBTS = (Finding.FAULT, Finding.BLIND, Finding.UNEXPLAINED)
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

    def advance(self, finding: Finding, time: float) -> Deed | None:
        after, deed = TRANSITIONS.after(self.phase, finding)
        if after != self.phase:
            self.phase, self.changed_at = after, time
        if deed and finding is Finding.RELIEVED:
            self.relieved_at = time
        return deed


def diagram() -> str:
    """The table as the Mermaid diagram of docs/protection.md."""
    return TRANSITIONS.diagram()
