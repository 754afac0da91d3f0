"""N-1 screening: a linear estimate of each outage, corrected in AC while it is near any limit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from gridbrake.arrays import Floats, Indices
from gridbrake.contingency import Contingency, Violation
from gridbrake.grid.bridges import Bridges
from gridbrake.physics.flow import Flow
from gridbrake.physics.outage import OutageBlock
from gridbrake.physics.powerflow import PowerFlow
from gridbrake.security.limits import WORSENED, Limits
from gridbrake.security.outages import Outage

_BLOCK = 64
_MOST_STEPS = 14
_SOLVED_PU = 1e-5  # summed over the buses
_TRUSTED_PU = 0.2  # with more mismatch than this left, there may be no solution at all
_SPREAD = 2.0  # the most that a flow is taken to change for each MVA of mismatch


@dataclass(frozen=True, eq=False)
class Outcome:
    outage: Outage
    loading: Floats | None  # follows `Limits.rows`; None if there is no solution
    confirmed: bool = True
    splits: bool = False
    dead_load_mw: float = 0.0


class Screen:
    """For one solved state. It borrows the power flow's factor while it runs."""

    def __init__(self, power_flow: PowerFlow, flow: Flow, emergency_percent: float | None) -> None:
        self._power_flow, self.flow = power_flow, flow
        self.limits = Limits(flow, emergency_percent)
        self._bridges = Bridges(flow.grid, flow.network.islands)
        self._room_pu = self.limits.threshold * self.limits.rating_pu
        grid, islands, size = flow.grid, flow.network.islands, len(flow.grid.buses)
        leads = islands.unit_live & grid.units.regulates & grid.units.movable
        self._can_lead = np.bincount(grid.units.bus[leads], minlength=size) > 0
        self._is_reference = ~flow.network.free[0::2]
        self._load_mw = np.bincount(
            grid.loads.bus, flow.point.load_mw.clip(0) * islands.load_live, size
        )

    def splits(self, outage: Outage) -> bool:
        """Whether it is one branch, and the only link between two parts."""
        return len(outage.branches) == 1 and len(self._bridges.cut_off(outage.branches[0])) > 0

    def run(self, outages: Iterable[Outage]) -> Iterator[Outcome]:
        """Every outage once, in an order of its own."""
        quick: list[Outage] = []
        slow: list[Outage] = []
        for outage in outages:
            (quick if self._suits_compensation(outage) else slow).append(outage)
        ends, place = self.flow.grid.branches.buses, self._bridges.place
        latest = place[ends].max(axis=0).tolist()
        quick.sort(key=lambda outage: latest[outage.branches[0]])
        for at in range(0, len(quick), _BLOCK):
            some = quick[at : at + _BLOCK]
            rows = np.array([outage.branches[0] for outage in some])
            block = OutageBlock(self._power_flow.jacobian, self.flow, rows)
            with np.errstate(all="ignore"):
                outcomes = [self._compensate(block, outage) for outage in some]
            slow += [outage for outage, outcome in zip(some, outcomes, strict=True) if not outcome]
            yield from filter(None, outcomes)
        yield from map(self._solve_whole, slow)

    def describe(self, outcome: Outcome) -> Contingency:
        limits, loading, ids = self.limits, outcome.loading, self.flow.grid.limited_ids
        if loading is None:
            return Contingency(outage=outcome.outage.id, status="diverged", confirmed=False)
        over = np.flatnonzero(loading > limits.threshold)
        share = loading / limits.emergency
        raised = np.append(over, np.flatnonzero(loading > limits.before + WORSENED))
        worst = raised[share[raised].argmax()] if len(raised) else None
        percents = (
            100 * np.array([limits.before[over], loading[over], limits.emergency[over]])
        ).round(3)
        overloads = [
            Violation(ids[limits.rows[over[at]]], *percents[:, at].tolist())
            for at in np.argsort(-share[over], kind="stable")
        ]
        return Contingency(
            outage=outcome.outage.id,
            status="overload" if overloads else "islanding" if outcome.splits else "secure",
            margin_percent=None if worst is None else round(100 * float(1 - share[worst]), 3),
            worst=None if worst is None else ids[limits.rows[worst]],
            loading_percent=None if worst is None else round(100 * float(loading[worst]), 3),
            confirmed=outcome.confirmed,
            splits=outcome.splits,
            dead_load_mw=round(outcome.dead_load_mw, 3),
            overloads=tuple(overloads),
        )

    def _suits_compensation(self, outage: Outage) -> bool:
        if len(outage.branches) != 1 or outage.units or outage.loads:
            return False
        (row,), branches = outage.branches, self.flow.grid.branches
        if self._power_flow.reactive_limits or not self.flow.network.islands.branch_live[row]:
            return False
        cut_off = self._bridges.cut_off(row)
        lives_on = len(cut_off) > 1 and self._can_lead[cut_off].any()  # and so has flows to solve
        is_plain = not branches.open_pu[:, row].any() and len(set(branches.buses[:, row])) == 2
        return is_plain and not lives_on and not self._is_reference[cut_off].any()

    def _compensate(self, block: OutageBlock, outage: Outage) -> Outcome | None:
        """None if the steps do not converge."""
        (row,), ends = outage.branches, self.flow.grid.branches.buses
        cut_off = self._bridges.cut_off(row)
        dark: Indices = np.array([row])
        kept_end, dead_load_mw = None, self.flow.dead_load_mw
        if len(cut_off):
            kept_end = int(ends[1, row] == cut_off[0])
            dead_load_mw += float(self._load_mw[cut_off].sum()) * (
                not self._can_lead[cut_off].any()
            )
        if len(cut_off) > 1:
            dark = np.append(dark, np.flatnonzero(np.isin(ends[0], cut_off)))
        for voltage_pu, mismatch_pu in islice(block.steps(row, kept_end), _MOST_STEPS):
            if not mismatch_pu < _TRUSTED_PU:
                continue
            loading = self.limits.loading(voltage_pu, dark)
            room_pu = (self._room_pu - loading * self.limits.rating_pu).min(initial=np.inf)
            if mismatch_pu < _SOLVED_PU or room_pu > _SPREAD * mismatch_pu:
                return Outcome(
                    outage, loading, mismatch_pu < _SOLVED_PU, len(cut_off) > 0, dead_load_mw
                )
        return None

    def _solve_whole(self, outage: Outage) -> Outcome:
        flow = self._power_flow.solve_survivors(outage.applied(self.flow.point), self.flow)
        if flow is None:
            return Outcome(outage, None)
        before, after = self.flow.network.islands, flow.network.islands
        lost = int(before.bus_live.sum() - after.bus_live.sum()) - outage.id.startswith("bus:")
        splits = lost > 0 or len(after.slacks) > len(before.slacks)
        return Outcome(
            outage, flow.every_loading[self.limits.rows], True, splits, flow.dead_load_mw
        )
