"""Loading a grid from whatever names it."""

from dataclasses import replace
from pathlib import Path

from gridbrake.errors import InputError
from gridbrake.files.text import read_bytes, read_text
from gridbrake.grid.interface_table import apply_interface_table
from gridbrake.grid.matpower.convert import from_case
from gridbrake.grid.matpower.script import read_script
from gridbrake.grid.model import Grid, Limit
from gridbrake.grid.rating_table import apply_rating_table
from gridbrake.grid.unit_table import apply_unit_table


def load_grid(
    source: str | Path,
    *,
    limit: Limit | None = None,
    units: Path | None = None,
    ratings: Path | None = None,
    interfaces: Path | None = None,
) -> Grid:
    """Read a MATPOWER or pandapower file, or a network that pandapower ships, with its tables."""
    grid = _read_model(Path(source))
    if limit is not None:
        grid = replace(grid, limit=limit)
    if units is not None:
        grid = apply_unit_table(grid, Path(units))
    if ratings is not None:
        grid = apply_rating_table(grid, Path(ratings))
    if interfaces is not None:
        grid = apply_interface_table(grid, Path(interfaces))
    return grid


def _read_model(path: Path) -> Grid:
    # pandapower and scipy.io take longer to import than a case takes to read.
    suffix = path.suffix.lower()
    if suffix == ".m":
        return from_case(read_script(read_text(path), str(path)), path)
    if suffix == ".mat":
        from gridbrake.grid.matpower.binary import read_binary

        return from_case(read_binary(read_bytes(path), str(path)), path)
    if suffix in (".json", ".xlsx") or str(path).isidentifier():
        from gridbrake.grid.pandapower_net import from_pandapower, read_net

        return replace(from_pandapower(read_net(path), str(path)), name=path.stem)
    raise InputError(
        f"{path}: a grid is a MATPOWER .m or .mat file, a pandapower .json or .xlsx file, "
        "or the name of a network that pandapower ships, such as case39"
    )
