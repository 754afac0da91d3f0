"""What an outage and a plan leave of a MATPOWER case, solved island by island by the oracle.

Nothing here imports Gridbrake: a plan is anything with `actions`, and perhaps `tripped`.
"""

import warnings
from copy import copy, deepcopy
from dataclasses import dataclass, field

import numpy as np
from pandapower.pypower.idx_brch import BR_STATUS, F_BUS, T_BUS
from pandapower.pypower.idx_bus import BUS_I, BUS_TYPE, PD, PQ, PV, QD, REF, VA, VM
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, PMAX, PMIN
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import MatrixRankWarning

from tests.oracle import Oracle

BAND_PU = (0.9, 1.1)
DRIFT_PU = 0.005
LOADING_TOLERANCE = 1e-6
VOLTAGE_TOLERANCE_PU = 1e-5
POWER_TOLERANCE_MW = 0.05


@dataclass(frozen=True)
class Violation:
    kind: str  # branch, unit, voltage, unsolved or load
    detail: str


@dataclass
class Aftermath:
    """Arrays follow the case's rows, and are NaN for what is off, dark or unsolved."""

    loading: np.ndarray
    unit_mw: np.ndarray
    vm_pu: np.ndarray
    pieces: int  # that the grid is in, dark ones included
    dead_mw: float = 0.0  # in dark islands; a load that is itself an outage does not count
    shed_mw: float = 0.0  # in the other islands
    violations: list[Violation] = field(default_factory=list)

    @property
    def lost_mw(self):
        return self.dead_mw + self.shed_mw

    @property
    def max_loading_percent(self):
        return 100 * float(np.nanmax(self.loading, initial=0))


class Checker:
    """An island is dark if no unit holds a voltage in it. Any other is solved, with load or not."""

    def __init__(self, name):
        self._intact = case = Oracle(name)
        solved = case.solve()
        case.gen[:, PG] = solved.unit_mw
        case.bus[:, VM] = abs(solved.voltage_pu)
        case.bus[:, VA] = np.angle(solved.voltage_pu, deg=True)
        at_reference = case.bus[_buses_of(case), BUS_TYPE] == REF
        self._slack = np.flatnonzero(at_reference & (case.gen[:, GEN_STATUS] > 0))[0]
        self._band_pu = (
            np.minimum(BAND_PU[0], case.bus[:, VM] - DRIFT_PU),
            np.maximum(BAND_PU[1], case.bus[:, VM] + DRIFT_PU),
        )

    def elements(self):
        """What there is to lose, by kind."""
        case = self._intact
        return {
            "branch": [f"branch:{k + 1}" for k in np.flatnonzero(case.branch[:, BR_STATUS] > 0)],
            "gen": [f"gen:{k + 1}" for k in np.flatnonzero(case.gen[:, GEN_STATUS] > 0)],
            "load": [f"load:{bus:.0f}" for bus in case.bus[case.bus[:, PD] > 0, BUS_I]],
        }

    def check(self, outages, plan=None):
        """The state after the outages and the plan; with no plan, each slack takes it all."""
        case = self._without(outages)
        demand_mw = case.bus[:, PD].copy()
        case.trip(*getattr(plan, "tripped", ()))
        for action in getattr(plan, "actions", ()):
            _obey(case, action)
        state = self._solve(case, demand_mw)
        state.violations += [
            *_outside("branch", "branch", state.loading, (0, 1), LOADING_TOLERANCE),
            *_outside("unit", "gen", state.unit_mw, self._range_mw(outages), POWER_TOLERANCE_MW),
            *_outside("voltage", "bus", state.vm_pu, self._band_pu, VOLTAGE_TOLERANCE_PU, case.bus),
            *_outside(
                "load",
                "load",
                case.bus[:, PD],
                (demand_mw.clip(max=0), demand_mw),
                POWER_TOLERANCE_MW,
                case.bus,
            ),
        ]
        return state

    def _without(self, outages):
        case = deepcopy(self._intact)
        for element in outages:
            kind, number = element.split(":")
            if kind == "load":
                case.bus[case.row_of[int(number)], [PD, QD]] = 0
            else:
                case.trip(element)
        return case

    def _range_mw(self, outages):
        """Each unit's limits, widened to where it stood and to the losses that a slack may keep."""
        gen = self._intact.gen
        stood_mw = [gen[:, PG]]
        if all(element.startswith("branch:") for element in outages):
            case = self._without(outages)
            untouched = self._solve(case, case.bus[:, PD])
            if untouched.pieces == 1:
                stood_mw.append(untouched.unit_mw)
        return np.nanmin([gen[:, PMIN], *stood_mw], 0), np.nanmax([gen[:, PMAX], *stood_mw], 0)

    def _solve(self, case, demand_mw):
        ends = case.branch[:, [F_BUS, T_BUS]].astype(int)
        closed, running = case.branch[:, BR_STATUS] > 0, case.gen[:, GEN_STATUS] > 0
        graph = coo_array((np.ones(closed.sum()), tuple(ends[closed].T)), (len(case.bus),) * 2)
        pieces, piece_of = connected_components(graph, directed=False)
        blank = (np.full(len(table), np.nan) for table in (case.branch, case.gen, case.bus))
        state = Aftermath(*blank, pieces)
        for piece in range(pieces):
            inside = piece_of == piece
            buses, branches = np.flatnonzero(inside), np.flatnonzero(closed & inside[ends[:, 0]])
            units = np.flatnonzero(running & inside[_buses_of(case)])
            holders = units[case.bus[_buses_of(case)[units], BUS_TYPE] != PQ]
            if not len(holders):
                state.dead_mw += demand_mw[buses].clip(min=0).sum()
                continue
            state.shed_mw += (demand_mw - case.bus[:, PD])[buses].sum()
            largest = holders[case.gen[holders, PMAX].argmax()]
            slack = self._slack if self._slack in holders else largest
            units = np.r_[slack, units[units != slack]]
            solved = _settle(_island(case, buses, branches, units))
            if solved is None:
                state.violations.append(Violation("unsolved", f"the island of gen:{slack + 1}"))
                continue
            state.loading[branches] = abs(solved.power_mva).max(axis=0) / case.rating_mva[branches]
            state.unit_mw[units] = solved.unit_mw
            state.vm_pu[buses] = abs(solved.voltage_pu)
        return state


