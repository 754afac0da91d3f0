"""Days to schedule: a grid's network and loads, with seeded offers and limits that bind."""

from dataclasses import replace
from math import inf

import numpy as np

from gridbrake.commitment.grid_instance import (
    dc_lines,
    outages_of_buses,
    read_profile,
)
from gridbrake.commitment.instance import Contingency, Instance, Lines, Reserve, Thermal
from gridbrake.commitment.validator import dc_flows_mw
from gridbrake.grid.islands import find_islands
from tests.grids import case
from tests.support import ROOT

EMERGENCY = 1.3


def thermal(name, bus, max_mw, steps, random):
    price, hours = random.uniform(10, 40), int(random.integers(1, 6))
    mw = max_mw * np.array([0.25, 0.5, 0.75, 1])
    return Thermal(
        name=name,
        bus=bus,
        curve_mw=np.outer(mw, np.ones(steps)),
        curve_cost=np.outer(price * (0.1 * max_mw + mw + 0.1 * mw**2 / max_mw), np.ones(steps)),
        start_tiers=((1, 10 * max_mw), (hours + 2, 20 * max_mw)),
        stop_cost=max_mw,
        min_up_steps=hours,
        min_down_steps=hours,
        ramp_up_mw=0.4 * max_mw,
        ramp_down_mw=0.4 * max_mw,
        start_limit_mw=0.6 * max_mw,
        stop_limit_mw=0.6 * max_mw,
        initial_steps=int(random.integers(1, 9)),
        initial_mw=0.5 * max_mw,
        forced=np.full(steps, np.nan),
        reserves=("spinning",),
    )


def day(name, lines, load_mw, units, reference, *, bus_outages, floor_quantile=0.9):
    """Limits are the least that let all units run at an equal share, but never under a floor."""
    steps, buses = load_mw.shape[1], tuple(f"bus {n}" for n in range(len(load_mw)))
    hard = np.full(steps, inf)
    firsts = np.unique(np.sort(lines.buses, axis=0), axis=1, return_index=True)[1]
    outages = [Contingency(lines.names[at], (at,)) for at in sorted(firsts.tolist())]
    outages += outages_of_buses(buses, reference, lines) if bus_outages else []
    reserves = (Reserve("spinning", 0.05 * load_mw.sum(axis=0), hard),)
    made = Instance(name, 60, buses, reference, load_mw, hard, units, (), reserves, lines, outages)
    size_mw = np.bincount([u.bus for u in units], [u.curve_mw[-1, 0] for u in units], len(buses))
    net_mw = np.outer(size_mw / size_mw.sum(), load_mw.sum(axis=0)) - load_mw
    needed_mw = abs(dc_flows_mw(made, net_mw, ())).max(axis=1)
    for outage in outages:
        after_mw = abs(dc_flows_mw(made, net_mw, outage.lines)).max(axis=1)
        needed_mw = np.maximum(needed_mw, after_mw / EMERGENCY)
    floor_mw = np.quantile(needed_mw, floor_quantile)
    normal_mw = np.outer(1.02 * needed_mw.clip(floor_mw), np.ones(steps))
    return replace(
        made, lines=replace(lines, normal_mw=normal_mw, emergency_mw=EMERGENCY * normal_mw)
    )


def unrated(buses, susceptance, shift_rad, steps):
    names, free = tuple(f"line {n}" for n in range(len(shift_rad))), (len(shift_rad), steps)
    return Lines(names, buses, susceptance, shift_rad, *[np.full(free, inf)] * 3)


def grid_day(name, *, doubled, bus_outages):
    grid, random, copies = case(name), np.random.default_rng(0), 1 + doubled
    share = read_profile(ROOT / "config/profile.example.csv").load_share
    islands = find_islands(grid, grid.point)
    one = dc_lines(grid, islands, 24, None)
    columns = (one.buses, one.susceptance, one.shift_rad)
    lines = unrated(*(np.repeat(each, copies, axis=-1) for each in columns), 24)
    load_mw = np.bincount(grid.loads.bus, grid.point.load_mw, len(grid.buses))
    size_mw = grid.units.max_mw * load_mw.sum() / (0.7 * grid.units.max_mw.sum())
    units = tuple(
        thermal(unit, int(bus), mw, 24, random)
        for unit, bus, mw in zip(grid.units.ids, grid.units.bus, size_mw, strict=True)
        if mw > 0
    )
    reference, load_mw = int(grid.units.bus[islands.slacks[0]]), np.outer(load_mw, share / 0.8)
    return day(name, lines, load_mw, units, reference, bus_outages=bus_outages)


def random_day(seed, steps=4):
    """A few buses, with parallel lines that differ, point both ways and shift phase."""
    random = np.random.default_rng(seed)
    size = int(random.integers(3, 7))
    pairs = [(bus, random.integers(bus)) for bus in range(1, size)]
    pairs += [random.choice(size, 2, replace=False) for _ in range(random.integers(1, 7))]
    susceptance = random.choice([500.0, 1000.0, 1700.0], len(pairs))
    shift_rad = random.choice([0, 0, 0, 0, 0, 0.02], len(pairs))
    lines = unrated(np.array(pairs).T, susceptance, shift_rad, steps)
    load_mw = np.outer(random.dirichlet(np.ones(size)), random.uniform(180, 260, steps))
    units = tuple(
        thermal(f"g{n}", int(random.integers(size)), 100, steps, random) for n in range(4)
    )
    options = {"bus_outages": seed % 2, "floor_quantile": random.uniform(0, 0.8)}
    return day("random", lines, load_mw, units, 0, **options)
