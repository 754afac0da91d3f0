"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def freeze_arrays(owner: object) -> None:
    """Make every array attribute read-only, so that a frozen dataclass really is."""
    for value in vars(owner).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
