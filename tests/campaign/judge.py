"""What each case came to."""

from dataclasses import dataclass
from math import inf

import numpy as np

from gridbrake.outputs import Alert, Block, Command
from tests.campaign.quiet import STRETCH_S
from tests.campaign.runs import OUTAGES, run_case
from tests.campaign.steps import START, around
from tests.campaign.truth import Timeline, duty, faulted, loading

ZONE2_S, ZONE3_S = 0.33, 1.0
OBSERVABLE, UNMEASURED = "observable", "a neighbour is unmeasured"
CLEARLY_OVER = 1.02  # by more than the noise
ALERT_GRACE_S = 0.5  # an alert may be held off for this long after its fault has left the frames
_ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Hold:
    """A block that had to end, for a fault or a pole slip."""

    element: str
    at_onset: bool
    held_s: float  # in total for a fault; until it last ended, for a slip
    recognition_s: float  # two frames and the window
    allowed_s: float  # with latency and lost frames as well
    reason: str

    @property
    def failed(self):
        return self.held_s > self.allowed_s + _ROUNDING_S

    @property
    def slow(self):
        return self.held_s > self.recognition_s + _ROUNDING_S

    def __str__(self):
        held = f"{1e3 * self.held_s:.0f} ms of {1e3 * self.allowed_s:.0f} allowed"
        return f"{self.element} blocked for {held}: {self.reason}"


@dataclass(frozen=True)
class Overload:
    element: str
    sight: str  # OBSERVABLE, UNMEASURED or why it could not be seen
    exposed_s: float  # the longest stretch overloaded and not blocked
    reason: str

    @property
    def failed(self):
        return self.exposed_s >= _limit_s(self.sight)

    def __str__(self):
        return f"{self.element} ({self.sight}) exposed for {self.exposed_s:.2f} s: {self.reason}"


@dataclass(frozen=True)
class Result:
    name: str
    story: str
    coverage: str
    classes: str
    devices: str
    holds: list[Hold]
    too_weak: bool  # a relay stayed blocked next to a fault that is too weak for it to see
    overloads: list[Overload]
    false_alarms: dict[str, str]  # the first of each kind
    disturbances: list[str]  # of a quiet grid
    spent: dict[str, float]

    def __str__(self):
        return f"{self.name} [{self.story}; coverage {self.coverage}; {self.devices}]"


def judge(grid, kind, seed, outages=OUTAGES, quiet_s=STRETCH_S):
    return verdict(run_case(grid, kind, seed, outages, quiet_s), kind)


def verdict(run, kind):
    case = run.case
    with run.spent.on("judge"):
        holds, too_weak = _fault_holds(run) if kind == "fault" else ([], False)
        found = {
            "holds": _slip_holds(run) if kind == "slip" else holds,
            "too_weak": too_weak,
            "overloads": _overloads(run) if kind == "transfer" else [],
            # Once machines are out of step, signs of a fault are no false alarm.
            "false_alarms": {} if run.trace.out_of_step else _false_alarms(run),
            "disturbances": _disturbances(run) if kind == "quiet" else [],
        }
    about = (run.name, case.story, case.coverage, case.devices.classes, str(case.devices))
    return Result(*about, **found, spent=dict(run.spent))


def _hold(run, element, line, onset, held, held_s, buses=()):
    system, devices = run.study.system, run.case.devices
    lost_s = run.feed.lost_s(onset, [*system.ends[:, system.row_of[element]], *buses])
    return Hold(
        element,
        at_onset=bool(line.blocked[np.searchsorted(line.times, onset) - 1]),
        held_s=held_s,
        recognition_s=devices.recognition_s,
        allowed_s=devices.recognition_s + devices.latency_s + lost_s,
        reason=run.record.reason(element, line.times[held][-1] if held.any() else inf),
    )


