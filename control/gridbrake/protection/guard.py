"""Deciding, for each overloaded branch, whether its backup relays may be held back."""

from typing import NamedTuple

import numpy as np

from gridbrake.protection.evidence import Evidence
from gridbrake.protection.findings import find
from gridbrake.protection.leases import Deed, Finding, Lease, Phase
from gridbrake.protection.picture import Picture

_RENEW_AFTER = 0.35  # of the lease, so that one lost renewal does not let it lapse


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

    @property
    def overloaded_at(self) -> dict[int, float]:
        return {row: lease.overloaded_at for row, lease in self.leases.items()}

    def concerns(self, picture: Picture) -> list[int]:
        """The branches that the next review needs evidence on."""
        return sorted({*self.leases, *np.flatnonzero(picture.loading > 1).tolist()})

    def review(self, picture: Picture, evidence: Evidence) -> list[Decision]:
        """Only a frame can start or renew a block; anything can end one."""
        decisions, now = [], picture.now
        for row in evidence.testimony:
            lease = self.leases.setdefault(row, Lease(now))
            if lease.phase is Phase.BLOCKED and now > lease.until:
                decisions.append(
                    self._end(row, Finding.LAPSED, "the lease lapsed for want of phasors", now)
                )
            lease.note(picture, row)
            if found := find(picture, evidence, row, lease):
                deed = lease.advance(found[0], now)
                until = now
                if deed in ("block", "renew"):
                    deed, until = _extended(
                        picture, row, lease, deed, evidence.testimony[row].own_at
                    )
                decisions.append(Decision(row, *found, deed, until))
            if (
                picture.loading[row] <= 1
                and lease.phase is Phase.FREE
                and not lease.is_settling(now)
            ):
                del self.leases[row]
        return decisions

    def stop(self, time: float, reason: str) -> list[Decision]:
        return [self._end(row, Finding.STOPPED, reason, time) for row in self.blocked]

    def _end(self, row: int, finding: Finding, reason: str, time: float) -> Decision:
        return Decision(row, finding, reason, self.leases[row].advance(finding, time), time)


def _extended(
    picture: Picture, row: int, lease: Lease, deed: Deed | None, proved_at: float
) -> tuple[Deed | None, float]:
    """A renewal is sent only once it adds enough."""
    lease_s, is_new = picture.settings.lease_s, deed == "block"
    current_pu = float(np.abs(picture.phasors.current_pu[:, row]).max())
    lease.least_current_pu = current_pu if is_new else min(current_pu, lease.least_current_pu)
    if not is_new and proved_at + lease_s - lease.until < _RENEW_AFTER * lease_s:
        return None, lease.until
    lease.until = proved_at + lease_s
    return deed, lease.until