def _buses_of(case):
    return case.gen[:, GEN_BUS].astype(int)


def _obey(case, action):
    kind, number = action.element.split(":")
    if kind == "load" and case.bus[row := case.row_of[int(number)], PD] == 0:
        case.bus[row, PD] = action.to_mw  # there is no power factor to keep
    else:
        case.apply([action])


def _island(case, buses, branches, units):
    """These rows as a case of their own, balanced by the first of the units."""
    island = copy(case)
    island.bus, island.branch, island.gen = case.bus[buses], case.branch[branches], case.gen[units]
    for table, column in ((island.branch, F_BUS), (island.branch, T_BUS), (island.gen, GEN_BUS)):
        table[:, column] = np.searchsorted(buses, table[:, column])
    island.bus[island.bus[:, BUS_TYPE] == REF, BUS_TYPE] = PV
    island.bus[_buses_of(island)[0], BUS_TYPE] = REF
    return island


def _settle(island):
    """Solve from the voltages before the outage, then from a flat start. None if both diverge."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", MatrixRankWarning)
        for _ in range(2):
            try:
                return island.solve()
            except ArithmeticError:
                island.bus[:, [VM, VA]] = 1, 0
    return None


def _outside(kind, prefix, values, limits, tolerance, bus=None):
    """Elements are named by their 1-based row, or by their number where a bus table is given."""
    low, high = (np.broadcast_to(limit, values.shape) for limit in limits)
    numbers = np.arange(1, len(values) + 1) if bus is None else bus[:, BUS_I].astype(int)
    return [
        Violation(
            kind,
            f"{prefix}:{numbers[row]} is at {values[row]:.7g}, "
            f"outside {low[row]:.7g} to {high[row]:.7g}",
        )
        for row in np.flatnonzero((values < low - tolerance) | (values > high + tolerance))
    ]
