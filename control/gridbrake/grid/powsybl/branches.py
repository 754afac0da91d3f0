"""The links as two-ports in per unit, with their permanent limits."""

from collections.abc import Sequence
from math import inf, sqrt
from typing import Any

import numpy as np

from gridbrake.arrays import Floats, Indices
from gridbrake.grid.checks import Checker
from gridbrake.grid.model import Branches, Limit
from gridbrake.grid.powsybl.links import Link

BASE_MVA = 100.0
_LEAST_IMPEDANCE_PU = 1e-8  # below it, pypowsybl takes a branch for a switch


def read_branches(
    model: Any, links: Sequence[Link], ends: Indices, end_kv: Floats, source: str
) -> tuple[Branches, Limit]:
    ids = tuple(link.id for link in links)
    series_ohm = np.array([link.series_ohm for link in links], complex)
    shorted = abs(series_ohm) * BASE_MVA / end_kv[1] ** 2 < _LEAST_IMPEDANCE_PU
    Checker(source, ids).refuse(shorted, "impedance", "is 0; give it one or merge its buses")
    series, ratio = 1 / series_ohm, np.array([link.ratio for link in links], complex)
    near, far = np.array([link.shunts_s for link in links], complex).T
    self_s = np.array([abs(ratio) ** 2 * (series + near), series + far])
    mutual_s = -series * np.array([ratio.conj(), ratio])
    limits = _permanent_limits(model)
    amperes, mva = (
        np.array([[limits.get((*end, kind), inf) for end in link.limits] for link in links]).T
        for kind in (True, False)
    )
    rating_mva = np.minimum(mva, sqrt(3) * end_kv * amperes / 1000)
    branches = Branches(
        ids=ids,
        names=tuple(link.name for link in links),
        buses=ends,
        self_pu=self_s * end_kv**2 / BASE_MVA,
        mutual_pu=mutual_s * end_kv.prod(axis=0) / BASE_MVA,
        open_pu=np.zeros(ends.shape, complex),
        rating_mva=rating_mva,
        rating_current_pu=rating_mva / BASE_MVA,
        emergency_share=np.ones(len(ids)),
        is_line=np.array([each.startswith("line:") for each in ids]),
    )
    return branches, "current" if np.isfinite(amperes).any() else "mva"


def _permanent_limits(model: Any) -> dict[tuple[str, str, bool], float]:
    """By element, side, and whether it limits the current."""
    limits: dict[tuple[str, str, bool], float] = {}
    for row in model.get_operational_limits().reset_index().itertuples():
        if row.acceptable_duration < 0 < row.value < 1e30:
            key = (row.element_id, row.side, row.type == "CURRENT")
            limits[key] = min(row.value, limits.get(key, inf))
    return limits
