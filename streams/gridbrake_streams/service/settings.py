"""What a user may choose about the service."""

from msgspec import Struct, field

from gridbrake.controller import ControllerSettings
from gridbrake.errors import InputError


class ServiceSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    controller: ControllerSettings = field(default_factory=ControllerSettings)
    plan_deadline_s: float | None = 2.0  # then the best verified plan is used; None is no limit
    quiet_s: float = 0.25  # with no event for this long, a breaker report waits for no phasors

    def __post_init__(self) -> None:
        for name, seconds in (("plan_deadline_s", self.plan_deadline_s), ("quiet_s", self.quiet_s)):
            if seconds is not None and not seconds > 0:
                raise InputError(f"{name}: {seconds:g} must be above 0")
