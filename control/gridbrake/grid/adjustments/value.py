"""The value that holds the adjustments."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from msgspec import UNSET, Struct
from msgspec.structs import replace

from gridbrake.errors import InputError
from gridbrake.events import BranchState, ShuntState, State, UnitState
from gridbrake.grid.adjustments.apply import adjusted_grid
from gridbrake.grid.adjustments.branches import merge_branch
from gridbrake.grid.adjustments.injections import merge_shunt, merge_unit
from gridbrake.grid.model import Grid

_Entry = TypeVar("_Entry")
_Merge = Callable[[Grid, Mapping[str, _Entry], str, _Entry], Iterator[tuple[str, _Entry]]]


class Adjustments(Struct, frozen=True, omit_defaults=True):
    """By element id, and for a three-winding transformer by winding. The dicts never change.

    Each method takes the file's grid or any that `applied` made of it, with the same result.
    """

    branches: dict[str, BranchState] = {}
    shunts: dict[str, ShuntState] = {}
    units: dict[str, UnitState] = {}  # only their limits

    def __bool__(self) -> bool:
        return bool(self.branches or self.shunts or self.units)

    def merged(self, grid: Grid, state: State) -> "Adjustments":
        """With what the state sets; this very object if that is nothing new."""
        grid = grid.in_file
        limited = {
            element: unit
            for element, unit in state.gens.items()
            if unit.min_mw is not None or unit.max_mw is not None
        }
        branches = _merged(grid, self.branches, state.branches or {}, merge_branch)
        shunts = _merged(grid, self.shunts, state.shunts or {}, merge_shunt)
        units = _merged(grid, self.units, limited, merge_unit)
        if branches is self.branches and shunts is self.shunts and units is self.units:
            return self
        return Adjustments(branches, shunts, units)

    def applied(self, grid: Grid) -> Grid:
        """The file's grid with these values. They must come from `merged` or `known`."""
        grid = grid.in_file
        return adjusted_grid(grid, self.branches, self.shunts, self.units) if self else grid

    def known(self, grid: Grid) -> tuple["Adjustments", set[str]]:
        """Less the elements that this model lacks or whose values it refuses, and their ids."""
        grid, dropped = grid.in_file, set[str]()
        kept = Adjustments(
            _accepted(grid, self.branches, merge_branch, dropped),
            _accepted(grid, self.shunts, merge_shunt, dropped),
            _accepted(grid, self.units, merge_unit, dropped),
        )
        return self if kept == self else kept, dropped

    def written_into(self, state: State) -> State:
        """The state with these as its own, so that merging it into none gives them back."""
        gens = dict(state.gens)
        for element, unit in self.units.items():
            gens[element] = replace(gens.get(element, unit), min_mw=unit.min_mw, max_mw=unit.max_mw)
        branches, shunts = dict(self.branches), dict(self.shunts)
        return replace(state, gens=gens, branches=branches or UNSET, shunts=shunts or UNSET)


def _merged(
    grid: Grid, standing: dict[str, _Entry], given: Mapping[str, _Entry], merge: _Merge[_Entry]
) -> dict[str, _Entry]:
    if not given:
        return standing
    entries = dict(standing)
    for element, entry in given.items():
        if entry != entries.get(element):
            entries.update(merge(grid, entries, element, entry))
    return standing if entries == standing else entries


def _accepted(
    grid: Grid, saved: Mapping[str, _Entry], merge: _Merge[_Entry], dropped: set[str]
) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    for element, entry in saved.items():
        try:
            entries.update(list(merge(grid, entries, element, entry)))
        except InputError:
            dropped.add(element)
    return entries
