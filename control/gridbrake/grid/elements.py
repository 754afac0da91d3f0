"""Finding an element by its id, its name, or a branch's two buses."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridbrake.errors import InputError
from gridbrake.grid.point import Kind

if TYPE_CHECKING:
    from gridbrake.grid.model import Grid


@dataclass(frozen=True)
class Element:
    """Rows of one table: one, or the three windings of a transformer."""

    id: str
    kind: Kind
    rows: tuple[int, ...]


class Directory:
    def __init__(self, grid: "Grid") -> None:
        self._grid = grid
        self.by_id: dict[str, Element] = {}
        tables: dict[Kind, tuple[str, ...]] = {
            "branch": grid.branches.ids,
            "unit": grid.units.ids,
            "load": grid.loads.ids,
        }
        for kind, ids in tables.items():
            for row, element in enumerate(ids):
                self.by_id[element] = Element(element, kind, (row,))

    def find(self, text: str) -> Element:
        if text not in self.by_id:
            raise InputError(f"{self._grid.name}: no element {text!r}")
        return self.by_id[text]
