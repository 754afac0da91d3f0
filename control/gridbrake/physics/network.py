"""A grid in one topology: its admittances, islands and kinds of bus."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy.sparse import csr_array

from gridbrake.arrays import Complexes, Flags, Floats, Indices
from gridbrake.grid.islands import Islands, find_islands
from gridbrake.grid.model import Grid
from gridbrake.grid.point import OperatingPoint
from gridbrake.physics.pattern import Pattern


def sum_at(places: Indices, values: Complexes, size: int) -> Complexes:
    total = np.zeros(size, complex)
    np.add.at(total, places, values)
    return total


@dataclass(frozen=True, eq=False)
class Network:
    grid: Grid
    pattern: Pattern
    islands: Islands
    self_pu: Complexes  # (2, n), as switched
    mutual_pu: Complexes
    admittance: "csr_array[np.complex128]"
    holders: Indices  # units that hold their bus's voltage

    @classmethod
    def build(cls, grid: Grid, pattern: Pattern, point: OperatingPoint) -> "Network":
        islands = find_islands(grid, point)
        branches = grid.branches
        self_pu = np.where(islands.branch_live, branches.self_pu, branches.open_pu)
        mutual_pu = np.where(islands.branch_live, branches.mutual_pu, 0)
        terms = np.concatenate([self_pu.ravel(), mutual_pu.ravel()])
        values = sum_at(pattern.branch_slots, terms, len(pattern.rows))
        values[pattern.diagonal] += grid.buses.shunt_pu
        admittance = csr_array(
            (values, pattern.indices, pattern.pointers), shape=(pattern.size, pattern.size)
        )
        holds = islands.unit_live & grid.units.regulates
        holds[islands.references] = True
        return cls(grid, pattern, islands, self_pu, mutual_pu, admittance, np.flatnonzero(holds))

    @cached_property
    def free(self) -> Flags:
        """Which unknowns the power flow solves for; the rest are held."""
        free = np.repeat(self.islands.bus_live, 2)
        bus = self.grid.units.bus
        free[2 * bus[self.islands.references]] = False
        free[2 * bus[self.holders] + 1] = False
        return free

    @cached_property
    def free_weight(self) -> Floats:
        return self.free.astype(float)

    @cached_property
    def held_entries(self) -> tuple[Indices, Indices]:
        """Jacobian entries in a held row or column, and those of them on the diagonal."""
        pattern, free = self.pattern, self.free
        both = free.take(pattern.jacobian_rows) & free.take(pattern.jacobian_columns)
        return np.flatnonzero(~both), pattern.jacobian_diagonal[~free]

    @cached_property
    def susceptance_pu(self) -> Floats:
        """Of each branch in a DC power flow; negative for a series capacitor."""
        # The to end's self term is the series admittance but for a little charging.
        size_pu = np.abs(self.mutual_pu[0])
        return np.asarray(np.where(self.grid.branches.self_pu[1].imag > 0, -size_pu, size_pu))

    def power_pu(self, voltage_pu: Complexes) -> Complexes:
        """Power that each bus injects at these voltages."""
        return voltage_pu * cast(Complexes, self.admittance @ voltage_pu).conj()

    def schedule_pu(self, point: OperatingPoint) -> Complexes:
        """Power that each bus is scheduled to inject."""
        grid, islands = self.grid, self.islands
        made = (point.unit_mw + 1j * point.unit_mvar) * islands.unit_live
        used = (point.load_mw + 1j * point.load_mvar) * islands.load_live
        injection = -grid.buses.fixed_demand_mva * islands.bus_live
        np.add.at(injection, grid.units.bus, made)
        np.subtract.at(injection, grid.loads.bus, used)
        return injection / grid.base_mva
