"""Time, which the library leaves to its caller."""

import math
import time
from collections.abc import Callable

Clock = Callable[[], float]  # Unix seconds, on the scale of the events' `time`


class Stamp:
    """A reading of the clock that then runs on in real time, even if the clock is simulated."""

    def __init__(self, clock: Clock) -> None:
        self.time = clock()
        self._counter = time.perf_counter()

    def seconds_since(self, earlier: float) -> float:
        return max(self.time - earlier, 0.0) + time.perf_counter() - self._counter


def deadline_after(seconds: float | None) -> Callable[[], bool]:
    """A test of whether that much real time has passed since this call; None is never."""
    end = math.inf if seconds is None else time.perf_counter() + seconds
    return lambda: time.perf_counter() >= end
