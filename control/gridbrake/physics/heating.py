"""First-order conductor heating.

Heat is the rise above ambient as a share of the steady rise at the rating. It tends to the square
of the loading.
"""

import numpy as np

from gridbrake.arrays import Floats


def heat_after(heat: Floats, loading: Floats, elapsed_s: float, time_constant_s: float) -> Floats:
    share = -float(np.expm1(-elapsed_s / time_constant_s))
    return heat + (loading**2 - heat) * share


def seconds_until(heat: float, loading: float, limit: float, time_constant_s: float) -> float:
    """How long this loading may last before the heat reaches the limit."""
    if heat >= limit:
        return 0.0
    if loading**2 <= limit:
        return np.inf
    return time_constant_s * float(np.log((loading**2 - heat) / (loading**2 - limit)))
