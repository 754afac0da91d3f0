"""What the phasors prove, and fail to prove, about faults near each overloaded branch."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gridbrake.arrays import Flags, Floats, Indices
from gridbrake.protection.branch_signs import BranchSigns
from gridbrake.protection.picture import Picture
from gridbrake.protection.synchronism import DeepSags, slipping_islands
from gridbrake.protection.zone_signs import ZoneSigns

MEMORY_S = 2.0  # a sign outlasts its channel by more than zone 3 takes
_SLIP_HOLD_S = 2.5  # longer than a slip cycle, part of which looks calm
_CLEARING_S = 1.5  # a fault this long before a switching may be the one that it cleared
_OVERRULED_S = 0.2
_FINE = 0.25  # of the protected branch's rating: the most that a zone may hide and still bound


class Sight(IntEnum):
    """Where a fault is ruled out, besides on the branch itself."""

    PARTIAL = 0
    BOUNDED = 1  # on the next branches, but for some only by the balance of their zone
    NEXT = 2  # on the next branches
    REACH = 3  # on everything that zone 3 reaches


class Testimony(NamedTuple):
    """Of one branch."""

    sign: str  # of a fault within reach, or empty
    is_slipping: bool
    sight: Sight
    unseen: Indices  # the next branches that lack phasors
    own_at: float  # the latest instant at which its two ends balanced
    paired_at: float
    all_at: float  # the latest that every witness has spoken for


@dataclass(frozen=True, eq=False)
class Evidence:
    testimony: dict[int, Testimony] = field(default_factory=dict)
    faults: tuple[int, ...] = ()  # branches on or at which a fault has been borne out
    fault_since: float = -np.inf  # the latest onset among present signs that need no model
    followed_fault: bool = False  # the last switching did, so machines swing harder
    is_slipping: bool = False


class Examiner:
    """Keeps what the evidence must remember of earlier frames."""

    def __init__(self, branches: int) -> None:
        self._branches = BranchSigns(branches)
        self._zones: ZoneSigns | None = None
        self._contents: object = None
        self._slipped_at = np.full(branches, -np.inf)
        self._last_slip_at = -np.inf
        self._sags = DeepSags(branches)
        self._faulted_at = self._cleared_at = -np.inf

    def examine(self, picture: Picture, rows: list[int]) -> Evidence:
        """Take in the picture's event, and speak for these branches."""
        self._follow_zones(picture)
        if (frame := picture.frame) is not None:
            self._branches.observe(picture, frame)
            if self._zones is not None and picture.intake is not None:
                self._zones.observe(picture, picture.intake, frame.time)
            if rows:
                self._look_for_slips(picture, frame.time)
        faults, fault_since = self._faults(picture)
        if fault_since > -np.inf:
            self._faulted_at = picture.now
        if 0 <= picture.switched_at + picture.settings.filter_s - self._faulted_at < _CLEARING_S:
            self._cleared_at = picture.switched_at
        return Evidence(
            {row: self._testify(picture, row) for row in rows},
            faults,
            fault_since,
            picture.now < self._cleared_at + picture.settings.swing_s,
            bool(self._last_slip_at > picture.now - _SLIP_HOLD_S),
        )

    def _follow_zones(self, picture: Picture) -> None:
        zones, contents = picture.zones, picture.contents
        if zones is None or contents is None or contents is self._contents:
            return
        if self._zones is None or zones is not self._zones.zones:
            self._zones = ZoneSigns(zones, contents, self._zones)
        self._zones.remodel(picture, contents)
        self._contents = contents

    def _look_for_slips(self, picture: Picture, time: float) -> None:
        slipping, flow = slipping_islands(picture, time), picture.model.solved
        overlong = self._sags.overlong(picture, time)
        if flow is None or not (slipping.any() or len(overlong)):
            return
        if slipping.any():
            self._last_slip_at = time
        island = flow.network.islands.place[picture.grid.branches.buses[0]]
        slipping[island[overlong]] = True
        self._slipped_at[slipping[island]] = time

    def _faults(self, picture: Picture) -> tuple[tuple[int, ...], float]:
        signs, zones, now = self._branches, self._zones, picture.now
        recent = _remembered_from(picture)
        since = [signs.leak_since[signs.leaks & (signs.paired_at > recent)]]
        borne_out = np.flatnonzero(signs.is_fault & (signs.paired_at > recent)).tolist()
        lasted = now - picture.settings.filter_s
        if zones is not None and zones.is_severe.any():
            severe = np.flatnonzero(zones.is_severe & (zones.seen_at > recent))
            since.append(zones.since[severe])
            # A wrong report, too, sends power where the model has none, until it is overruled.
            began = np.maximum(zones.since[severe], picture.switched_at + _OVERRULED_S)
            for zone in severe[began < zones.seen_at[severe] - picture.settings.filter_s]:
                borne_out += zones.zones.edge(zone).tolist()
        # These spread far from a fault, so they name it only if nothing sharper does.
        vague = np.minimum(signs.unbalanced_since, signs.sag_since)
        if vague.min(initial=np.inf) < np.inf:
            vague = np.where(picture.phasors.time > recent, vague, np.inf)
            for row in np.flatnonzero((vague < signs.unbalanced_since).any(axis=0)).tolist():
                if self._are_sound(picture, picture.scales.next_to(row)).all():
                    vague[:, row] = signs.unbalanced_since[:, row]
            since.append(vague[vague < np.inf])
            if not borne_out:
                borne_out = np.flatnonzero((vague < lasted).any(axis=0)).tolist()
        return tuple(sorted(set(borne_out))), float(np.concatenate(since).max(initial=-np.inf))

    def _are_sound(self, picture: Picture, rows: Indices) -> Flags:
        return np.asarray(self._branches.sound_at[rows] > picture.now - picture.settings.fresh_s)

    def _testify(self, picture: Picture, row: int) -> Testimony:
        signs, ends = self._branches, picture.grid.branches.buses
        reach, is_next = picture.scales.reach(row), picture.scales.is_next(row)
        fresh = picture.now - picture.settings.fresh_s
        sound_at, is_idle = signs.sound_at[reach], picture.topology.long_open(picture.now)[reach]
        is_sound = (sound_at > fresh) | is_idle
        zone_at, hidden_pu = self._zones_at(ends[:, reach])
        is_inside = picture.scales.buses_in_reach(row)
        is_bounded = (zone_at > fresh) & (hidden_pu < _FINE * picture.grid.rating_pu[:, row].min())
        is_bounded = is_bounded.all(axis=0)
        if is_sound.all() and (zone_at[is_inside] > fresh).all():
            sight, counts = Sight.REACH, np.ones(len(reach), bool)
        elif is_sound[is_next].all():
            sight, counts = Sight.NEXT, is_next
        else:
            is_covered = (is_sound | is_bounded)[is_next].all()
            sight, counts = Sight.BOUNDED if is_covered else Sight.PARTIAL, is_next
        spoken = np.append(sound_at[counts], zone_at[is_inside & counts])
        return Testimony(
            self._sign(picture, row, reach, is_inside | is_next),
            bool(self._slipped_at[row] > picture.now - _SLIP_HOLD_S),
            sight,
            reach[is_next & ~is_sound],
            float(signs.sound_at[row]),
            float(signs.paired_at[row]),
            float(spoken[spoken > fresh].min(initial=np.inf)),
        )

    def _zones_at(self, buses: Indices) -> tuple[Floats, Floats]:
        """When each bus's zone last showed that it holds no fault, and what it could hide."""
        if (zones := self._zones) is None:
            return np.full(buses.shape, -np.inf), np.full(buses.shape, np.inf)
        at = zones.zones.of_bus[buses]
        seen_at = np.append(np.where(zones.is_bounded, zones.seen_at, -np.inf), -np.inf)
        return seen_at[at], np.append(zones.allowed_pu, np.inf)[at]

    def _sign(self, picture: Picture, row: int, reach: Indices, ends: Flags) -> str:
        signs, zones, grid = self._branches, self._zones, picture.grid
        recent = _remembered_from(picture)
        is_unbalanced = signs.unbalanced_since[:, reach] < np.inf
        for name, flags in (
            ("differential current", signs.leaks[reach] & (signs.paired_at[reach] > recent)),
            (
                "unbalanced current",
                (is_unbalanced & (picture.phasors.time[:, reach] > recent)).any(0),
            ),
        ):
            if flags.any():
                at = row if row in reach[flags] else reach[flags][0]
                return f"{name} on {grid.branches.ids[at]}"
        if zones is not None and (signed := zones.signed & (zones.seen_at > recent)).any():
            buses = grid.branches.buses[:, reach][ends]
            if len(buses := buses[np.append(signed, False)[zones.zones.of_bus[buses]]]):
                return f"power lost at or near {grid.buses.ids[buses[0]]}"
        return ""


def _remembered_from(picture: Picture) -> float:
    """A sign outlasts its channel, unless a switching may since have cleared its fault."""
    settings = picture.settings
    cleared = min(picture.switched_at + settings.filter_s, picture.now - settings.fresh_s)
    return max(picture.now - MEMORY_S, cleared)
