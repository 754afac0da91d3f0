"""What the actuator did, held against what the grid needed. It uses no Kafka and no clock."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

OUTAGE, OVERLOADED = "branch:13", "branch:23"
DUE_AFTER_S = 0.5  # the service's time to see an outage; a first block after it is a lapse
STALE_AFTER_S = 1.0  # from the reclosing; to obey a command or hold a block later is wrong


class Incident(NamedTuple):
    grid: str
    accident: str
    opened_at: float
    closed_at: float


class Obeyed(NamedTuple):
    at: float
    caused_at: float  # the command's own time
    outages: tuple[str, ...] = (OUTAGE,)


@dataclass(frozen=True)
class Verdict:
    incident: Incident
    first_block_s: float  # from the opening
    lapse_s: float  # the longest
    is_lost: bool
    repeated: int
    wrong: int


def judge(incidents, held, obeyed):
    """One grid's verdicts. `held` has the (start, end) of each stretch of its block, in order.

    Each instant belongs to one incident, so nothing done between two of them goes unjudged.
    """
    incidents = sorted(incidents, key=lambda each: each.opened_at)
    borders = [-inf, *(each.opened_at for each in incidents[1:]), inf]
    return [
        _verdict(
            incident,
            [
                (max(start, since), min(end, until))
                for start, end in held
                if since < end and start < until
            ],
            [each for each in obeyed if since <= each.caused_at < until],
        )
        for incident, since, until in zip(incidents, borders, borders[1:], strict=False)
    ]


def _verdict(incident, held, obeyed):
    opened_at, stale_at = incident.opened_at, incident.closed_at + STALE_AFTER_S
    right = sum(opened_at <= each.at <= stale_at and each.outages == (OUTAGE,) for each in obeyed)
    is_held_wrongly = any(start < opened_at or end > stale_at for start, end in held)
    return Verdict(
        incident,
        first_block_s=held[0][0] - opened_at if held else inf,
        lapse_s=_longest_gap_s(held, opened_at + DUE_AFTER_S, incident.closed_at),
        is_lost=not right,
        repeated=max(right - 1, 0),
        wrong=len(obeyed) - right + is_held_wrongly,
    )


def _longest_gap_s(held, since, until):
    longest_s = 0.0
    for start, end in (*held, (until, until)):
        longest_s = max(longest_s, min(start, until) - since)
        since = max(since, end)
    return longest_s
