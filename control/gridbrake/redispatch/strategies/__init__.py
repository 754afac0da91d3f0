"""The ways of choosing a plan, one to a module. Each but `cheapest` starts from its answer."""

from dataclasses import dataclass

from gridbrake.redispatch.check import CheckedPlan


@dataclass(frozen=True)
class Choice:
    candidate: CheckedPlan
    notes: tuple[str, ...] = ()


class NoChoiceError(Exception):
    """A strategy has no plan of its own. The message says why."""
