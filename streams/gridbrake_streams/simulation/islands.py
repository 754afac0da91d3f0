"""How each island of the simulated grid balances its generation and load."""

from collections.abc import Mapping
from typing import Any

from pandapower.topology import connected_components, create_nxgraph

Net = Any  # a pandapowerNet, which has no type annotations
BALANCED_MW = 0.5


def find_islands(net: Net) -> list[list[int]]:
    """Each island's buses, in a fixed order."""
    return sorted(sorted(buses) for buses in connected_components(create_nxgraph(net)))


def running(table: Any, buses: list[int]) -> Any:
    """The index of a table's rows that are in service at these buses."""
    return table.index[table.in_service.to_numpy() & table.bus.isin(buses).to_numpy()]


def choose_leaders(net: Net, buses: list[int], named_slacks: Any) -> list[str]:
    """The units that take up an island's balance: those the model names, else its largest."""
    gens = running(net.gen, buses)
    grids = running(net.ext_grid, buses)
    slacks = gens.intersection(named_slacks)
    if len(gens) and not len(grids) and not len(slacks):
        slacks = [net.gen.max_p_mw[gens].idxmax()]
    net.gen.loc[gens, "slack"] = gens.isin(slacks)
    return [f"ext_grid:{index}" for index in grids] + [f"gen:{index}" for index in slacks]


def excess_mw(net: Net, leaders: list[str], bands_mw: Mapping[str, tuple[float, float]]) -> float:
    """How far the leaders are above their range together; negative if below it."""
    output_mw = low_mw = high_mw = 0.0
    for leader in leaders:
        table, _, index = leader.partition(":")
        output_mw += float(net[f"res_{table}"].p_mw[int(index)])
        low_mw += bands_mw[leader][0]
        high_mw += bands_mw[leader][1]
    return output_mw - min(max(output_mw, low_mw), high_mw)


def rebalance(net: Net, buses: list[int], short_mw: float) -> None:
    """Governors take up a shortage or surplus, then load is shed."""
    gens = running(net.gen, buses)
    gens = gens[~net.gen.slack[gens].to_numpy()]
    bound_mw = net.gen.max_p_mw[gens] if short_mw > 0 else net.gen.min_p_mw[gens]
    sign = 1 if short_mw > 0 else -1
    room_mw = (sign * (bound_mw - net.gen.p_mw[gens])).clip(0, abs(short_mw))
    taken_mw = min(abs(short_mw), float(room_mw.sum()))
    if taken_mw > 0:
        net.gen.loc[gens, "p_mw"] += sign * room_mw * taken_mw / room_mw.sum()
    loads = running(net.load, buses)
    loads = loads[net.load.p_mw[loads].to_numpy() > 0]
    demand_mw = float(net.load.p_mw[loads].sum())
    shed_mw = min(short_mw - taken_mw, demand_mw)
    if shed_mw > 0:
        net.load.loc[loads, ["p_mw", "q_mvar"]] *= 1 - shed_mw / demand_mw
