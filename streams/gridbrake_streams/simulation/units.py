"""The units that hold a voltage and have a governor: external grids, then generators."""

from typing import Any

import numpy as np

from gridbrake.arrays import Floats, Indices
from gridbrake_streams.simulation.governors import Governors
from gridbrake_streams.simulation.islands import Net

TABLES = ("ext_grid", "gen")
_LEAST_RATING_MW = 1.0


class Units:
    def __init__(self, net: Net) -> None:
        """`net` is the solved base case."""
        self._net = net
        self.ids = [f"{table}:{index}" for table in TABLES for index in net[table].index]
        self.row_of = {name: row for row, name in enumerate(self.ids)}
        self.bus = self._column("bus").astype(np.intp)
        self.output_mw = np.nan_to_num(self._column("p_mw", "res_"))
        self.set_mw = self.output_mw.copy()
        follows = ~(net.gen.slack & net.gen.in_service).to_numpy(bool)
        self.set_mw[len(net.ext_grid) :][follows] = net.gen.p_mw[follows]
        self._capacity_mw = self._column("max_p_mw").clip(0)
        self.low_mw = np.minimum(self._column("min_p_mw"), self.set_mw)
        self._high_mw = np.maximum(self._column("max_p_mw"), self.set_mw)
        rating_mw = np.where(np.isinf(self._capacity_mw), np.abs(self.set_mw), self._capacity_mw)
        self.rating_mw: Floats = rating_mw.clip(_LEAST_RATING_MW)

    def in_service(self) -> Indices:
        return np.flatnonzero(self._column("in_service"))

    def schedule(self, row: int, p_mw: float) -> None:
        self.set_mw[row] = min(max(p_mw, self.low_mw[row]), self._high_mw[row])

    def governors(self, rows: Indices) -> Governors:
        columns = (self.set_mw, self.low_mw, self._high_mw, self._capacity_mw)
        return Governors(*(column[rows] for column in columns))

    def write(self) -> None:
        """An external grid has no set-point in pandapower: it gives what the others leave."""
        self._net.gen["p_mw"] = self.output_mw[len(self._net.ext_grid) :].copy()

    def _column(self, name: str, prefix: str = "") -> Any:
        return np.concatenate([self._net[prefix + table][name].to_numpy(float) for table in TABLES])
