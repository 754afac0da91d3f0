"""What a plan can pull: a unit up, a unit down, a load off. Each is a column of the LP."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gridbrake.arrays import Complexes, Flags, Floats, Indices
from gridbrake.grid.model import SHED_PRICE, UNIT_PRICE
from gridbrake.lazy import lazy
from gridbrake.physics.network import sum_at
from gridbrake.redispatch.check import CheckedPlan
from gridbrake.redispatch.problem import Problem

# A free lever would be pulled for nothing.
LEAST_WEIGHT = 1e-4


class Columns(Protocol):
    """What the LP needs of its columns: `Levers`, or groups of them."""

    @property
    def problem(self) -> Problem: ...
    @property
    def weight(self) -> Floats: ...
    @property
    def most_mw(self) -> Floats: ...
    @property
    def sheds(self) -> Flags: ...
    @property
    def balance(self) -> Floats: ...
    @property
    def short_mw(self) -> Floats: ...
    def effect(self, by_injection: Floats) -> Floats: ...
    def bus_injection_mva(self, pull_mw: Floats) -> Complexes: ...


@dataclass(frozen=True, eq=False)
class Levers:
    problem: Problem
    element: Indices  # units first, then loads
    injection: Complexes  # MVA put in at the bus per MW of pull
    weight: Floats  # the price, scaled so that the dearest unit's is 1
    most_mw: Floats

    def __len__(self) -> int:
        return len(self.element)

    @lazy
    def bus(self) -> Indices:
        grid = self.problem.grid
        return np.concatenate([grid.units.bus, grid.loads.bus])[self.element]

    @lazy
    def sheds(self) -> Flags:
        return self.element >= len(self.problem.grid.units)

    @lazy
    def priority(self) -> Floats:
        grid = self.problem.grid
        return np.append(np.zeros(len(grid.units)), grid.loads.priority)[self.element]

    @lazy
    def balances(self) -> Flags:
        """Which levers are a slack's."""
        slacks = self.problem.before.network.islands.slacks
        return np.asarray((self.element[:, None] == slacks).any(axis=1))

    @lazy
    def felt(self) -> Complexes:
        """A slack's scheduled move is bookkeeping: the power flow makes it follow the others."""
        return np.where(self.balances, 0, self.injection)

    @lazy
    def _islands(self) -> tuple[Indices, Indices]:
        """Each lever's island, and the islands that have any."""
        place = self.problem.room.islands.place[self.bus]
        return place, np.bincount(place).nonzero()[0]

    @lazy
    def balance(self) -> Floats:
        """One row an island: its scheduled moves sum to `short_mw`."""
        place, places = self._islands
        return np.where(places[:, None] == place, self.injection.real, 0.0)

    @property
    def short_mw(self) -> Floats:
        return self.problem.room.short_mw[self._islands[1]]

    def only(self, kept: Flags) -> "Levers":
        columns = (self.element, self.injection, self.weight, self.most_mw)
        return Levers(self.problem, *(column[kept] for column in columns))  # type: ignore[arg-type]

    def unpriced(self) -> "Levers":
        """Every unit's MW weighs the same."""
        return replace(self, weight=np.where(self.sheds, self.weight, 1.0))

    def effect(self, by_injection: Floats) -> Floats:
        """Turn rows by bus injection into rows by lever."""
        effect = by_injection.take(2 * self.bus, axis=1) * self.felt.real
        if self.sheds.any():
            effect += by_injection.take(2 * self.bus + 1, axis=1) * self.felt.imag
        return effect

    def bus_injection_mva(self, pull_mw: Floats) -> Complexes:
        return sum_at(self.bus, self.felt * pull_mw, len(self.problem.grid.buses))

    def changes_mw(self, pull_mw: Floats) -> tuple[Floats, Floats]:
        """Each unit's move and each load's shedding."""
        grid = self.problem.grid
        count = len(grid.units)
        change_mw = np.bincount(
            self.element, self.injection.real * pull_mw, count + len(grid.loads)
        )
        return change_mw[:count].astype(float), change_mw[count:].astype(float)

    def pull_mw(self, candidate: CheckedPlan) -> Floats:
        change_mw = np.concatenate([candidate.move_mw, candidate.shed_mw])[self.element]
        return np.maximum(change_mw * self.injection.real, 0.0)


def all_levers(problem: Problem, *, everywhere: bool = False) -> Levers:
    """Every lever in an island that breaks a limit or has been moved, or in every island."""
    grid, room = problem.grid, problem.room
    units, loads, point = grid.units, grid.loads, room.origin
    troubled = _troubled_buses(problem) | everywhere
    down_mw, up_mw = room.move_range_mw * [[-1], [1]]
    unit_useful, load_useful = troubled[units.bus], troubled[loads.bus]
    up = np.flatnonzero(unit_useful & (up_mw > 0))
    down = np.flatnonzero(unit_useful & (down_mw > 0))
    shed = np.flatnonzero(load_useful & (room.most_shed_mw > 0))
    unit_weight = np.concatenate([units.price_up[up], units.price_down[down]])
    dearest = unit_weight.max(initial=0.0) or 1.0
    shed_weight = np.maximum(loads.price[shed] / dearest, LEAST_WEIGHT)
    # Prices rank the loads among themselves, but never bring one near the price of generation.
    least = SHED_PRICE / UNIT_PRICE
    shed_weight *= least / shed_weight.min(initial=least)
    return Levers(
        problem,
        element=np.concatenate([up, down, len(units) + shed]),
        injection=np.concatenate(
            [
                np.ones(len(up)),
                -np.ones(len(down)),
                1 + 1j * point.load_mvar[shed] / point.load_mw[shed],
            ]
        ),
        weight=np.concatenate([np.maximum(unit_weight / dearest, LEAST_WEIGHT), shed_weight]),
        most_mw=np.concatenate([up_mw[up], down_mw[down], room.most_shed_mw[shed]]),
    )


def _troubled_buses(problem: Problem) -> Flags:
    grid, room, breaches = problem.grid, problem.room, problem.breaches_before
    place = room.islands.place
    if len(room.short_mw) == 1:
        return room.islands.bus_live
    move_mw, shed_mw = room.changes_mw(problem.before.point)
    troubled = np.zeros(len(room.short_mw) + 1, bool)
    troubled[place[grid.branches.buses[0, problem.before.strained_branches]]] = True
    troubled[place[breaches.voltage]] = True
    troubled[place[grid.units.bus[breaches.output | (move_mw != 0)]]] = True
    troubled[place[grid.loads.bus[shed_mw != 0]]] = True
    return troubled[place]
