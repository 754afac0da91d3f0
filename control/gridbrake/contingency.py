"""What screening finds."""

from typing import Literal

from msgspec import Struct


class Violation(Struct, frozen=True):
    """Loadings are shares of the normal rating."""

    element: str
    before_percent: float
    after_percent: float
    limit_percent: float


class Contingency(Struct, frozen=True, kw_only=True):
    outage: str
    status: Literal["secure", "overload", "islanding", "diverged"]
    margin_percent: float | None = None  # 1 − flow ÷ emergency limit, on the worst that it raises
    worst: str | None = None
    loading_percent: float | None = None  # of that one
    confirmed: bool = True  # solved in AC, rather than shown to be far from every limit
    splits: bool = False
    dead_load_mw: float = 0.0
    overloads: tuple[Violation, ...] = ()

    @property
    def is_harmful(self) -> bool:
        return self.status in ("overload", "diverged")

    @property
    def rank(self) -> tuple[bool, float, float, str]:
        margin = 1e9 if self.margin_percent is None else self.margin_percent
        return self.status != "diverged", margin, -self.dead_load_mw, self.outage
