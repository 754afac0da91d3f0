"""A stretch of an ordinary day: drifting load, and routine steps that overload nothing."""

from dataclasses import dataclass

import numpy as np

from gridbrake_streams.simulation.transient.swing import Transient
from gridbrake_streams.simulation.transient.trace import Trace
from tests.campaign.devices import Devices, draw_devices, pick
from tests.campaign.feed import STATE_AGE_S, Troubles, estimate
from tests.campaign.steps import START, Step, capacitor_step, load_step, tap_step
from tests.campaign.truth import loading

STRETCH_S = 180.0
DRIFT_PERCENT_PER_S = 0.01
_STEP_S = 1 / 30  # enough for swings of a few hertz


@dataclass(frozen=True)
class Quiet:
    script: list[Step]
    drift: list[Step]
    end_at: float
    coverage: str
    devices: Devices
    reports: list
    story = "quiet"
    troubles = Troubles()
    misreported = opened = frozenset()
    planned = True


def draw_quiet(study, random, seconds, *, everywhere):
    system = study.system
    every = np.arange(len(system.ids))
    rows = every if everywhere else np.sort(random.permutation(every)[: round(0.6 * len(every))])
    devices = draw_devices(system, rows, random, frames_per_s=30, mixed=True)
    while True:
        steps, drift = _script(system, random, seconds, every)
        script = [(step.at, step) for step in steps + drift]
        trace = Trace(Transient(system, _STEP_S), script, START, START + seconds)
        vm_pu = abs(trace.readings.voltage_pu)
        if loading(study, trace, every).max() < 0.95 and 0.91 < vm_pu.min() < vm_pu.max() < 1.09:
            break
    states = [(START, estimate(study.model, random, START - STATE_AGE_S))]
    while (at := states[-1][0] + random.uniform(8, 12)) < START + seconds:
        states.append((at, _state(study, trace, steps + drift, random, at - random.uniform(1, 5))))
    return Quiet(
        steps, drift, START + seconds, "all" if everywhere else "60%", devices, states
    ), trace


def _script(system, random, seconds, rows):
    steps, at = [], START + random.uniform(2, min(60, max(seconds / 2, 2)))
    while at < START + seconds:
        steps.append(pick(random, (tap_step, capacitor_step, load_step))(system, random, at, rows))
        at += random.uniform(40, 80)
    percent = random.uniform(-1, 1) * DRIFT_PERCENT_PER_S
    return steps, [Step(START + at, "step_load", (None, percent)) for at in range(1, int(seconds))]


def _state(study, trace, script, random, time):
    """Loads are impedances and so follow the voltage; governors share their change."""
    system, model = study.system, study.model
    vm_pu = np.empty(len(system.base_kv))
    vm_pu[system.ends] = abs(trace.readings.voltage_pu[np.searchsorted(trace.times, time)])
    share = (vm_pu / abs(system.voltage_pu)) ** 2
    for step in script:
        if step.action == "step_load" and step.at <= time:
            bus, percent = step.arguments
            share[slice(None) if bus is None else bus] *= 1 + percent / 100
    load_share = share[[system.load_bus[name] for name in model.loads.ids]]
    unit_share = np.average(load_share, weights=model.point.load_mw)
    return estimate(model, random, time, load_share, unit_share)
