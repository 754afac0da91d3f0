"""What a user may choose about N-1 security."""

from typing import Literal

from msgspec import Struct

from gridbrake.errors import InputError

OutageKind = Literal["branch", "unit", "bus"]


class SecuritySettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = True
    outages: tuple[OutageKind, ...] = ("branch",)
    emergency_percent: float | None = None  # None keeps each branch's own
    preventive: Literal["off", "advisory", "armed"] = "advisory"
    playbook_size: int = 50

    def __post_init__(self) -> None:
        check_emergency(self.emergency_percent)
        if self.playbook_size < 0:
            raise InputError(f"playbook_size: {self.playbook_size} is negative")


def check_emergency(percent: float | None) -> None:
    if percent is not None and not 0 < percent <= 1000:
        raise InputError(f"emergency: {percent:g}% must be above 0 and at most 1000")
