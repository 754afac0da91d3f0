"""Lines, transformers, impedances and switches as two-ports."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pandapower.pypower.idx_brch import BR_R, BR_X, F_BUS, T_BUS
from pandapower.pypower.makeYbus import branch_vectors

from gridbrake.arrays import Flags, Floats
from gridbrake.grid.checks import Checker
from gridbrake.grid.model import Branches, Buses
from gridbrake.grid.pandapower_net.internal import InternalCase, flags, names, numbers

# For each winding, the end that is not the star point.
_WINDINGS = {"hv": 0, "mv": 1, "lv": 1}
_SWITCHED = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_END_COLUMNS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}


def read_branches(case: InternalCase, buses: Buses) -> tuple[Branches, Flags]:
    """The branches, and which of them are closed."""
    net = case.net
    ends = np.searchsorted(case.kept, case.branch[:, [F_BUS, T_BUS]].T.astype(np.intp))
    base_kv = buses.base_kv[ends]
    rating_mva, rated_kv = np.full(ends.shape, np.inf), base_kv.copy()
    cut, is_line = np.zeros(ends.shape, bool), np.zeros(ends.shape[1], bool)
    ids: list[str] = []
    labels: list[str] = []
    for kind, table, side in _groups(case):
        rows = slice(len(ids), len(ids) + len(table))
        ids += [f"{kind}:{index}:{side}".rstrip(":") for index in table.index]
        labels += names(table)
        share = numbers(table, "df", 1) * numbers(table, "parallel", 1)
        if kind in ("line", "switch"):
            rating_ka = numbers(table, "max_i_ka" if kind == "line" else "in_ka") * share
            rating_mva[:, rows] = np.sqrt(3) * base_kv[:, rows] * rating_ka
            is_line[rows] = kind == "line"
        elif kind == "trafo":
            rating_mva[:, rows] = numbers(table, "sn_mva") * share
            rated_kv[:, rows] = [numbers(table, "vn_hv_kv"), numbers(table, "vn_lv_kv")]
        elif side:
            rating_mva[_WINDINGS[side], rows] = numbers(table, f"sn_{side}_mva")
            rated_kv[_WINDINGS[side], rows] = numbers(table, f"vn_{side}_kv")
            cut[_WINDINGS[side], rows] = _switched_off(net, kind, f"{side}_bus")
        for end, column in enumerate(_END_COLUMNS.get(kind, ())):
            cut[end, rows] = _switched_off(net, kind, column)
    refuse = Checker(case.source, ids).refuse
    size_pu: Floats = np.hypot(case.branch[:, BR_R], case.branch[:, BR_X])
    refuse(~((size_pu > 0) & np.isfinite(size_pu)), "impedance", "is 0 or not a number")
    refuse(rating_mva.min(axis=0) < 0, "rating", "is negative")
    rating_mva[~(rating_mva > 0)] = np.inf
    to_to, from_from, from_to, to_from = branch_vectors(case.branch, len(ids))
    self_pu, mutual_pu = np.array([from_from, to_to]), np.array([from_to, to_from])
    refuse(~np.isfinite(self_pu).all(axis=0), "admittance", "is not a number")
    cut |= is_line & ~buses.in_service[ends]
    hanging = case.in_service & ~cut & cut[::-1]
    branches = Branches(
        ids=tuple(ids),
        names=tuple(labels),
        buses=ends,
        self_pu=self_pu,
        mutual_pu=mutual_pu,
        open_pu=np.where(hanging, self_pu - from_to * to_from / self_pu[::-1], 0),
        rating_mva=rating_mva,
        rating_current_pu=rating_mva / net.sn_mva * base_kv / rated_kv,
        emergency_share=np.ones(len(ids)),
        is_line=is_line,
    )
    return branches, case.in_service & ~cut.any(axis=0)


def _groups(case: InternalCase) -> Iterator[tuple[str, Any, str]]:
    for kind in case.lookups["branch"]:
        table = case.net[kind]
        if kind == "switch":
            table = table[case.net._impedance_bb_switches]
        if kind == "trafo3w":
            yield from ((kind, table, side) for side in _WINDINGS)
        else:
            yield kind, table, ""


def _switched_off(net: Any, kind: str, column: str) -> Flags:
    switches = net.switch[(net.switch.et == _SWITCHED[kind]) & ~flags(net.switch, "closed")]
    places = set(zip(switches.element, switches.bus, strict=True))
    return np.array([end in places for end in net[kind][column].items()], bool)
