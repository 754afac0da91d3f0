"""Time, which the library leaves to its caller."""

import math
import time
from collections.abc import Callable

Clock = Callable[[], float]  # Unix seconds, on the scale of the events' `time`


def deadline_after(seconds: float | None) -> Callable[[], bool]:
    """A test of whether that much real time has passed since this call; None is never."""
    end = math.inf if seconds is None else time.perf_counter() + seconds
    return lambda: time.perf_counter() >= end
