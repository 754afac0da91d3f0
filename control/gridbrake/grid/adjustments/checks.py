"""Refusing a state's values by element and field."""

from gridbrake.errors import InputError
from gridbrake.grid.model import Grid
from gridbrake.grid.point import Kind


def rows_of(grid: Grid, element: str, kind: Kind, field: str) -> tuple[int, ...]:
    try:
        found = grid.directory.find(element)
    except InputError as error:
        raise InputError(f"{element}: {field}: {error}") from None
    if found.kind != kind:
        raise InputError(f"{element}: {field}: it is not a {kind}")
    return found.rows


def check_range(element: str, field: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{element}: {field} {value:g} is outside {low:g} to {high:g}")
