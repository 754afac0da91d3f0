"""What states have changed in a model: taps, shunts, ratings and unit limits."""

from gridbrake.grid.adjustments.value import Adjustments

__all__ = ["Adjustments"]
