"""Small changes to a commitment: a spell on or off is dropped, or made a step shorter."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gridbrake.arrays import Floats, Indices


def promising_flips(on: Floats, slopes: Floats, unit: Indices) -> list[tuple[int, int]]:
    """Runs of binaries to turn over, by the most that each could save.

    The cost of dispatch is convex, so its slopes rule out the rest.
    """
    saving = np.append(0, np.cumsum(slopes * (2 * on - 1)))
    flips = {run: saving[run[1]] - saving[run[0]] for run in _runs(on, unit)}
    return sorted((run for run in flips if flips[run] > 0), key=lambda run: -flips[run])


def _runs(on: Floats, unit: Indices) -> Iterator[tuple[int, int]]:
    new_unit = np.diff(unit, prepend=-1, append=-1) != 0
    edges = np.flatnonzero(new_unit | (np.diff(on, prepend=-1, append=-1) != 0))
    for first, end in pairwise(edges.tolist()):
        yield first, end
        if not new_unit[first]:
            yield first, first + 1
        if not new_unit[end]:
            yield end - 1, end
