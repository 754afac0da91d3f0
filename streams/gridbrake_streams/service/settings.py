"""What a user may choose about the service."""

from typing import Annotated

from msgspec import Meta, Struct, field

from gridbrake.controller import ControllerSettings
from gridbrake.errors import InputError
from gridbrake.security.settings import SecuritySettings

Name = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,99}\Z")]


class ServiceSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    instance: Name = "a"  # workers of one instance share the grids; two instances both run all
    controller: ControllerSettings = field(default_factory=ControllerSettings)
    security: SecuritySettings = field(default_factory=SecuritySettings)
    plan_deadline_s: float | None = 2.0  # then the best verified plan is used; None is no limit
    quiet_s: float = 0.25  # with no event for this long, a breaker report waits for no phasors
    backlog_s: float = 0.1  # a frame that has waited this long is shed, if newer events wait too

    def __post_init__(self) -> None:
        for name in ("plan_deadline_s", "quiet_s", "backlog_s"):
            seconds = getattr(self, name)
            if seconds is not None and not seconds > 0:
                raise InputError(f"{name}: {seconds:g} must be above 0")
