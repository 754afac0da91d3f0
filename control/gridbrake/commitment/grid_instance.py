"""A day made of a grid model, the offers in its unit table, and a load profile."""

from dataclasses import dataclass
from math import inf
from pathlib import Path

import numpy as np

from gridbrake.arrays import Floats
from gridbrake.commitment.instance import Contingency, Flexible, Instance, Lines, Reserve
from gridbrake.commitment.offers import RESERVE, amount, read_offers
from gridbrake.errors import InputError
from gridbrake.files.table import read_table
from gridbrake.grid.bridges import Bridges
from gridbrake.grid.islands import Islands, find_islands
from gridbrake.grid.model import Grid


@dataclass(frozen=True, eq=False)
class Profile:
    load_share: Floats
    reserve_mw: Floats


def read_profile(path: Path) -> Profile:
    rows = read_table(path, ("hour", "load_percent", "reserve_mw"))
    if not rows:
        raise InputError(f"{path}: has no hours")
    for hour, row in enumerate(rows, 1):
        if row.number("hour") != hour:
            raise row.error("hour", f"should be {hour}: hours count from 1, with none left out")
    return Profile(
        np.array([amount(row, "load_percent") / 100 for row in rows]),
        np.array([amount(row, "reserve_mw", 0.0) for row in rows]),
    )


def grid_instance(
    grid: Grid,
    units: Path,
    profile: Profile,
    *,
    emergency_percent: float | None = None,
    bus_outages: bool = False,
) -> Instance:
    point, islands, steps = grid.point, find_islands(grid, grid.point), len(profile.load_share)
    if len(islands.slacks) != 1:
        raise InputError(f"{grid.name}: has {len(islands.slacks)} live islands; commit needs one")
    place = np.cumsum(islands.bus_live) - 1  # of each bus among the live ones
    load_mw = np.bincount(grid.loads.bus, point.load_mw * islands.load_live, len(grid.buses))
    fixed_mw = grid.buses.fixed_demand_mva.real + grid.buses.shunt_pu.real * grid.base_mva
    thermals = read_offers(grid, units, islands, steps)
    offered, hourly = {each.name for each in thermals}, np.ones(steps)
    held = [
        Flexible(name, int(place[bus]), mw * hourly, mw * hourly, 0 * hourly)
        for name, bus, mw, live in zip(
            grid.units.ids, grid.units.bus, point.unit_mw, islands.unit_live, strict=True
        )
        if live and name not in offered
    ]
    lines = dc_lines(grid, islands, steps, emergency_percent)
    names = tuple(np.array(grid.buses.ids)[islands.bus_live].tolist())
    reference, bridges = int(place[grid.units.bus[islands.slacks[0]]]), Bridges(grid, islands)
    contingencies = [
        Contingency(lines.names[at], (at,))
        for at, row in enumerate(np.flatnonzero(islands.branch_live).tolist())
        if not len(bridges.cut_off(row))
    ]
    notes = [f"{len(held)} units have no offer, and keep their output"] if held else []
    if splitting := len(lines.names) - len(contingencies):
        notes.append(f"{splitting:,} branch outages would split the grid, and are not secured")
    if bus_outages:
        contingencies += outages_of_buses(names, reference, lines)
        notes.append(f"{names[reference]} makes up for a lost bus; its own loss is not secured")
    return Instance(
        name=grid.name,
        step_min=60,
        buses=names,
        reference=reference,
        load_mw=(np.outer(load_mw, profile.load_share) + fixed_mw[:, None])[islands.bus_live],
        shortage_penalty=inf * hourly,
        thermals=tuple(thermals),
        flexibles=tuple(held),
        reserves=(Reserve(RESERVE, profile.reserve_mw, inf * hourly),),
        lines=lines,
        contingencies=tuple(contingencies),
        notes=tuple(notes),
    )


def outages_of_buses(names: tuple[str, ...], reference: int, lines: Lines) -> list[Contingency]:
    return [
        Contingency(name, tuple(np.flatnonzero((lines.buses == bus).any(axis=0)).tolist()))
        for bus, name in enumerate(names)
        if bus != reference
    ]


def dc_lines(grid: Grid, islands: Islands, steps: int, emergency_percent: float | None) -> Lines:
    branches, live = grid.branches, islands.branch_live
    forward, backward = branches.mutual_pu[:, live]
    shift_rad = np.angle(forward / backward) / 2
    # Half of an angle is known only up to a half turn, which the reactance's sign settles.
    series_pu = -forward * np.exp(-1j * shift_rad)
    flipped = (series_pu * branches.self_pu[1, live].conj()).real < 0
    reactance_pu = (np.where(flipped, -1, 1) / series_pu).imag
    if (reactance_pu == 0).any():
        name = np.array(branches.ids)[live][np.abs(reactance_pu).argmin()]
        raise InputError(f"{grid.name}: {name}: has no reactance, so it has no DC flow")
    normal_mw = np.outer(branches.rating_mva.min(axis=0)[live], np.ones(steps))
    share = branches.emergency_share[live, None]
    return Lines(
        names=tuple(np.array(branches.ids)[live].tolist()),
        buses=(np.cumsum(islands.bus_live) - 1)[branches.buses[:, live]],
        susceptance=grid.base_mva / reactance_pu,
        shift_rad=shift_rad + np.pi * flipped,
        normal_mw=normal_mw,
        emergency_mw=normal_mw * (share if emergency_percent is None else emergency_percent / 100),
        penalty=np.full(normal_mw.shape, inf),
    )
