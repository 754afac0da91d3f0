"""The live buses, and the inner nodes of star points and boundaries."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from gridbrake.grid.model import Buses
from gridbrake.grid.powsybl.branches import BASE_MVA
from gridbrake.grid.powsybl.links import Link, boundary_node, element_id, read_links, rows_of

_READ_ELSEWHERE = ("GENERATOR", "LOAD", "BOUNDARY_LINE", "DANGLING_LINE", "BUSBAR_SECTION")


class Nodes:
    def __init__(self, model: Any) -> None:
        self._model = model
        levels, buses = model.get_voltage_levels(), model.get_buses().dropna(subset="v_mag")
        self._buses = buses.join(levels, on="voltage_level_id", rsuffix="_of_level")
        base_kv = self._buses.nominal_v.to_dict()
        self.every_link = list(read_links(model, base_kv))
        for link in self.every_link:
            if link.inner_kv and link.nodes[0] in base_kv:
                base_kv.setdefault(link.nodes[1], link.inner_kv)
        self.rows: dict[str, int] = {key: row for row, key in enumerate(base_kv)}
        self.base_kv = np.array(list(base_kv.values()))
        self.links = [link for link in self.every_link if self._is_closed(link)]
        size_pu = self._padded(self._buses.v_mag, np.nan) / self.base_kv
        self.voltage_pu = size_pu * np.exp(1j * np.radians(self._padded(self._buses.v_angle, 0)))

    def buses(self, loose_slack_mw: dict[str, float]) -> Buses:
        """`loose_slack_mw` is what slack buses with no generator add."""
        shunt_mva, demand_mva = np.zeros((2, len(self.rows)), complex)
        for _, row in rows_of(self._model.get_injections):
            if row["bus_id"] in self.rows and row["type"] not in _READ_ELSEWHERE:
                drawn = shunt_mva if row["type"] == "SHUNT_COMPENSATOR" else demand_mva
                drawn[self.rows[row["bus_id"]]] += np.nan_to_num(complex(row["p"], row["q"]))
        for key, row in rows_of(self._model.get_boundary_lines):
            if not row["paired"] and row["bus_id"] in self.rows:
                node = self.rows[boundary_node(key, row)]
                demand_mva[node] -= complex(row["boundary_p"], row["boundary_q"])
        for key, mw in loose_slack_mw.items():
            demand_mva[self.rows[key]] -= mw
        # A branch that hangs from one end draws its charging power there.
        for link in self.every_link:
            for key, mva in zip(link.nodes, link.solved_mva, strict=True):
                if key in self.rows and not self._is_closed(link):
                    shunt_mva[self.rows[key]] += np.nan_to_num(mva)
        low_kv, high_kv = self._buses.low_voltage_limit, self._buses.high_voltage_limit
        numbers, names = self._own_names()
        return Buses(
            ids=tuple(element_id("bus", numbers.get(key, key)) for key in self.rows),
            names=tuple(names.get(key, "") for key in self.rows),
            labels=tuple(numbers.get(key) or names.get(key) or key for key in self.rows),
            in_service=np.ones(len(self.rows), bool),
            base_kv=self.base_kv,
            shunt_pu=shunt_mva.conj() / BASE_MVA / abs(self.voltage_pu) ** 2,
            fixed_demand_mva=demand_mva,
            min_vm_pu=self._padded(low_kv.fillna(0), 0) / self.base_kv,
            max_vm_pu=self._padded(high_kv.fillna(np.inf), np.inf) / self.base_kv,
            start_voltage_pu=self.voltage_pu,
        )

    def _own_names(self) -> tuple[dict[str, str], dict[str, str]]:
        """pypowsybl makes up the ids of merged buses; their parts have the numbers and names."""
        numbers, names = {}, self._buses["name"].to_dict()
        for key, part in reversed(list(rows_of(self._model.get_bus_breaker_view_buses))):
            if number := re.fullmatch(r"B(\d+)", key):
                numbers[part["bus_id"]] = number[1]
            if part["name"]:
                names[part["bus_id"]] = part["name"].strip()
        return numbers, names

    def _is_closed(self, link: Link) -> bool:
        """One between two points of the same bus carries nothing that matters."""
        start, end = link.nodes
        return start in self.rows and end in self.rows and start != end

    def _padded(self, of_buses: Iterable[float], of_inner: float) -> Any:
        values = np.full(len(self.rows), of_inner, float)
        values[: len(self._buses)] = list(of_buses)
        return values
