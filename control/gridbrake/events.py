"""The events that Gridbrake consumes. Unknown fields are ignored."""

from typing import Literal

from msgspec import Struct, field


class _Event(Struct, frozen=True, kw_only=True, tag_field="type"):
    grid: str
    time: float  # Unix seconds


class UnitState(Struct, frozen=True, omit_defaults=True):
    p_mw: float | None = None
    q_mvar: float | None = None
    vm_pu: float | None = None


class LoadState(Struct, frozen=True, omit_defaults=True):
    p_mw: float | None = None
    q_mvar: float | None = None


class State(_Event, frozen=True, kw_only=True, tag="state"):
    """A state estimate. What it leaves out keeps its last value."""

    gens: dict[str, UnitState] = field(default_factory=dict)
    loads: dict[str, LoadState] = field(default_factory=dict)
    open: list[str] | None = None


class Breaker(_Event, frozen=True, kw_only=True, tag="breaker"):
    """A report that a branch, unit or load has opened or closed."""

    element: str
    closed: bool


class Terminal(Struct, frozen=True, gc=False, omit_defaults=True):
    """Positive-sequence phasors at one end of a branch; current is positive into the branch."""

    element: str
    end: Literal["from", "to"]
    vm_pu: float
    va_deg: float
    i_ka: float
    ia_deg: float
    valid: bool = True
    i2_ka: float | None = None  # negative sequence
    i0_ka: float | None = None  # zero sequence


class Pmu(_Event, frozen=True, kw_only=True, tag="pmu"):
    """Phasors of one instant."""

    terminals: list[Terminal]


Event = State | Breaker | Pmu
