"""A thermal generator in the JSON format of UnitCommitment.jl."""

from collections.abc import Collection
from math import ceil, inf

import numpy as np

from gridbrake.arrays import Floats
from gridbrake.commitment.instance import Thermal
from gridbrake.commitment.record import Record

_CURVE_MW, _CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"
_DELAYS, _COSTS = "Startup delays (h)", "Startup costs ($)"
_STATUS, _POWER = "Initial status (h)", "Initial power (MW)"
_ELIGIBLE = "Reserve eligibility"


def read_thermal(
    name: str, record: Record, bus: int, reserves: Collection[str], step_min: int
) -> Thermal:
    def steps(hours: float) -> int:
        return ceil(abs(hours) * 60 / step_min - 1e-9)

    curve_mw = np.array([record.as_series(_CURVE_MW, p, 0) for p in record.items(_CURVE_MW)])
    cost = np.array([record.as_series(_CURVE_COST, p) for p in record.items(_CURVE_COST)])
    if not len(cost) or len(cost) != len(curve_mw) or (np.diff(curve_mw, axis=0) < 0).any():
        raise record.error(_CURVE_MW, "must rise, and have one point for each cost")
    if (np.diff(cost, axis=0)[np.diff(curve_mw, axis=0) == 0] != 0).any():
        raise record.error(_CURVE_COST, "gives two costs for one output")
    delays = [steps(record.checked(_DELAYS, each, 0)) for each in record.items(_DELAYS, [1])]
    costs = [record.checked(_COSTS, each, 0) for each in record.items(_COSTS, [0])]
    if not costs or len(costs) != len(delays) or [costs, delays] != [sorted(costs), sorted(delays)]:
        raise record.error(_COSTS, "must have one value for each delay, and neither may fall")
    initial_h, initial_mw = 0.0, 0.0
    if record.has(_STATUS) or record.has(_POWER):
        initial_h, initial_mw = record.number(_STATUS), record.number(_POWER, least=0)
        if initial_h == 0 or (initial_h < 0 and initial_mw > 1e-3):
            raise record.error(_STATUS, "must not be 0, nor negative for a unit that gives power")
    return Thermal(
        name=name,
        bus=bus,
        curve_mw=curve_mw,
        curve_cost=cost,
        start_tiers=tuple(zip(delays, costs, strict=True)),
        stop_cost=0.0,
        min_up_steps=steps(record.number("Minimum uptime (h)", 1, least=0)),
        min_down_steps=steps(record.number("Minimum downtime (h)", 1, least=0)),
        ramp_up_mw=record.number("Ramp up limit (MW)", inf, least=0),
        ramp_down_mw=record.number("Ramp down limit (MW)", inf, least=0),
        start_limit_mw=record.number("Startup limit (MW)", inf, least=0),
        stop_limit_mw=record.number("Shutdown limit (MW)", inf, least=0),
        initial_steps=steps(initial_h) * (1 if initial_h > 0 else -1),
        initial_mw=initial_mw if initial_h > 0 else 0.0,
        forced=_forced(record),
        reserves=tuple(
            dict.fromkeys(record.known(_ELIGIBLE, n, reserves) for n in record.items(_ELIGIBLE, []))
        ),
    )


def _forced(record: Record) -> Floats:
    def flags(key: str) -> Floats:
        values = record.each_step(key, record.take(key, [None] * record.steps))
        if not all(each is None or isinstance(each, bool) for each in values):
            raise record.error(key, "must be true, false or null")
        return np.array(values, float)

    status, must_run = flags("Commitment status"), flags("Must run?") == 1
    if (status[must_run] == 0).any():
        raise record.error("Commitment status", "is false for a unit that must run")
    return np.where(must_run, 1.0, status)
