"""What each case came to."""

from dataclasses import dataclass

import numpy as np

from tests.campaign.cases import around, draw
from tests.campaign.play import play
from tests.campaign.studies import study

MOST_FRAMES = 2
IN_TIME_S = 0.1
CLEARLY_OVER = 1.02  # by more than the noise


@dataclass(frozen=True)
class FaultResult:
    grid: str
    seed: int
    kind: str
    coverage: str
    was_blocked: bool  # a relay that should back it up, when the fault began
    frames: int  # the longest that such a relay stayed blocked
    unseen_frames: int  # the same for a relay next to a fault too weak for it to see


@dataclass(frozen=True)
class TransferResult:
    grid: str
    seed: int
    kind: str
    element: str
    sight: str  # "observable", "a neighbour is unmeasured" or why it could not be seen
    at_once: bool  # overloaded in the first frame, rather than by the swing
    delay_s: float  # from the outage, or from the overload if that came later
    exposed_s: float  # the longest stretch overloaded and not blocked
    reason: str


def run_case(grid, outages, seed, *, faulted):
    random = np.random.default_rng([seed, faulted])
    case = draw(study(grid, outages), random, faulted=faulted)
    return case, play(study(grid, outages), case, random)


def judge_fault(grid, outages, seed):
    case, record = run_case(grid, outages, seed, faulted=True)
    blocked, backs_up = np.array(record.blocked), np.array(record.backs_up)
    unseen = np.array(record.next_to_fault) & ~backs_up
    began = np.searchsorted(record.times, case.fault_at)
    return FaultResult(
        grid,
        seed,
        case.kind,
        case.coverage,
        was_blocked=bool((blocked[began - 1] & backs_up.any(axis=0)).any()),
        frames=int((blocked & backs_up).sum(axis=0).max()),
        unseen_frames=int((blocked & unseen).sum(axis=0).max()),
    )


def judge_transfers(grid, outages, seed):
    case, record = run_case(grid, outages, seed, faulted=False)
    system, times = study(grid, outages).system, np.array(record.times)
    after = times >= case.trip_at
    results = []
    for element in case.outage.overloaded:
        row = system.row_of[element]
        blocked = np.array(record.blocked)[after, row]
        over = np.array(record.loading)[after, row] > CLEARLY_OVER
        # An overload that a swing takes away again within the time allowed needs no block.
        span = round(IN_TIME_S * case.frames_per_s)
        lasting = np.flatnonzero(np.convolve(over, np.ones(span), "valid") == span)
        if record.out_of_step or not len(lasting):
            continue
        first = lasting[0]
        since = case.trip_at if first == 0 else times[after][first]
        held = times[after][first:][blocked[first:]]
        told = [
            a.message
            for a in record.alerts
            if a.code.startswith("block_") and element in a.elements
        ]
        stretches = np.diff(np.flatnonzero(np.r_[True, ~(over & ~blocked), True])) - 1
        results.append(
            TransferResult(
                grid,
                seed,
                case.kind,
                element,
                _sight(system, case, row),
                at_once=bool(first == 0),
                delay_s=round(float(held[0] - since), 6) if len(held) else np.inf,
                exposed_s=float(stretches.max() / case.frames_per_s),
                reason=told[-1].partition(": ")[2] if told else "",
            )
        )
    return results


def _sight(system, case, row):
    sound = case.sound_rows
    if row not in sound:
        return "its own channel is bad"
    if case.report != "prompt" and any(
        system.row_of.get(e) not in sound for e in case.outage.elements
    ):
        return "the outage has no PMU and no prompt report"
    return "observable" if set(around(system, [row])) <= sound else "a neighbour is unmeasured"
