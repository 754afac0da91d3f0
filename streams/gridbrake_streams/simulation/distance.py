"""Zone 3 of a distance relay: a mho circle that covers its own line and the longest next one."""

import numpy as np

from gridbrake.arrays import Complexes, Flags, Indices

MARGIN = 1.2
DELAY_S = 1.0


def zone3_reach_pu(ends: Indices, series_pu: Complexes, is_line: Flags) -> Complexes:
    """For the relay at each end, shape (2, n); 0 where there is no line and so no relay."""
    size_pu = np.abs(series_pu) * is_line
    longest = np.zeros(
        (2, ends.max(initial=0) + 1)
    )  # at each bus, the longest line and the next longest
    for bus, length in zip(ends.ravel(), np.tile(size_pu, 2), strict=True):
        longest[:, bus] = sorted([*longest[:, bus], length], reverse=True)[:2]
    first, second = longest[:, ends[::-1]]
    next_pu = np.where(first == size_pu, second, first)
    return np.asarray(MARGIN * (size_pu + next_pu) * is_line * series_pu / np.abs(series_pu))


def in_zone3(voltage_pu: Complexes, current_pu: Complexes, reach_pu: Complexes) -> Flags:
    """V/I lies in the circle through the origin whose diameter is the reach."""
    radius = current_pu * reach_pu / 2
    return np.asarray(np.abs(voltage_pu - radius) < np.abs(radius))
