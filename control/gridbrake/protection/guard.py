"""Deciding, for each overloaded branch, whether its backup relays may be held back."""

from typing import NamedTuple

import numpy as np

from gridbrake.arrays import Indices
from gridbrake.grid.elements import name_some
from gridbrake.protection.agreement import (
    doubt_about_neighbours,
    doubt_about_rise,
    doubt_about_start,
)
from gridbrake.protection.leases import Deed, Finding, Lease, Phase
from gridbrake.protection.watch import Watch

_RENEW_AFTER = 0.35  # of the lease, so that one lost renewal does not let it lapse
# For this long after crossing 100%, a loading within this band of it may be only noise.
SETTLE_S = 1.0
NOISE_BAND = 0.02


class Decision(NamedTuple):
    row: int
    finding: Finding
    reason: str
    deed: Deed | None
    until: float


class Guard:
    def __init__(self, watch: Watch) -> None:
        self._watch, self._settings = watch, watch.settings
        self.leases: dict[int, Lease] = {}

    @property
    def blocked(self) -> list[int]:
        return sorted(row for row, lease in self.leases.items() if lease.phase is Phase.BLOCKED)

    def review(self, faulted: Indices, frame_time: float | None) -> list[Decision]:
        """Only a frame can start or renew a block; anything can end one."""
        watch = self._watch
        for row in np.flatnonzero(watch.loading > 1).tolist():
            if row not in self.leases:
                self.leases[row] = Lease(watch.now)
        decisions = []
        for row, lease in sorted(self.leases.items()):
            if lease.phase is Phase.BLOCKED and watch.now > lease.until:
                lapsed = (Finding.LAPSED, "the lease lapsed for want of phasors")
                decisions.append(self._decide(row, *lapsed, watch.now))
            if found := self._find(row, lease, faulted, frame_time):
                decisions.append(self._decide(row, *found, watch.now))
            if watch.loading[row] <= 1 and lease.phase is Phase.FREE and not self._settling(lease):
                del self.leases[row]
        return decisions

    def stop(self, time: float, reason: str) -> list[Decision]:
        return [self._decide(row, Finding.STOPPED, reason, time) for row in self.blocked]

    def seconds_left(self, row: int, loading: float) -> float:
        watch, lease = self._watch, self.leases.get(row)
        lasted_s = watch.now - lease.overloaded_at if lease else 0.0
        return min(watch.seconds_left(row, loading), self._settings.longest_block_s - lasted_s)

    def _settling(self, lease: Lease) -> bool:
        return lease.relieved_at is not None and self._watch.now < lease.relieved_at + SETTLE_S

    def _decide(self, row: int, finding: Finding, reason: str, time: float) -> Decision:
        lease, lease_s = self.leases[row], self._settings.lease_s
        deed = lease.advance(finding, time)
        if deed is None or deed == "release":
            return Decision(row, finding, reason, deed, time)
        phasors = self._watch.phasors
        current_pu = float(np.abs(phasors.current_pu[:, row]).max())
        is_new = deed == "block"
        lease.least_current_pu = current_pu if is_new else min(current_pu, lease.least_current_pu)
        until = float(phasors.time[0, row]) + lease_s
        if not is_new and until - lease.until < _RENEW_AFTER * lease_s:
            return Decision(row, finding, reason, None, lease.until)
        lease.until = until
        return Decision(row, finding, reason, deed, until)

    def _find(
        self, row: int, lease: Lease, faulted: Indices, frame_time: float | None
    ) -> tuple[Finding, str] | None:
        if doubt := self._doubt(row, faulted):
            return doubt
        watch = self._watch
        if frame_time is None or (watch.phasors.time[:, row] != frame_time).any():
            return None
        # A frame may have been taken just before a switching that bears the same time.
        if frame_time < watch.switched_at:
            return None
        if mismatch := self._mismatch(row, lease):
            return None if frame_time == watch.switched_at else (Finding.UNEXPLAINED, mismatch)
        if lease.phase is Phase.FREE and lease.changed_at == watch.now:
            return None  # no release and new block in one instant
        hovering = self._settling(lease) and watch.loading[row] <= 1 + NOISE_BAND
        if lease.phase is Phase.FREE and hovering:
            return None
        if lease.phase is not Phase.BLOCKED and self._awaits_neighbours(row, lease, frame_time):
            return Finding.INCOMPLETE, "phasors of this instant are still to come"
        return Finding.TRANSFER, (
            f"flow transfer after the loss of {name_some(watch.outages)}: "
            f"{watch.loading[row]:.1%} loaded, no sign of a fault"
        )

    def _doubt(self, row: int, faulted: Indices) -> tuple[Finding, str] | None:
        watch, phasors = self._watch, self._watch.phasors
        if len(faulted) and len(near := np.intersect1d(faulted, watch.scales.reach(row))):
            at = row if row in near else int(near[0])
            sign = f"{watch.faults.describe(at)} on {watch.grid.branches.ids[at]}"
            return Finding.FAULT, f"sign of a fault: {sign}"
        for side, end in enumerate(("from", "to")):
            time = phasors.time[side, row]
            is_old = time < phasors.heard[side, row] or time < watch.now - self._settings.fresh_s
            if is_old or phasors.reversed[side, row]:
                if watch.loading[row] <= 1 and self.leases[row].phase is not Phase.BLOCKED:
                    break
                lack = "a reversed current channel" if not is_old else "no fresh, valid phasors"
                lack = "a frozen channel" if phasors.frozen[side, row] else lack
                return Finding.BLIND, f"{lack} at its {end} end"
        if watch.loading[row] <= 1:
            return Finding.RELIEVED, "the overload is gone"
        if watch.model.flow is None:
            return Finding.UNEXPLAINED, "the model's power flow has no solution"
        if self.seconds_left(row, float(watch.loading[row])) <= 0:
            return Finding.HOT, "the conductor's thermal budget is spent"
        if not watch.outages or watch.model.rise[row] < self._settings.least_rise_percent / 100:
            return Finding.UNEXPLAINED, "no known outage raised its flow"
        return None

    def _mismatch(self, row: int, lease: Lease) -> str:
        watch = self._watch
        if doubt := doubt_about_neighbours(watch, row):
            return doubt
        if lease.phase is Phase.BLOCKED:
            return doubt_about_rise(watch, row, lease.least_current_pu)
        return doubt_about_start(watch, row)

    def _awaits_neighbours(self, row: int, lease: Lease, frame_time: float) -> bool:
        """An instant may come in parts, and the part that shows a fault may be the last."""
        if lease.phase is Phase.WAITING and lease.changed_at != self._watch.now:
            return False
        heard = self._watch.phasors.heard[:, self._watch.scales.reach(row)]
        return bool(((heard < frame_time) & (heard > frame_time - self._settings.fresh_s)).any())
