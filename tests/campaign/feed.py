"""A feed with the faults of a real one, and a model and state that are a little wrong."""

from dataclasses import dataclass, replace
from itertools import compress, repeat
from math import inf

import numpy as np

from gridbrake.events import LoadState, Pmu, State, Terminal, UnitState

TVE = 0.01
FLOOR = 0.002  # of the rating: noise that does not shrink with the current
LOSS = 0.01  # of whole instants, of one substation's part, and again of events that come late
MODEL_ERROR = 0.03
STATE_AGE_S = 30.0


@dataclass(frozen=True)
class Troubles:
    """Bad channels, as (end, row)."""

    reversed_at: tuple[int, int] | None = None
    frozen_at: tuple[int, int] | None = None
    frozen_from: float = inf


def wrong_model(model, random):
    factor = 1 + random.uniform(-MODEL_ERROR, MODEL_ERROR, len(model.branches))
    branches = model.branches
    scaled = replace(
        branches, self_pu=branches.self_pu * factor, mutual_pu=branches.mutual_pu * factor
    )
    return replace(model, branches=scaled)


def estimate(model, random, time, load_share=1.0, unit_share=1.0):
    """The shares are the truth over the model's own point."""
    point = model.point
    load = load_share * (1 + random.uniform(-MODEL_ERROR, MODEL_ERROR, len(model.loads)))
    unit = unit_share * (1 + random.uniform(-MODEL_ERROR, MODEL_ERROR, len(model.units)) / 2)
    loads = zip(model.loads.ids, point.load_mw * load, point.load_mvar * load, strict=True)
    units = zip(model.units.ids, point.unit_mw * unit, strict=True)
    return State(
        grid="g",
        time=time,
        gens={name: UnitState(float(mw)) for name, mw in units},
        loads={name: LoadState(float(mw), float(mvar)) for name, mw, mvar in loads},
    )


class Feed:
    """Every frame of a run. Arrays have a row an instant, and a column a fleet, bus or terminal."""

    def __init__(self, study, devices, troubles, trace, random):
        system, period_s = study.system, 1 / devices.frames_per_s
        self._devices, self._random = devices, random
        self.instants = np.arange(trace.times[0], trace.times[-1], period_s)
        self._places = np.repeat([0, 1], len(devices.rows)), np.tile(devices.rows, 2)
        self._buses = system.ends[self._places]
        self._columns = [
            np.flatnonzero(devices.fleet_at[self._buses] == at) for at in range(len(devices.fleets))
        ]
        ends, rows = self._places
        self._names = np.array([np.array(system.ids)[rows], np.array(["from", "to"])[ends]])
        self._table = self._measure(study, troubles, trace)

        delay_s = [fleet.filter.delay_s + fleet.latency_s for fleet in devices.fleets]
        self._due = self.instants[:, None] + delay_s
        late = (random.random(self._due.shape) < LOSS) * random.integers(1, 4, self._due.shape)
        self._arrival = self._due + 1.01 * period_s * late
        self._arrival[random.random(len(self.instants)) < LOSS] = inf
        self._heard = random.random((len(self.instants), len(system.base_kv))) > LOSS

    def events(self):
        """(arrival, event), in the order of arrival."""
        names = [self._names[:, columns].tolist() for columns in self._columns]
        tables = [self._table[:, :, columns] for columns in self._columns]
        heard = [self._heard[:, self._buses[columns]] for columns in self._columns]
        order = np.unravel_index(np.argsort(self._arrival, None, "stable"), self._arrival.shape)
        for frame, at in zip(*(each.tolist() for each in order), strict=True):
            numbers = tables[at][frame].tolist()
            every = map(Terminal, *names[at], *numbers[:4], repeat(True), *numbers[4:])
            if terminals := list(compress(every, heard[at][frame].tolist())):
                time = float(self.instants[frame] + self._devices.fleets[at].stamp_error_s)
                yield float(self._arrival[frame, at]), Pmu(grid="g", time=time, terminals=terminals)

    def lost_s(self, since, buses):
        """The longest wait for the next delivered frame, at those buses, in place of one of the
        first two frames whose windows lie wholly after `since`."""
        waits_s = [0.0]
        for bus in buses:
            if (at := self._devices.fleet_at[bus]) < 0:
                continue
            first = np.searchsorted(self.instants, since + self._devices.fleets[at].filter.delay_s)
            arrival = np.where(self._heard[:, bus], self._arrival[:, at], inf)
            for frame in range(first, min(first + 2, len(arrival))):
                waits_s.append(arrival[frame:].min() - self._due[frame, at])
        return float(max(wait_s for wait_s in waits_s if wait_s < inf))

    def _measure(self, study, troubles, trace):
        """Shape (instants, a terminal's numbers, terminals)."""
        system, readings, (ends, rows) = study.system, trace.readings, self._places
        ka = system.base_mva / (np.sqrt(3) * system.base_kv[self._buses])
        turn = np.exp(2j * np.pi * self._random.uniform(-0.5, 0.5) * self.instants)[:, None]
        voltage = self._filtered(trace, readings.voltage_pu) * turn * self._gain()
        current = self._filtered(trace, readings.current_pu) * turn * self._gain()
        if place := troubles.reversed_at:
            current[:, (ends == place[0]) & (rows == place[1])] *= -1
        rating_pu = np.nan_to_num(study.rating_pu[ends, rows], posinf=1.0)
        current += FLOOR * rating_pu * self._disc(*current.shape)
        numbers = [abs(voltage), np.angle(voltage, True), abs(current) * ka]
        numbers.append(np.angle(current, True))
        if self._devices.sequences:
            standing = 0.02 * abs(current) * np.sqrt(self._random.random(current.shape))
            for each in (readings.negative_pu, readings.zero_pu):
                numbers.append((abs(self._filtered(trace, each)) + standing) * ka)
        table = np.stack(numbers, axis=1)
        if place := troubles.frozen_at:
            column = np.flatnonzero((ends == place[0]) & (rows == place[1]))[0]
            held = table[np.searchsorted(self.instants, troubles.frozen_from) :, :, column]
            held[:] = held[:1].copy()
        return table

    def _filtered(self, trace, values):
        frames = np.empty((len(self.instants), len(self._buses)), complex)
        for fleet, columns in zip(self._devices.fleets, self._columns, strict=True):
            own = values[:, self._places[0][columns], self._places[1][columns]]
            frames[:, columns] = fleet.filter.apply(trace.times, own, self.instants)
        return frames

    def _gain(self):
        error = self._devices.noise * self._disc(len(self.instants), len(self._buses))
        error += self._devices.fixed_error * self._disc(len(self._buses))
        return 1 + error * (TVE / np.maximum(abs(error), TVE))

    def _disc(self, *shape):
        size, turns = self._random.random((2, *shape), np.float32)
        angle = 2 * np.pi * turns
        return (np.sqrt(size) * (np.cos(angle) + 1j * np.sin(angle))).astype(complex)
