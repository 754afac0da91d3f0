"""A grid's events as bytes, made ahead by the oracle so that sending them costs next to nothing."""

import json
from itertools import count

import numpy as np

from tests.oracle import Oracle

_NOISY_COPIES = 30
_NOISE = 5e-4


def _nearest_branches(oracle, around, most):
    ends, rows = oracle.branch[:, :2].astype(int), list(around)
    while len(rows) < most:
        touching = np.flatnonzero(np.isin(ends, ends[rows]).any(axis=1)).tolist()
        rows = list(dict.fromkeys(rows + touching))
    return rows[:most]


def _undated(**fields):
    """All but the time, which is added last."""
    return json.dumps({"grid": "g", **fields}, separators=(",", ":")).encode()[:-1] + b',"time":'


class Events:
    """`outages` are branch numbers. The PMUs are at both ends of the branches nearest to them."""

    def __init__(self, name, terminals, outages):
        intact, self._turn = Oracle(name), count()
        solved = {None: intact.solve()} | {
            k: Oracle(name).trip(f"branch:{k}").solve() for k in outages
        }
        worst = [
            (abs(solved[k].power_mva).max(axis=0) / intact.rating_mva).argmax() for k in outages
        ]
        rows = _nearest_branches(intact, [*(k - 1 for k in outages), *worst], terminals // 2)
        self._frames = {k: list(self._noisy(intact, each, rows)) for k, each in solved.items()}
        gens = {f"gen:{k + 1}": {"p_mw": mw} for k, mw in enumerate(solved[None].unit_mw.tolist())}
        loads = {
            f"load:{number:.0f}": {"p_mw": mw, "q_mvar": mvar}
            for number, _, mw, mvar in intact.bus[:, :4].tolist()
            if mw
        }
        self._state = _undated(type="state", gens=gens, loads=loads)

    def frame(self, time, outage):
        return self._frames[outage][next(self._turn) % _NOISY_COPIES] + b"%.6f}" % time

    def state(self, time):
        return self._state + b"%.6f}" % time

    def breaker(self, time, number, closed):
        return _undated(type="breaker", element=f"branch:{number}", closed=closed) + b"%.6f}" % time

    def _noisy(self, oracle, solved, rows):
        random, ends = np.random.default_rng(0), oracle.branch[rows, :2].astype(int).T
        ka_per_pu = oracle.base_mva / (np.sqrt(3) * oracle.bus[ends, 9])
        exact = np.array([solved.voltage_pu[ends], solved.current_pu[:, rows] * ka_per_pu])
        for _ in range(_NOISY_COPIES):
            volts, amps = exact * (1 + _NOISE * (random.normal(size=(*exact.shape, 2)) @ [1, 1j]))
            columns = (abs(volts), np.angle(volts, deg=True), abs(amps), np.angle(amps, deg=True))
            terminals = [
                {"element": f"branch:{row + 1}", "end": end}
                | dict(zip(("vm_pu", "va_deg", "i_ka", "ia_deg"), numbers, strict=True))
                for end, side in zip(
                    ("from", "to"), np.stack(columns, -1).round(5).tolist(), strict=True
                )
                for row, numbers in zip(rows, side, strict=True)
            ]
            yield _undated(type="pmu", terminals=terminals)
