"""A feed with the faults of a real one, and a model and state that are a little wrong."""

from dataclasses import replace

import numpy as np

from gridbrake.events import LoadState, Pmu, State, Terminal, UnitState

TVE = 0.01
FLOOR = 0.002  # of the rating: noise that does not shrink with the current
LOSS = 0.01  # of whole frames, of one substation's part, and again of frames that come late
MODEL_ERROR = 0.03
STATE_AGE_S = 30.0


def wrong_model(model, random):
    factor = 1 + random.uniform(-MODEL_ERROR, MODEL_ERROR, len(model.branches))
    branches = model.branches
    scaled = replace(
        branches, self_pu=branches.self_pu * factor, mutual_pu=branches.mutual_pu * factor
    )
    return replace(model, branches=scaled)


def old_state(model, random, time):
    point = model.point
    load = 1 + random.uniform(-MODEL_ERROR, MODEL_ERROR, len(model.loads))
    unit = 1 + random.uniform(-MODEL_ERROR, MODEL_ERROR, len(model.units)) / 2
    loads = zip(model.loads.ids, point.load_mw * load, point.load_mvar * load, strict=True)
    units = zip(model.units.ids, point.unit_mw * unit, strict=True)
    return State(
        grid="g",
        time=time - STATE_AGE_S,
        gens={name: UnitState(float(mw)) for name, mw in units},
        loads={name: LoadState(float(mw), float(mvar)) for name, mw, mvar in loads},
    )


class Feed:
    """PMUs at both ends of `rows`. `reversed_at` and `frozen_at` are (end, row) or None."""

    def __init__(self, study, rows, random, *, sequences, reversed_at, frozen_at, frozen_from):
        system = study.system
        self._floor_pu = FLOOR * np.nan_to_num(study.rating_pu[:, rows], posinf=1.0)
        self._system, self._rows, self._random = system, rows, random
        self._sequences, self._frozen_from = sequences, frozen_from
        self._offset_hz = random.uniform(-0.5, 0.5)
        self._ka = system.base_mva / (np.sqrt(3) * system.base_kv[system.ends[:, rows]])
        self._names = [(system.ids[row], end) for end in ("from", "to") for row in rows]
        self._sign = np.ones(system.ends.shape)
        if reversed_at:
            self._sign[reversed_at] = -1
        self._frozen = frozen_at and frozen_at[0] * len(rows) + list(rows).index(frozen_at[1])
        self._held = None

    def frame(self, time, readings):
        rows, random = self._rows, self._random
        turn = np.exp(2j * np.pi * self._offset_hz * time)
        voltage = readings.voltage_pu[:, rows] * turn * (1 + TVE * self._disc())
        current = (readings.current_pu * self._sign)[:, rows] * turn * (1 + TVE * self._disc())
        current += self._floor_pu * self._disc()
        columns = [
            abs(voltage),
            np.angle(voltage, True),
            abs(current) * self._ka,
            np.angle(current, True),
        ]
        if self._sequences:
            standing = 0.02 * abs(current) * abs(self._disc())
            unbalance = (readings.negative_pu, readings.zero_pu)
            columns += [(each[:, rows] + standing) * self._ka for each in unbalance]
        table = np.array(columns).reshape(len(columns), -1).T.tolist()
        if self._frozen is not None and time >= self._frozen_from:
            self._held = table[self._frozen] = self._held or table[self._frozen]
        heard = random.random(len(self._system.base_kv)) > LOSS
        terminals = [
            Terminal(*name, *numbers[:4], True, *numbers[4:])
            for name, numbers, is_heard in zip(
                self._names, table, heard[self._system.ends[:, rows]].ravel(), strict=True
            )
            if is_heard
        ]
        return Pmu(grid="g", time=time, terminals=terminals)

    def delay_frames(self):
        """None for a frame that is lost."""
        luck = self._random.random()
        return None if luck < LOSS else int(self._random.integers(1, 4)) if luck < 2 * LOSS else 0

    def _disc(self):
        size, angle = self._random.random((2, 2, len(self._rows)))
        return np.sqrt(size) * np.exp(2j * np.pi * angle)
