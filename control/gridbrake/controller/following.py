"""Whether each unit and load is moving to its set-point, judged only on reported values."""

from typing import Literal

from msgspec import Struct

_ARRIVED_MW = 0.2
_PROGRESS_MW = 0.5
_NEAR_SHARE = 0.05  # of the move: a unit that settles this close has followed


class Follower(Struct):
    to_mw: float
    move_mw: float
    ramp_mw_per_min: float | None
    gap_mw: float  # when it last made progress
    progress_at: float
    verdict: Literal["moving", "arrived", "stuck"] = "moving"

    def report(self, p_mw: float, time: float, follow_s: float) -> None:
        gap_mw = abs(p_mw - self.to_mw)
        progress_mw = _PROGRESS_MW
        if self.ramp_mw_per_min is not None:
            progress_mw = min(progress_mw, self.ramp_mw_per_min * follow_s / 60 / 4)
        passed = (p_mw - self.to_mw) * self.move_mw >= 0
        if gap_mw <= _ARRIVED_MW or passed:
            self.verdict, self.gap_mw, self.progress_at = "arrived", 0.0, time
        elif self.gap_mw - gap_mw >= progress_mw:
            self.verdict, self.gap_mw, self.progress_at = "moving", gap_mw, time
        elif time - self.progress_at >= follow_s:
            near = gap_mw <= max(_NEAR_SHARE * abs(self.move_mw), 2 * _PROGRESS_MW)
            self.verdict = "arrived" if near else "stuck"
