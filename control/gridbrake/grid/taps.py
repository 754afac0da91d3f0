"""Transformers: their ratios in the model file, and what a tap changer makes of them."""

from cmath import rect
from collections.abc import Mapping
from dataclasses import dataclass
from math import asin, nan, radians


@dataclass(frozen=True)
class EvenSteps:
    """Each step adds the same voltage to a winding, at an angle if it is complex."""

    neutral: float
    step_pu: complex
    at_star_point: bool = False

    def __call__(self, position: float) -> complex:
        turns = 1 + self.step_pu * (position - self.neutral)
        if turns.real <= 0:
            return nan
        return 1 / turns if self.at_star_point else turns


@dataclass(frozen=True)
class PhaseSteps:
    """An ideal phase shifter, whose step is an angle or else the voltage across it."""

    neutral: float
    step_deg: float
    step_pu: float

    def __call__(self, position: float) -> complex:
        steps = position - self.neutral
        if self.step_deg:
            return rect(1, radians(steps * self.step_deg))
        half_pu = steps * self.step_pu / 2
        return rect(1, 2 * asin(half_pu)) if abs(half_pu) <= 1 else nan


@dataclass(frozen=True)
class ListedSteps:
    by_position: Mapping[float, complex]

    def __call__(self, position: float) -> complex:
        return self.by_position.get(position, nan)


@dataclass(frozen=True)
class TapChanger:
    """An ideal ratio at one end of a branch."""

    end: int  # 0 is the from end
    position: float  # in the file
    lowest: float
    highest: float
    turns: EvenSteps | PhaseSteps | ListedSteps  # not a number where there is no such position
    # Where impedance depends on position: factors on the from end's own admittance, then the rest.
    scales: Mapping[float, tuple[complex, complex]] | None = None

    def change(self, position: float) -> complex:
        """The ratio at this position over that in the file."""
        return self.turns(position) / self.turns(self.position)


@dataclass(frozen=True)
class Transformer:
    """`ratio` and `shift_deg` are the file's, and mean what MATPOWER's TAP and SHIFT do."""

    ratio: float
    shift_deg: float
    changer: TapChanger | None = None
    unmodelled: str = ""  # why a tap changer that it has cannot be followed
