"""What a user may choose about planning."""

from msgspec import Struct

from gridbrake.errors import InputError


class PlanSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    strategy: str = "cheapest"
    target_percent: float = 95.0
    horizon_s: float = 600.0  # how long units have to ramp
    reactive_limits: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.target_percent <= 100:
            raise InputError(f"target: {self.target_percent:g}% must be above 0 and at most 100")
        if not self.horizon_s > 0:
            raise InputError(f"horizon: {self.horizon_s:g} s must be above 0")
