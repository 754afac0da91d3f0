"""Playing one case to the real controller and planner, and noting the truth at every frame."""

import heapq
from dataclasses import dataclass, field
from functools import cache
from itertools import count

import numpy as np

from gridbrake.controller import Controller, ControllerSettings, PlanRequest, run_request
from gridbrake.events import Breaker
from gridbrake.outputs import Alert, Block
from gridbrake.redispatch.planner import Planner
from gridbrake_streams.simulation.distance import in_zone3
from gridbrake_streams.simulation.transient.swing import Transient
from tests.campaign.cases import START, around
from tests.campaign.feed import Feed, old_state, wrong_model

SETTINGS = ControllerSettings(mode="armed")
NOTICED = 0.1  # share of its rating by which a fault must change a relay's current


@dataclass
class Record:
    """One row a frame, one column a branch."""

    times: list = field(default_factory=list)
    blocked: list = field(default_factory=list)
    loading: list = field(default_factory=list)
    next_to_fault: list = field(default_factory=list)
    backs_up: list = field(default_factory=list)
    alerts: list = field(default_factory=list)
    out_of_step: bool = False


@cache
def _planner(model):
    return Planner(model, SETTINGS.plan)


def play(study, case, random):
    system, record = study.system, Record()
    controller = Controller(wrong_model(study.model, random), "g", SETTINGS)
    feed = Feed(
        study,
        case.rows,
        random,
        sequences=case.sequences,
        reversed_at=case.reversed_at,
        frozen_at=case.frozen_at,
        frozen_from=case.frozen_from,
    )
    until, order = np.zeros(len(system.ids)), count()
    arriving = [(at, next(order), event) for at, event in _reports(study, case, random)]
    heapq.heapify(arriving)

    def take(effects):
        for effect in effects:
            if isinstance(effect, Block):
                until[system.row_of[effect.element]] = effect.until if effect.blocked else 0
            elif isinstance(effect, Alert):
                record.alerts.append(effect)
            elif isinstance(effect, PlanRequest):
                take(controller.handle_result(run_request(_planner(study.model), effect)))

    for time, plant in _frames(system, case):
        readings = plant.readings()
        if (delay := feed.delay_frames()) is not None:
            at = time + 1.01 * delay / case.frames_per_s
            heapq.heappush(arriving, (at, next(order), feed.frame(time, readings)))
        while arriving and arriving[0][0] <= time:
            take(controller.handle(heapq.heappop(arriving)[2], time))
        next_to_fault, backs_up = _duty(study, plant, readings)
        record.times.append(time)
        record.blocked.append(until > time)
        record.loading.append((abs(readings.current_pu) / study.rating_pu).max(axis=0))
        record.next_to_fault.append(next_to_fault)
        record.backs_up.append(backs_up)
        record.out_of_step |= plant.out_of_step
    return record


def _reports(study, case, random):
    yield START, old_state(study.model, random, START)
    for element in case.outage.elements:
        yield case.report_at, Breaker(grid="g", time=case.trip_at, element=element, closed=False)
    if element := case.wrongly_reported:
        yield case.trip_at, Breaker(grid="g", time=case.trip_at, element=element, closed=False)


def _frames(system, case):
    plant, now = Transient(system), START

    def trip():
        for at, element in enumerate(case.outage.elements if case.kind != "no outage" else ()):
            plant.trip(element, case.opening_ends if at == 0 else (0, 1))
        if case.kind == "fault cleared":
            plant.set_fault(None)

    script = [(case.trip_at, 0, trip)]
    script += [(case.fault_at, 1, lambda: plant.set_fault(case.fault))] * (case.fault is not None)
    script.sort()
    for time in np.arange(START, case.end_at, 1 / case.frames_per_s).tolist():
        while script and script[0][0] <= time:
            at, _, act = script.pop(0)
            plant.advance(at - now)
            act()
            now = at
        plant.advance(time - now)
        now = time
        yield time, plant


def _duty(study, plant, readings):
    """Which relays are next to the fault, and which see it and so should back it up."""
    system, fault = study.system, plant.fault
    beside = np.zeros(len(system.ids), bool)
    if fault is None:
        return beside, beside
    beside[around(system, [system.row_of[fault.element]])] = True
    healthy = plant.readings(without_fault=True)
    in_zone, anyway = (
        in_zone3(r.voltage_pu, r.current_pu, system.reach_pu) for r in (readings, healthy)
    )
    felt = abs(readings.current_pu - healthy.current_pu) > NOTICED * study.rating_pu
    return beside, (beside & (felt | in_zone).any(axis=0)) | (in_zone & ~anyway).any(axis=0)
