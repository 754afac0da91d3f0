"""The IEEE 39 examples of tests/cases/ieee39.toml."""

import tomllib
from dataclasses import replace

from tests.grids import case, edited, tripped
from tests.oracle import Oracle
from tests.support import ROOT

IEEE39 = tomllib.loads((ROOT / "tests/cases/ieee39.toml").read_text())
OUTAGES = {" + ".join(outage["trips"]): outage for outage in IEEE39["outage"]}


def paper_grid(*, priced=False):
    grid = case("case39", "mw")
    grid = replace(grid, point=tripped(grid, *IEEE39["absent_loads"]))
    prices = IEEE39["unit_prices"] if priced else 1
    return edited(grid, "units", price_up=prices, price_down=prices)


def paper_oracle(trips):
    oracle = Oracle("case39")
    for load in IEEE39["absent_loads"]:
        oracle.bus[oracle.row_of[int(load.split(":")[1])], 2:4] = 0
    return oracle.trip(*(case("case39").directory.find(trip).id for trip in trips))
