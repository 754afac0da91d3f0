"""Names for the array types used throughout, and faster ways to a few of them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def complexes(real: Floats, imaginary: Floats) -> Complexes:
    both = np.empty(real.shape, complex)
    both.real, both.imag = real, imaginary
    return both


def scaled(values: Complexes, factor: float) -> Complexes:
    """NumPy would multiply by a complex factor."""
    return np.asarray((values.view(float) * factor).view(complex))


def freeze_arrays(owner: object) -> None:
    """Make every array attribute read-only, so that a frozen dataclass really is."""
    for value in vars(owner).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
