"""Loading a grid from whatever names it."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import get_args

from gridbrake.errors import InputError
from gridbrake.files.text import read_bytes, read_text
from gridbrake.grid.interface_table import apply_interface_table
from gridbrake.grid.matpower.convert import from_case
from gridbrake.grid.matpower.script import read_script
from gridbrake.grid.model import Grid, Limit
from gridbrake.grid.rating_table import apply_rating_table
from gridbrake.grid.unit_table import apply_unit_table


def load_grid(
    source: object,
    *,
    limit: Limit | None = None,
    units: str | Path | None = None,
    ratings: str | Path | None = None,
    interfaces: str | Path | None = None,
) -> Grid:
    """Read a model's file, a shipped network's name or a pandapower net, with its tables."""
    grid = _read_model(Path(source)) if isinstance(source, str | PathLike) else _convert(source)
    if limit is not None:
        if limit not in get_args(Limit):
            raise InputError(f"limit: {limit!r} is none of {', '.join(get_args(Limit))}")
        grid = replace(grid, limit=limit)
    if units is not None:
        grid = apply_unit_table(grid, Path(units))
    if ratings is not None:
        grid = apply_rating_table(grid, Path(ratings))
    if interfaces is not None:
        grid = apply_interface_table(grid, Path(interfaces))
    return grid


def _convert(net: object) -> Grid:
    from pandapower import pandapowerNet

    from gridbrake.grid.pandapower_net import from_pandapower

    if not isinstance(net, pandapowerNet):
        raise InputError(f"a grid is a pandapower net, a path or a name, not {type(net).__name__}")
    return from_pandapower(net)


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
    if suffix in (".raw", ".zip", ".xiidm"):
        from gridbrake.grid.powsybl.convert import read_powsybl

        return read_powsybl(path)
    raise InputError(
        f"{path}: a grid is a MATPOWER .m or .mat file, a pandapower .json or .xlsx file, "
        "a PSS/E .raw file, a CGMES .zip, a PowSyBl .xiidm, "
        "or the name of a network that pandapower ships, such as case39"
    )
