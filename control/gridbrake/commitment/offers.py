"""The day-ahead columns of the unit table. A unit with an `energy_price` can be committed."""

from math import ceil, inf, isfinite
from pathlib import Path

import numpy as np

from gridbrake.commitment.instance import Thermal
from gridbrake.errors import InputError
from gridbrake.files.table import Row
from gridbrake.grid.islands import Islands
from gridbrake.grid.model import Grid
from gridbrake.grid.rows import element_rows
from gridbrake.grid.unit_table import COLUMNS, DAY_AHEAD_COLUMNS

RESERVE = "spinning"
_PIECES = 4
_LARGEST = 1e12


def amount(row: Row, column: str, default: float | None = None, least: float = 0.0) -> float:
    if (value := row.number(column)) is None:
        if default is None:
            raise row.error(column, "is blank")
        return default
    if not least <= value <= _LARGEST:
        raise row.error(column, f"is outside {least:g} to {_LARGEST:g}")
    return value


def read_offers(grid: Grid, path: Path, islands: Islands, steps: int) -> list[Thermal]:
    place, offers = np.cumsum(islands.bus_live) - 1, []
    for element, row in element_rows(grid, path, COLUMNS + DAY_AHEAD_COLUMNS, ("unit", "load")):
        if not any(map(row.text, DAY_AHEAD_COLUMNS)):
            continue
        if element.kind != "unit" or not islands.unit_live[at := element.rows[0]]:
            raise row.error("element", "has an offer, but is not a unit in service")
        offers.append(_offer(grid, at, row, int(place[grid.units.bus[at]]), steps))
    if not offers:
        raise InputError(f"{path}: no unit has an energy_price, so none can be committed")
    return offers


def _offer(grid: Grid, at: int, row: Row, bus: int, steps: int) -> Thermal:
    low_mw, high_mw = max(grid.units.min_mw[at], 0.0), grid.units.max_mw[at]
    if not isfinite(high_mw) or high_mw < low_mw:
        raise row.error("max_mw", "must be given, and be 0 or more")
    price = amount(row, "energy_price", least=-_LARGEST)
    top_price = amount(row, "energy_price_at_max", price, least=price)
    curve_mw = np.linspace(low_mw, high_mw, 1 + (_PIECES if top_price > price else 1))
    rise = (top_price - price) * np.linspace(0, 1, len(curve_mw)) * (curve_mw - low_mw) / 2
    cost = amount(row, "no_load_cost", 0.0) + price * curve_mw + rise
    initial_h, initial_mw = amount(row, "initial_h", 0.0, -_LARGEST), 0.0
    if initial_h > 0:
        initial_mw = amount(row, "initial_mw")
    elif amount(row, "initial_mw", 0.0):
        raise row.error("initial_mw", "needs an initial_h above 0")
    if (must_run := row.text("must_run").casefold()) not in ("", "no", "false", "yes", "true"):
        raise row.error("must_run", "must be yes or no")
    ramp_mw, hourly = 60 * float(grid.units.ramp_mw_per_min[at]), np.ones(steps)
    return Thermal(
        name=grid.units.ids[at],
        bus=bus,
        curve_mw=np.outer(curve_mw, hourly),
        curve_cost=np.outer(cost, hourly),
        start_tiers=((1, amount(row, "start_cost", 0.0)),),
        stop_cost=amount(row, "stop_cost", 0.0),
        min_up_steps=ceil(amount(row, "min_up_h", 1.0)),
        min_down_steps=ceil(amount(row, "min_down_h", 1.0)),
        ramp_up_mw=ramp_mw,
        ramp_down_mw=ramp_mw,
        start_limit_mw=amount(row, "start_limit_mw", inf),
        stop_limit_mw=amount(row, "stop_limit_mw", inf),
        initial_steps=ceil(abs(initial_h)) * (1 if initial_h > 0 else -1),
        initial_mw=initial_mw,
        forced=hourly * (1.0 if must_run in ("yes", "true") else np.nan),
        reserves=(RESERVE,),
    )
