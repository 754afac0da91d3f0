"""IEEE 39 as a source of phasors and faults. It shares no code with the product."""

from functools import cache

import numpy as np
from matpowercaseframes import CaseFrames
from scipy.optimize import fsolve

from tests.support import case_path

_CASE = CaseFrames(str(case_path("case39")))
BUS, GEN, BRANCH = (table.to_numpy(float) for table in (_CASE.bus, _CASE.gen, _CASE.branch))
ENDS = BRANCH[:, :2].astype(int) - 1
AT = GEN[:, 0].astype(int) - 1
BRANCHES = range(1, len(BRANCH) + 1)
SLACK = 2
KA_PER_PU = 100 / (np.sqrt(3) * 345)
OHM_PER_PU = 345**2 / 100
SOURCE_PU = 0.04j  # each unit's transient reactance


def two_port(number, share=1.0):
    r, x, b = BRANCH[number - 1, 2:5] * share
    y, tap = 1 / (r + 1j * x), BRANCH[number - 1, 8] or 1.0
    return np.array([[(y + 0.5j * b) / tap**2, -y / tap], [-y / tap, y + 0.5j * b]])


def admittance(out):
    y = np.zeros((39, 39), complex)
    for number in set(BRANCHES) - set(out):
        y[np.ix_(ENDS[number - 1], ENDS[number - 1])] += two_port(number)
    return y


@cache
def voltages(out=(), gens=(), tripped=()):
    """`out` are branch numbers, `gens` pairs of unit number and MW, `tripped` unit numbers."""
    y, power = admittance(out), -(BUS[:, 2] + 1j * BUS[:, 3]) / 100
    running = [k for k in range(10) if k + 1 not in tripped]
    power[AT[running]] += [dict(gens).get(k + 1, GEN[k, 1]) / 100 for k in running]
    vm, va = BUS[:, 7].copy(), np.radians(BUS[:, 8])
    vm[AT[running]] = GEN[running, 5]
    angles = np.setdiff1d(np.arange(39), AT[SLACK - 1])
    sizes = np.setdiff1d(np.arange(39), AT[running])

    def voltage(x):
        va[angles], vm[sizes] = x[:38], x[38:]
        return vm * np.exp(1j * va)

    def mismatch(x):
        v = voltage(x)
        error = v * (y @ v).conj() - power
        return np.r_[error.real[angles], error.imag[sizes]]

    x = fsolve(mismatch, np.r_[va[angles], vm[sizes]], xtol=1e-10)
    assert np.abs(mismatch(x)).max() < 1e-6
    return voltage(x)


def _readings(v, out):
    return {k: (v[ENDS[k - 1]], two_port(k) @ v[ENDS[k - 1]] * (k not in out)) for k in BRANCHES}


def steady(out=(), gens=(), tripped=()):
    """Branch number → voltages and currents at its two ends, in per unit."""
    return _readings(voltages(out, gens, tripped), out)


def faulted(out, line, position, ohm):
    """A three-phase fault along a line, with units behind a reactance and loads as impedances."""
    v = voltages(out)
    y = np.zeros((40, 40), complex)
    loads = np.diag((BUS[:, 2] - 1j * BUS[:, 3]) / 100 / np.abs(v) ** 2)
    loads[AT, AT] += 1 / SOURCE_PU
    sources = np.r_[(admittance(out) + loads) @ v, 0]
    y[:39, :39] = admittance((*out, line)) + loads
    parts = two_port(line, position), two_port(line, 1 - position)
    for bus, part in zip(ENDS[line - 1], parts, strict=True):
        y[np.ix_([bus, 39], [bus, 39])] += part
    y[39, 39] += OHM_PER_PU / max(ohm, 1e-3)
    v = np.linalg.solve(y, sources)
    currents = [part[0] @ v[[bus, 39]] for bus, part in zip(ENDS[line - 1], parts, strict=True)]
    return _readings(v, out) | {line: (v[ENDS[line - 1]], np.array(currents))}


def loading(readings, number):
    v, i = readings[number]
    return np.abs(v * i).max() * 100 / BRANCH[number - 1, 5]


def overloaded(readings):
    return {f"branch:{k}" for k in readings if loading(readings, k) > 1}


def pmu(time, readings, only=BRANCHES, tve=0.0):
    """Each instant has its own angle offset, and each phasor an error of up to `tve`."""
    random = np.random.default_rng(round(abs(time) * 1e4))
    turn = np.exp(2j * np.pi * random.random())
    terminals = []
    for number in only:
        error = tve * np.sqrt(random.random((2, 2))) * np.exp(2j * np.pi * random.random((2, 2)))
        v, i = np.array(readings[number]) * turn * (1 + error)
        terminals += [
            {
                "element": f"branch:{number}",
                "end": end,
                "vm_pu": abs(v[side]),
                "va_deg": np.angle(v[side], deg=True),
                "i_ka": abs(i[side]) * KA_PER_PU,
                "ia_deg": np.angle(i[side], deg=True),
            }
            for side, end in enumerate(("from", "to"))
        ]
    return {"type": "pmu", "grid": "g", "time": time, "terminals": terminals}
