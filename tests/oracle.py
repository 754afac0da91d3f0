"""An independent view of a MATPOWER case: parsed by matpowercaseframes, solved by PYPOWER's Newton.

PYPOWER is the copy that pandapower carries. Nothing here imports Gridbrake.
"""

from dataclasses import dataclass

import numpy as np
from matpowercaseframes import CaseFrames
from pandapower.pypower.dSbus_dV import dSbus_dV
from pandapower.pypower.idx_brch import branch_cols
from pandapower.pypower.makeYbus import makeYbus
from scipy.sparse import bmat
from scipy.sparse.linalg import spsolve

from tests.support import case_path


@dataclass
class Solved:
    voltage_pu: np.ndarray
    power_mva: np.ndarray  # (2, n)
    current_pu: np.ndarray  # (2, n)
    unit_mw: np.ndarray


class Oracle:
    """For cases that stay in one piece."""

    def __init__(self, name):
        frames = CaseFrames(str(case_path(name)))
        self.base_mva = float(frames.baseMVA)
        self.bus, self.gen, given = (
            table.to_numpy(float).copy() for table in (frames.bus, frames.gen, frames.branch)
        )
        self.branch = np.zeros((len(given), branch_cols))
        self.branch[:, :13] = given[:, :13]
        self.row_of = {int(number): row for row, number in enumerate(self.bus[:, 0])}
        for table, column in ((self.branch, 0), (self.branch, 1), (self.gen, 0)):
            table[:, column] = [self.row_of[int(number)] for number in table[:, column]]
        self.rating_mva = np.where(self.branch[:, 5] > 0, self.branch[:, 5], np.inf)

    def trip(self, *elements):
        for element in elements:
            kind, number = element.split(":")
            table, status = (self.branch, 10) if kind == "branch" else (self.gen, 7)
            table[int(number) - 1, status] = 0
        return self

    def apply(self, actions):
        for action in actions:
            kind, number = action.element.split(":")
            if kind == "gen":
                self.gen[int(number) - 1, 1] = action.to_mw
            else:
                row = self.row_of[int(number)]
                self.bus[row, 2:4] *= action.to_mw / self.bus[row, 2]
        return self

    def solve(self):
        bus, gen = self.bus, self.gen
        whole, from_side, to_side = makeYbus(self.base_mva, bus, self.branch)
        running = np.flatnonzero(gen[:, 7] > 0)
        at = gen[running, 0].astype(int)
        schedule = -(bus[:, 2] + 1j * bus[:, 3])
        np.add.at(schedule, at, gen[running, 1] + 1j * gen[running, 2])
        holds = bus[at, 1] > 1
        vm, va = bus[:, 7].copy(), np.radians(bus[:, 8])
        vm[at[holds]] = gen[running[holds], 5]
        angles = np.flatnonzero(bus[:, 1] != 3)
        sizes = np.setdiff1d(np.arange(len(bus)), at[holds])
        for _ in range(20):
            voltage = vm * np.exp(1j * va)
            gap = voltage * (whole @ voltage).conj() - schedule / self.base_mva
            residual = np.r_[gap.real[angles], gap.imag[sizes]]
            if abs(residual).max(initial=0) < 1e-9:
                break
            by_vm, by_va = (part.tocsr() for part in dSbus_dV(whole, voltage))
            jacobian = bmat(
                [
                    [by_va[angles][:, angles].real, by_vm[angles][:, sizes].real],
                    [by_va[sizes][:, angles].imag, by_vm[sizes][:, sizes].imag],
                ],
                "csc",
            )
            step = spsolve(jacobian, residual)
            va[angles] -= step[: len(angles)]
            vm[sizes] -= step[len(angles) :]
        else:
            raise ArithmeticError("the oracle's power flow diverged")
        current = np.array([from_side @ voltage, to_side @ voltage])
        ends = voltage[self.branch[:, :2].astype(int).T]
        unit_mw = gen[:, 1] * (gen[:, 7] > 0)
        slack = running[bus[at, 1] == 3][0]
        unit_mw[slack] += gap[int(gen[slack, 0])].real * self.base_mva
        return Solved(voltage, ends * current.conj() * self.base_mva, current, unit_mw)

    def loadings_without(self, rows):
        """The worst loading after each single outage, from the intact grid's voltages."""
        voltage = self.solve().voltage_pu
        self.bus[:, 7], self.bus[:, 8] = abs(voltage), np.angle(voltage, deg=True)
        for row in rows:
            self.branch[row, 10] = 0
            yield self.loading().max()
            self.branch[row, 10] = 1

    def loading(self, limit="mva"):
        solved = self.solve()
        size = {
            "mva": solved.power_mva,
            "mw": solved.power_mva.real,
            "current": solved.current_pu * self.base_mva,
        }[limit]
        return abs(size).max(axis=0) / self.rating_mva
