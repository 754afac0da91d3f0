"""Drawing one case of a fault, a transfer or a loss of synchronism from its seed."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from gridbrake.events import Breaker
from gridbrake_streams.simulation.transient.circuit import Fault
from gridbrake_streams.simulation.transient.swing import Transient
from gridbrake_streams.simulation.transient.trace import Trace
from tests.campaign.devices import Devices, draw_devices, pick
from tests.campaign.feed import Troubles
from tests.campaign.steps import START, Step, around, capacitor_step, tap_step
from tests.campaign.studies import Outage

STORIES = {
    "fault": {
        "during a block": 0.45,
        "with the outage": 0.14,
        "stuck breaker": 0.22,
        "no outage": 0.09,
        "reclosed onto": 0.1,
    },
    "transfer": {"plain trip": 0.42, "fault cleared": 0.42, "reclosed": 0.1, "tripped again": 0.06},
    "slip": {"slow clearing": 0.4, "slow clearing under a block": 0.4, "loss of field": 0.2},
}
_RECLOSING = ("reclosed onto", "reclosed", "tripped again")
_FAULT_FIRST = ("stuck breaker", "fault cleared", "slow clearing", *_RECLOSING)
COVERAGES = ("all", "some", "overloaded only")
REPORTS = ("prompt", "late", "missing")
LEAD_S = 0.35  # of frames before anything happens
LONG_FAULT_S = 1.3
TRANSFER_S = 2.0
AFTER_SLIP_S = 1.0
_SLOW_CLEARING_S = (0.8, 0.55, 0.4, 0.3, 0.22, 0.16)


@dataclass(frozen=True)
class Case:
    story: str
    outage: Outage
    script: list[Step]
    trip_at: float
    end_at: float
    coverage: str
    devices: Devices
    troubles: Troubles
    report: str
    reports: list[tuple[float, Breaker]]  # by when each arrives
    misreported: frozenset[str]  # a report may at some time contradict the phasors
    opened: frozenset[str]
    planned: bool

    @property
    def sound_rows(self):
        bad = (self.troubles.reversed_at, self.troubles.frozen_at)
        return set(self.devices.rows) - {place[1] for place in bad if place}


def draw(study, random, kind):
    """A case, and what the plant does in it."""
    story = pick(random, list(STORIES[kind]), list(STORIES[kind].values()))
    if kind != "slip":
        case = _case(study, random, kind, story)
        return case, _trace(study, case)
    while not (found := _slip(study, random, story)):
        story = pick(random, list(STORIES[kind]), list(STORIES[kind].values()))
    return found


def _trace(study, case, after_slip_s=inf):
    script = [(step.at, step) for step in case.script]
    return Trace(Transient(study.system), script, START, case.end_at, after_slip_s)


def _slip(study, random, story):
    """The quickest clearing that still slips: the fault is then gone when the pole slips."""
    seed, stretch, found = random.integers(2**63), random.uniform(0.85, 1.15), None
    for clearing_s in _SLOW_CLEARING_S[: 1 if story == "loss of field" else None]:
        case = _case(study, np.random.default_rng(seed), "slip", story, stretch * clearing_s)
        trace = _trace(study, case, AFTER_SLIP_S)
        if trace.slipped_at + AFTER_SLIP_S > case.end_at:
            break
        found = replace(case, end_at=trace.slipped_at + AFTER_SLIP_S), trace
    return found


def _case(study, random, kind, story, slow_s=0.0):
    system = study.system
    on_line = story in _FAULT_FIRST
    outage = pick(random, [o for o in study.outages if not on_line or "line" in o.elements[0]])
    targets = [system.row_of[line] for line in outage.overloaded]
    tripped = [system.row_of[each] for each in outage.elements if each in system.row_of]
    near = around(system, [pick(random, targets)])
    standing = [row for row in near if row not in tripped]

    coverage = pick(random, COVERAGES, (0.5, 0.35, 0.15))
    area = around(system, targets + tripped, hops=4)
    some = {"all": area, "some": area[random.random(len(area)) < 0.6]}.get(coverage, [])
    devices = draw_devices(system, np.union1d(some, targets).astype(int), random)

    routine = pick(random, (None, "before", "during"), (0.75, 0.1, 0.15))
    clearing_s = slow_s if story == "slow clearing" else random.uniform(0.06, 0.1)
    ahead_s = random.uniform(0.05, 0.5) * (routine == "before")
    trip_at = START + LEAD_S + ahead_s + clearing_s + random.uniform(0, 1 / 30)
    lines = [system.ids[row] for row in standing if system.is_line[row]]
    fault = _fault(random, outage.elements[0] if on_line else pick(random, lines), on_line, kind)
    units = _nearest_units(system, near, outage) if story == "loss of field" else ()
    script = _script(random, story, outage, fault, units, trip_at, clearing_s, slow_s)
    last_at = max(step.at for step in script)
    # A short fault still outlasts what is allowed, or it could not fail.
    short_s = devices.recognition_s + devices.latency_s + 0.15
    end_at = {
        "fault": last_at + pick(random, (short_s, LONG_FAULT_S), (0.85, 0.15)),
        "transfer": trip_at + TRANSFER_S,
        "slip": last_at + 2.0 + AFTER_SLIP_S,
    }[kind]
    if routine:
        at = START + LEAD_S if ahead_s else random.uniform(trip_at, min(end_at, trip_at + 1.2))
        script.append(pick(random, (tap_step, capacitor_step))(system, random, at, near))

    trouble = pick(random, (None, "reversed", "frozen", "wrong report"), (0.76, 0.08, 0.08, 0.08))
    channels = np.intersect1d(around(system, near), devices.rows)
    channel = (int(random.integers(2)), int(pick(random, channels)))
    troubles = Troubles(
        reversed_at=channel if trouble == "reversed" else None,
        frozen_at=channel if trouble == "frozen" else None,
        frozen_from=random.uniform(trip_at - 0.1, last_at + 0.05),
    )
    report = pick(random, REPORTS, (0.7, 0.2, 0.1))
    reports = _reports(random, report, outage, trip_at, script)
    doubtful = story in ("stuck breaker", "no outage") or (story in _RECLOSING and report == "late")
    misreported = set(outage.elements if doubtful else ())
    if trouble == "wrong report":
        element = system.ids[pick(random, np.intersect1d(standing, devices.rows))]
        reports.append((trip_at, Breaker(grid="g", time=trip_at, element=element, closed=False)))
        misreported.add(element)
    return Case(
        story=story,
        outage=outage,
        script=sorted(script, key=lambda step: step.at),
        trip_at=trip_at,
        end_at=end_at,
        coverage=coverage,
        devices=devices,
        troubles=troubles,
        report=report,
        reports=reports,
        misreported=frozenset(misreported),
        opened=frozenset(s.arguments[0] for s in script if s.action == "trip" and s.arguments[1]),
        planned=kind != "fault" or random.random() < 0.3,
    )


def _fault(random, element, on_line, kind):
    at_bus = not on_line and random.random() < 0.1
    position = float(random.integers(2)) if at_bus else round(random.uniform(0.01, 0.99), 3)
    if kind == "slip":
        return Fault(element, position)
    ohm = pick(random, (0.0, 100.0, round(random.uniform(0, 100), 1)), (0.15, 0.15, 0.7))
    return Fault(element, position, ohm, phases=pick(random, (1, 3)))


def _nearest_units(system, rows, outage):
    running = {u: at for u, at in system.machine_of.items() if u not in outage.elements}
    while True:
        beside = np.isin(system.machine_bus, system.ends[:, rows])
        if units := [unit for unit, at in running.items() if beside[at]]:
            return units
        rows = around(system, rows)


def _script(random, story, outage, fault, units, trip_at, clearing_s, slow_s):
    def faulted(at, lasts_s=None):
        cleared = [Step(at + lasts_s, "set_fault", (None,))] if lasts_s else []
        return [Step(at, "set_fault", (fault,)), *cleared]

    line = outage.elements[0]
    ends = pick(random, ((), (0,), (1,))) if story == "stuck breaker" else (0, 1)
    trips = [Step(trip_at, "trip", (e, ends if e == line else (0, 1))) for e in outage.elements]
    before = faulted(trip_at - clearing_s)
    cleared = [*before, *trips, Step(trip_at, "set_fault", (None,))]
    later = trip_at + random.uniform(0.1, 0.9)
    reclose_at = trip_at + random.uniform(0.3, 1.0)
    reclosed = [*cleared, Step(reclose_at, "reclose", (line,))]
    match story:
        case "plain trip":
            return trips
        case "fault cleared" | "slow clearing":
            return cleared
        case "during a block":
            return trips + faulted(later)
        case "with the outage":
            return trips + faulted(trip_at + random.uniform(0, 0.04))
        case "stuck breaker":
            return before + trips
        case "no outage":
            return before
        case "reclosed":
            return reclosed
        case "reclosed onto":
            return reclosed + faulted(reclose_at)
        case "tripped again":
            again = Step(reclose_at + clearing_s, "trip", (line, (0, 1)))
            return [*reclosed, *faulted(reclose_at, clearing_s), again]
        case "slow clearing under a block":
            return trips + faulted(later + 0.2, slow_s)
        case "loss of field":
            return [*trips, Step(later, "lose_field", (pick(random, units),))]
    raise ValueError(story)


def _reports(random, report, outage, trip_at, script):
    """The outage is reported even where no breaker opened. A prompt report outruns a filter."""
    delay_s = {"prompt": random.uniform(0, 0.04), "late": random.uniform(0.3, 2)}.get(report, inf)
    changes = [(trip_at, element, False) for element in outage.elements]
    changes += [
        (step.at, step.arguments[0], step.action == "reclose")
        for step in script
        if step.action in ("trip", "reclose") and step.at > trip_at
    ]
    return [
        (at + delay_s, Breaker(grid="g", time=at, element=element, closed=closed))
        for at, element, closed in changes
    ]
