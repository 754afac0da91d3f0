"""The connected shunt compensators and their sections."""

from math import isnan
from typing import Any

from gridbrake.grid.powsybl.branches import BASE_MVA
from gridbrake.grid.powsybl.links import element_id, rows_of
from gridbrake.grid.powsybl.nodes import Nodes
from gridbrake.grid.shunts import Shunt


def read_shunts(model: Any, nodes: Nodes) -> dict[str, Shunt]:
    even = dict(rows_of(model.get_linear_shunt_compensator_sections))
    listed_s: dict[str, dict[float, complex]] = {}
    for section in model.get_non_linear_shunt_compensator_sections().reset_index().itertuples():
        sections_s = listed_s.setdefault(section.id, {})
        # Each is the total with that many sections on.
        sections_s[len(sections_s) + 1] = complex(section.g, section.b)
    shunts = {}
    for key, row in rows_of(model.get_shunt_compensators):
        if (bus := nodes.rows.get(row["bus_id"])) is None:
            continue
        base_ohm = float(nodes.base_kv[bus]) ** 2 / BASE_MVA
        shunt = Shunt(bus, complex(row["g"], row["b"]) * base_ohm, row["max_section_count"])
        if key in listed_s:
            shunt = shunt._replace(by_step_pu={n: s * base_ohm for n, s in listed_s[key].items()})
        else:
            g_s, b_s = even[key]["g_per_section"], even[key]["b_per_section"]
            shunt = shunt._replace(step_pu=complex(0 if isnan(g_s) else g_s, b_s) * base_ohm)
        shunts[element_id("shunt", key)] = shunt
    return shunts
