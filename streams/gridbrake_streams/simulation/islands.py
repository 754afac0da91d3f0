"""The islands of the simulated grid, and the unit that gives each its reference angle."""

from collections.abc import Collection
from typing import Any

from pandapower.topology import connected_components, create_nxgraph

Net = Any  # a pandapowerNet, which has no type annotations


def choose_leaders(net: Net, named: Collection[int] = ()) -> bool:
    """Give each island a slack: external grids and `named` units, else its largest unit.

    False if no island has a unit.
    """
    leaders, is_live = list(named), False
    for buses in connected_components(create_nxgraph(net, include_dclines=False)):
        gens = running(net.gen, buses)
        if len(running(net.ext_grid, buses)) or gens.isin(named).any():
            is_live = True
        elif len(gens):
            leaders.append(net.gen.max_p_mw[gens].idxmax())
            is_live = True
    net.gen["slack"] = net.gen.index.isin(leaders)
    return is_live


def running(table: Any, buses: Any) -> Any:
    """The index of a table's rows that are in service at these buses."""
    return table.index[table.in_service.to_numpy(bool) & table.bus.isin(buses).to_numpy()]