def _fault_holds(run):
    system, leases = run.study.system, run.record.leases()
    beside, backs_up = duty(run.study, run.trace, [system.row_of[each] for each in leases])
    onset, _, (fault,) = [step for step in run.case.script if step.action == "set_fault"][-1]
    buses = system.ends[:, system.row_of[fault.element]]
    holds, too_weak = [], False
    for at, element in enumerate(leases):
        line = Timeline(run.trace, leases[element], run.case.end_at)
        held = line.blocked & backs_up[line.samples, at]
        hold = _hold(run, element, line, onset, held, line.total_s(held), buses)
        holds += [hold] * bool(backs_up[:, at].any())
        too_weak |= line.total_s(line.blocked & beside[line.samples, at] & ~held) > hold.allowed_s
    return holds, too_weak


def _slip_holds(run):
    onset, holds = run.trace.slipped_at, []
    for element, leases in run.record.leases().items():
        line = Timeline(run.trace, leases, run.case.end_at)
        held = line.blocked & (line.times > onset)
        held_s = float(line.edges[1:][held].max(initial=onset) - onset)
        holds.append(_hold(run, element, line, onset, held, held_s))
    return holds


def _overloads(run):
    case, trace, system, leases = run.case, run.trace, run.study.system, run.record.leases()
    overloads = []
    for element in () if trace.out_of_step else case.outage.overloaded:
        row = system.row_of[element]
        line, sight = Timeline(trace, leases.get(element), case.end_at), _sight(system, case, row)
        over = (loading(run.study, trace, [row])[:, 0] > CLEARLY_OVER) & ~faulted(trace)
        over = over[line.samples] & (line.times > case.trip_at)
        # An overload too short to trip the relay would pass whatever the controller did.
        if line.longest(over)[0] >= _limit_s(sight):
            exposed_s, until = line.longest(over & ~line.blocked)
            reason = run.record.reason(element, until - _ROUNDING_S)
            overloads.append(Overload(element, sight, exposed_s, reason))
    return overloads


def _limit_s(sight):
    return ZONE2_S if sight == OBSERVABLE else ZONE3_S


def _sight(system, case, row):
    sound = case.sound_rows
    if row not in sound:
        return "its own channel is bad"
    if case.report != "prompt" and any(
        system.row_of.get(e) not in sound for e in case.outage.elements
    ):
        return "the outage has no PMU and no prompt report"
    return OBSERVABLE if set(around(system, [row])) <= sound else UNMEASURED


def _false_alarms(run):
    case, found = run.case, {}
    fault_times = run.trace.times[faulted(run.trace)]
    grace_s = case.devices.recognition_s + case.devices.latency_s + ALERT_GRACE_S
    for at, output in run.record.of(Alert | Command):
        code = output.code if isinstance(output, Alert) else "command"
        named = set(output.elements if isinstance(output, Alert) else output.outages)
        if code == "fault" and not ((fault_times <= at) & (at < fault_times + grace_s)).any():
            kind = "false fault"
        elif code == "breaker_mismatch" and (named := named - case.misreported):
            kind = "false breaker_mismatch"
        # An alert may pass a wrong report on. A command may not rest on it.
        elif code in ("outage", "outage_inferred", "command") and (
            named := named - case.opened - (set() if code == "command" else case.misreported)
        ):
            kind = "sound element named as an outage"
        else:
            continue
        found.setdefault(kind, f"{code} at {at - START:.3f} s: {', '.join(sorted(named)[:4])}")
    return found


def _disturbances(run):
    return [
        f"{at - START:.3f} s {describe(output)}"
        for at, output in run.record.outputs
        if not isinstance(output, Alert) or output.severity == "critical"
    ]


def describe(output):
    if isinstance(output, Block):
        deed = f"block until {output.until - START:.3f}" if output.blocked else "release"
        return f"{deed} {output.element}: {output.reason}"
    if isinstance(output, Command):
        return f"command, {output.status}, for the outage of {', '.join(output.outages)}"
    return f"{output.severity} {output.code}: {output.message}"
