"""Drawing one case from its seed."""

from dataclasses import dataclass

import numpy as np

from gridbrake_streams.simulation.transient.circuit import Fault
from tests.campaign.studies import Outage

START = 1000.0
FAULT_KINDS = ("during a block", "with the outage", "stuck breaker", "no outage")
TRANSFER_KINDS = ("plain trip", "fault cleared")
COVERAGES = ("all", "some", "overloaded only")
REPORTS = ("prompt", "late", "missing")


@dataclass(frozen=True)
class Case:
    kind: str
    outage: Outage
    frames_per_s: int
    trip_at: float
    fault: Fault | None
    fault_at: float
    opening_ends: tuple[int, ...]  # of the faulted line, when it is the one that trips
    end_at: float
    coverage: str
    rows: np.ndarray  # branches with PMUs
    sequences: bool
    report: str
    report_at: float  # when it arrives
    wrongly_reported: str | None
    reversed_at: tuple[int, int] | None
    frozen_at: tuple[int, int] | None
    frozen_from: float

    @property
    def sound_rows(self):
        return set(self.rows) - {place[1] for place in (self.reversed_at, self.frozen_at) if place}


def around(system, rows, hops=1):
    for _ in range(hops):
        rows = np.flatnonzero(np.isin(system.ends, system.ends[:, rows]).any(axis=0))
    return rows


def draw(study, random, *, faulted):
    system = study.system

    def pick(options, weights=None):
        return options[random.choice(len(options), p=weights)]

    kind = pick(FAULT_KINDS, (0.5, 0.15, 0.25, 0.1)) if faulted else pick(TRANSFER_KINDS)
    on_tripped_line = kind in ("stuck breaker", "fault cleared")
    outage = pick([o for o in study.outages if not on_tripped_line or "line" in o.elements[0]])
    targets = [system.row_of[line] for line in outage.overloaded]
    tripped = [system.row_of[each] for each in outage.elements if each in system.row_of]
    near = around(system, [pick(targets)])
    near_lines = [row for row in near if system.is_line[row] and row not in tripped]

    trip_at = START + 0.25 + random.uniform(0, 0.02)
    clearing_s = random.uniform(0.06, 0.1)
    fault_at = trip_at + {
        "during a block": random.uniform(0.1, 0.7),
        "with the outage": random.uniform(0, 0.04),
    }.get(kind, -clearing_s)
    at_bus = not on_tripped_line and random.random() < 0.1
    fault = Fault(
        outage.elements[0] if on_tripped_line else system.ids[pick(near_lines)],
        position=float(random.integers(2)) if at_bus else random.uniform(0.01, 0.99),
        ohm=pick((0.0, 100.0, random.uniform(0, 100)), (0.15, 0.15, 0.7)),
        phases=pick((1, 3)),
    )
    # Some faults are left on for as long as zone 3 needs.
    lasts_s = pick((0.15, 1.0), (0.85, 0.15)) if faulted else 1.3

    coverage = pick(COVERAGES, (0.5, 0.35, 0.15))
    area = around(system, targets + tripped, hops=4)
    some = {"all": area, "some": area[random.random(len(area)) < 0.6]}.get(coverage, [])
    rows = np.union1d(some, targets).astype(int)
    healthy = [row for row in np.intersect1d(near, rows) if row not in tripped]
    bad_channel = (int(random.integers(2)), int(pick(np.intersect1d(around(system, near), rows))))
    trouble = pick((None, "reversed", "frozen", "wrong report"), (0.76, 0.08, 0.08, 0.08))
    report = pick(REPORTS, (0.7, 0.2, 0.1))
    delay_s = {"prompt": random.uniform(0, 0.04), "late": random.uniform(0.3, 2)}.get(
        report, np.inf
    )
    return Case(
        kind=kind,
        outage=outage,
        frames_per_s=pick((50, 60)),
        trip_at=trip_at,
        fault=None if kind == "plain trip" else fault,
        fault_at=fault_at,
        opening_ends=pick(((), (0,), (1,))) if kind == "stuck breaker" else (0, 1),
        end_at=max(trip_at, fault_at if faulted else trip_at) + lasts_s,
        coverage=coverage,
        rows=rows,
        sequences=random.random() < 0.5,
        report=report,
        report_at=trip_at + delay_s,
        wrongly_reported=system.ids[pick(healthy)] if trouble == "wrong report" else None,
        reversed_at=bad_channel if trouble == "reversed" else None,
        frozen_at=bad_channel if trouble == "frozen" else None,
        frozen_from=random.uniform(START + 0.15, max(trip_at, fault_at) + 0.05),
    )
