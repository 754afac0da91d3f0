"""The simulated grid's primary equipment: what is connected, what flows, and what is lost."""

import copy
import math

import numpy as np
import pandapower
from pandapower.powerflow import LoadflowNotConverged

from gridbrake.arrays import Complexes
from gridbrake.errors import InputError
from gridbrake_streams.simulation import islands
from gridbrake_streams.simulation.distance import in_zone3, zone3_reach_pu
from gridbrake_streams.simulation.islands import Net

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
UNIT_TABLES = ("ext_grid", "gen", "sgen")
# A leading unit carries this much above its rating before governors and load shedding act.
SHORT_TIME_RATING = 1.1
BALANCING_ROUNDS = 6
INJECTIONS_ONLY = {"bus_pq": True, "gen": True, "trafo": False}


class Plant:
    """A copy of a pandapower network, in steady state after each `settle`."""

    def __init__(self, net: Net) -> None:
        self.net = _working_copy(net)
        self.revision = 0  # counts solutions, so that readers can cache what follows from one
        self._named_slacks = self.net.gen.index[self.net.gen.slack]
        self._live: list[tuple[list[int], list[str]]] = []  # each island's buses and leaders
        self._switched, self._moved = True, False
        self._find_islands()
        if not self._live or not self._solve():
            raise InputError(f"{net.name or 'grid'}: pandapower cannot solve the base case")
        self._bands_mw = self._unit_bands_mw()
        self._reach_pu = _line_reach_pu(self.net)
        self._initial_mw = self.served_mw()

    def locate(self, element: str) -> tuple[str, int]:
        table, _, number = element.partition(":")
        known = table in (*BRANCH_TABLES, *UNIT_TABLES, "load") and number.isdecimal()
        if not known or int(number) not in self.net[table].index:
            raise InputError(f"the simulated grid has no element {element!r}")
        return table, int(number)

    def switch(self, element: str, *, closed: bool) -> None:
        table, index = self.locate(element)
        self.net[table].at[index, "in_service"] = closed
        self._switched = True

    def scheduled_mw(self, element: str) -> float | None:
        """A unit's or load's set-point; None for one that follows the balance, or a branch."""
        table, index = self.locate(element)
        if "p_mw" not in self.net[table] or (table == "gen" and self.net.gen.slack[index]):
            return None
        return float(self.net[table].p_mw[index])

    def schedule(self, element: str, p_mw: float) -> None:
        table, index = self.locate(element)
        rows = self.net[table]
        if table == "load" and rows.p_mw[index]:
            rows.at[index, "q_mvar"] *= p_mw / rows.p_mw[index]
        rows.at[index, "p_mw"] = p_mw
        self._moved = True

    def settle(self) -> None:
        """Solve again if anything has changed."""
        if self._switched:
            self._find_islands()
        elif not self._moved:
            return
        for _ in range(BALANCING_ROUNDS):
            self._solve_or_collapse()
            if not self._rebalance():
                return
        self._solve_or_collapse()

    def served_mw(self) -> float:
        loads = islands.running(self.net.load, [bus for buses, _ in self._live for bus in buses])
        return float(self.net.load.p_mw[loads].clip(lower=0).sum())

    def lost_mw(self) -> float:
        """Demand that was served at the start and no longer is, for whatever reason."""
        return max(self._initial_mw - self.served_mw(), 0.0)

    def live_islands(self) -> int:
        return len(self._live)

    def loading(self) -> dict[str, float]:
        """Each live, rated branch's current as a share of its rating."""
        return {
            f"{table}:{index}": percent / 100
            for table in ("line", "trafo", "trafo3w")
            for index, percent in self.net[f"res_{table}"].loading_percent.items()
            if 0 < percent < math.inf
        }

    def rating_ka(self, element: str) -> float:
        """At the from end; infinite for a kind of branch that has no relay here."""
        table, _, index = element.partition(":")
        if table not in ("line", "trafo"):
            return math.inf
        row = self.net[table].loc[int(index)]
        each_ka = row.max_i_ka if table == "line" else row.sn_mva / (math.sqrt(3) * row.vn_hv_kv)
        return float(each_ka * row.df * row.parallel) or math.inf

    def in_zone3(self) -> set[str]:
        """The lines whose load looks like a fault to a distance relay."""
        result, base_mva = self.net.res_line, self.net.sn_mva
        vm_pu, mw, mvar = (
            result[[name.format("from"), name.format("to")]].to_numpy().T
            for name in ("vm_{}_pu", "p_{}_mw", "q_{}_mvar")
        )
        with np.errstate(all="ignore"):
            inside = in_zone3(vm_pu + 0j, (mw - 1j * mvar) / base_mva / vm_pu, self._reach_pu)
        return {f"line:{index}" for index in result.index[inside.any(axis=0)]}

    def _find_islands(self) -> None:
        led = [
            (buses, islands.choose_leaders(self.net, buses, self._named_slacks))
            for buses in islands.find_islands(self.net)
        ]
        self._live = [(buses, leaders) for buses, leaders in led if leaders]

    def _solve(self) -> bool:
        recycle = None if self._switched else INJECTIONS_ONLY
        self.revision += 1
        try:
            pandapower.runpp(self.net, numba=False, lightsim2grid=False, recycle=recycle)
        except LoadflowNotConverged:
            self._switched = True  # leaves nothing worth recycling
            return False
        self._switched = self._moved = False
        return True

    def _solve_or_collapse(self) -> None:
        if self._live and self._solve():
            return
        in_service = self.net.bus.in_service.copy()
        for buses, _ in self._live:
            self.net.bus["in_service"] = self.net.bus.index.isin(buses)
            self._switched = True
            in_service[buses] = self._solve()
        self.net.bus["in_service"] = in_service
        self._find_islands()
        self._switched = True
        if not (self._live and self._solve()):
            self._black_out()

    def _black_out(self) -> None:
        self._live = []
        for table in ("bus", "load", *BRANCH_TABLES, *UNIT_TABLES):
            self.net[f"res_{table}"].loc[:, :] = math.nan
        self.revision += 1
        self._switched = self._moved = False

    def _rebalance(self) -> bool:
        unbalanced = False
        for buses, leaders in self._live:
            short_mw = islands.excess_mw(self.net, leaders, self._bands_mw)
            if abs(short_mw) > islands.BALANCED_MW:
                islands.rebalance(self.net, buses, short_mw)
                unbalanced = True
        return unbalanced

    def _unit_bands_mw(self) -> dict[str, tuple[float, float]]:
        """What each unit can give when it leads an island; never less than it gives now."""
        bands = {}
        for table in ("ext_grid", "gen"):
            rows, now_mw = self.net[table], self.net[f"res_{table}"].p_mw.fillna(0)
            for index in rows.index:
                high_mw = max(rows.max_p_mw[index], now_mw[index])
                high_mw += abs(high_mw) * (SHORT_TIME_RATING - 1)
                bands[f"{table}:{index}"] = (min(rows.min_p_mw[index], now_mw[index]), high_mw)
        return bands


def _line_reach_pu(net: Net) -> Complexes:
    lines = net.line
    series_ohm = (lines.r_ohm_per_km + 1j * lines.x_ohm_per_km) * lines.length_km / lines.parallel
    series_pu = series_ohm.to_numpy() * net.sn_mva / net.bus.vn_kv[lines.from_bus].to_numpy() ** 2
    ends = lines[["from_bus", "to_bus"]].to_numpy(np.intp).T
    return zone3_reach_pu(ends, series_pu, np.ones(len(lines), bool))


def _working_copy(net: Net) -> Net:
    """A copy with scaling folded into the set-points, and limits on every unit."""
    net = copy.deepcopy(net)
    for table in ("gen", "sgen", "load"):
        for column in {"p_mw", "q_mvar"} & set(net[table]):
            net[table][column] = net[table][column] * net[table].scaling
        net[table]["scaling"] = 1.0
    for table, lowest_mw in (("gen", 0.0), ("ext_grid", -math.inf)):
        for column, default in (("min_p_mw", lowest_mw), ("max_p_mw", math.inf)):
            rows = net[table]
            rows[column] = rows[column].astype(float).fillna(default) if column in rows else default
    return net
