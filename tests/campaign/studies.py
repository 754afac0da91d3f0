"""The grids of the campaign, and outages that overload them by pandapower's power flow."""

import hashlib
import json
import logging
import os
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
from pandapower import networks
from pandapower.converter.matpower import from_mpc

from gridbrake.grid.model import Grid
from gridbrake.grid.pandapower_net import from_pandapower
from gridbrake_streams.simulation.transient.system import System
from tests.support import case_path

GRIDS = ("case39", "case_ACTIVSg500")
HEADROOM = 1.35  # the larger grid's ratings are cut to this much above its flows, so trips overload


@dataclass(frozen=True)
class Outage:
    elements: tuple[str, ...]
    overloaded: tuple[str, ...]


@dataclass(frozen=True)
class Study:
    system: System
    model: Grid
    rating_pu: np.ndarray  # in the system's order
    outages: list[Outage]


def solve(net):
    pp.runpp(net, numba=False, lightsim2grid=False)
    return {f"line:{index}": percent for index, percent in net.res_line.loading_percent.items()}


def network(name):
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    if name == "case39":
        return networks.case39()
    net = from_mpc(str(case_path(name)))
    solve(net)
    net.line["max_i_ka"] = np.maximum(HEADROOM * net.res_line.i_ka, 0.35 * net.line.max_i_ka)
    return net


@cache
def study(name, outage_count, seed):
    net = network(name)
    before = solve(net)
    system, model = System(net), from_pandapower(net)
    rows = [model.branches.ids.index(element) for element in system.ids]
    path = _cache_path(name, outage_count, seed)
    if not path.exists():
        drawn = _draw(net, before, list(system.machine_of), outage_count, seed)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(drawn))
        draft.replace(path)
    outages = [Outage(*map(tuple, each)) for each in json.loads(path.read_text())]
    return Study(system, model, model.rating_pu[:, rows], outages)


def _cache_path(*key):
    """Drawing takes hundreds of power flows. A change to this file draws again."""
    digest = hashlib.sha256(Path(__file__).read_bytes() + repr((key, pp.__version__)).encode())
    return Path(tempfile.gettempdir()) / f"gridbrake-outages-{digest.hexdigest()[:16]}.json"


def _draw(net, before, units, outage_count, seed):
    random = np.random.default_rng(1 + seed)
    flow_mw = net.res_line.p_from_mw.abs().to_numpy()
    outages, tried = [], set()
    while len(outages) < outage_count:
        count = random.integers(1, 3)
        elements = set(map(str, random.choice(list(before), count, p=flow_mw / flow_mw.sum())))
        if random.random() < 0.1:
            elements = {str(random.choice(units))}
        elements = tuple(sorted(elements))
        if elements not in tried and (overloaded := _overloaded(net, elements, before)):
            outages.append((elements, overloaded))
        tried.add(elements)
    return outages


def _overloaded(net, elements, before):
    """Nothing, for an outage that splits the grid or leaves it beyond help."""
    _put_in_service(net, elements, False)
    try:
        after = solve(net)
    except pp.LoadflowNotConverged:
        return ()
    finally:
        _put_in_service(net, elements, True)
    if not net.res_bus.vm_pu.min(skipna=False) > 0.85 or np.nanmax(list(after.values())) > 175:
        return ()
    return tuple(line for line in after if after[line] > max(103, before[line] + 5))


def _put_in_service(net, elements, in_service):
    for element in elements:
        table, index = element.split(":")
        net[table].loc[int(index), "in_service"] = in_service
