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
from gridbrake.protection.picture import Picture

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
    def __init__(self) -> None:
        self.leases: dict[int, Lease] = {}

    @property
    def blocked(self) -> list[int]:
        return sorted(row for row, lease in self.leases.items() if lease.phase is Phase.BLOCKED)

    def review(
        self, picture: Picture, faulted: Indices, frame_time: float | None
    ) -> list[Decision]:
        """Only a frame can start or renew a block; anything can end one."""
        self._watch, self._settings = picture, picture.settings
        for row in np.flatnonzero(picture.loading > 1).tolist():
            if row not in self.leases:
                self.leases[row] = Lease(picture.now)
        decisions = []
        for row, lease in sorted(self.leases.items()):
            if lease.phase is Phase.BLOCKED and picture.now > lease.until:
                lapsed = (Finding.LAPSED, "the lease lapsed for want of phasors")
                decisions.append(self._decide(row, *lapsed, picture.now))
            if found := self._find(row, lease, faulted, frame_time):
                decisions.append(self._decide(row, *found, picture.now))
            if (
                picture.loading[row] <= 1
                and lease.phase is Phase.FREE
                and not self._settling(lease)
            ):
                del self.leases[row]
        return decisions

    def stop(self, time: float, reason: str) -> list[Decision]:
        return [self._decide(row, Finding.STOPPED, reason, time) for row in self.blocked]

    @property
    def overloaded_at(self) -> dict[int, float]:
        return {row: lease.overloaded_at for row, lease in self.leases.items()}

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
        picture = self._watch
        if frame_time is None or (picture.phasors.time[:, row] != frame_time).any():
            return None
        # A frame may have been taken just before a switching that bears the same time.
        if frame_time < picture.switched_at:
            return None
        if mismatch := self._mismatch(row, lease):
            return None if frame_time == picture.switched_at else (Finding.UNEXPLAINED, mismatch)
        if lease.phase is Phase.FREE and lease.changed_at == picture.now:
            return None  # no release and new block in one instant
        hovering = self._settling(lease) and picture.loading[row] <= 1 + NOISE_BAND
        if lease.phase is Phase.FREE and hovering:
            return None
        if lease.phase is not Phase.BLOCKED and self._awaits_neighbours(row, lease, frame_time):
            return Finding.INCOMPLETE, "phasors of this instant are still to come"
        return Finding.TRANSFER, (
            f"flow transfer after the loss of {name_some(picture.outages)}: "
            f"{picture.loading[row]:.1%} loaded, no sign of a fault"
        )

    def _doubt(self, row: int, faulted: Indices) -> tuple[Finding, str] | None:
        picture, phasors = self._watch, self._watch.phasors
        if len(faulted) and len(near := np.intersect1d(faulted, picture.scales.reach(row))):
            at = row if row in near else int(near[0])
            sign = f"{picture.faults.describe(at)} on {picture.grid.branches.ids[at]}"
            return Finding.FAULT, f"sign of a fault: {sign}"
        for side, end in enumerate(("from", "to")):
            time = phasors.time[side, row]
            is_old = time < phasors.heard[side, row] or time < picture.now - self._settings.fresh_s
            if is_old or phasors.reversed[side, row]:
                if picture.loading[row] <= 1 and self.leases[row].phase is not Phase.BLOCKED:
                    break
                lack = "a reversed current channel" if not is_old else "no fresh, valid phasors"
                lack = "a frozen channel" if phasors.frozen[side, row] else lack
                return Finding.BLIND, f"{lack} at its {end} end"
        if picture.loading[row] <= 1:
            return Finding.RELIEVED, "the overload is gone"
        if picture.model.flow is None:
            return Finding.UNEXPLAINED, "the model's power flow has no solution"
        if (
            picture.seconds_left(row, float(picture.loading[row]), self.leases[row].overloaded_at)
            <= 0
        ):
            return Finding.HOT, "the conductor's thermal budget is spent"
        if not picture.outages or picture.model.rise[row] < self._settings.least_rise_percent / 100:
            return Finding.UNEXPLAINED, "no known outage raised its flow"
        return None

    def _mismatch(self, row: int, lease: Lease) -> str:
        picture = self._watch
        if doubt := doubt_about_neighbours(picture, row):
            return doubt
        if lease.phase is Phase.BLOCKED:
            return doubt_about_rise(picture, row, lease.least_current_pu)
        return doubt_about_start(picture, row)

    def _awaits_neighbours(self, row: int, lease: Lease, frame_time: float) -> bool:
        """An instant may come in parts, and the part that shows a fault may be the last."""
        if lease.phase is Phase.WAITING and lease.changed_at != self._watch.now:
            return False
        heard = self._watch.phasors.heard[:, self._watch.scales.reach(row)]
        return bool(((heard < frame_time) & (heard > frame_time - self._settings.fresh_s)).any())
