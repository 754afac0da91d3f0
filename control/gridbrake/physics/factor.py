"""Sparse LU on a fixed pattern: KLU where it is installed, SuperLU otherwise."""

import os
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gridbrake.arrays import Floats

# A kept pivot order is abandoned once its pivots span more than this.
_LEAST_PIVOT_RATIO = 1e-14


class SingularError(ArithmeticError):
    pass


class Factor(Protocol):
    """Right-hand sides are one vector or one to a row, and may be overwritten."""

    def update(self, values: Floats) -> None: ...
    def solve(self, sides: Floats) -> Floats: ...
    def solve_transposed(self, sides: Floats) -> Floats: ...


def _load_klu() -> None:
    """lightsim2grid, which pandapower imports if it can, makes its own KLU global.

    nbklu would bind to that one, and the two together free each factor twice.
    """
    if "nbklu" in sys.modules or "lightsim2grid" not in sys.modules or sys.platform != "linux":
        return
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        import_module("nbklu")
    finally:
        sys.setdlopenflags(flags)


class KluFactor:
    def __init__(self, pointers: NDArray[np.int32], rows: NDArray[np.int32]) -> None:
        _load_klu()
        from nbklu import KLUSolver32Real
        from nbklu.solver import KLUSingularException

        self._klu = KLUSolver32Real(singular_as_error=True)
        # A power-flow Jacobian is one block and well scaled; both steps would only cost time.
        self._klu.common.btf = 0
        self._klu.common.scale = -1
        # On halting, KLU gives no factor, and nbklu later frees the missing one and crashes.
        self._klu.common.halt_if_singular = 0
        self._klu.analyze(len(pointers) - 1, pointers, rows)
        self._singular = KLUSingularException
        self._has_pivots = False

    def __del__(self) -> None:
        # nbklu has no finaliser, so each factor would leak.
        self._klu._free_numeric()
        self._klu._free_symbolic()

    def update(self, values: Floats) -> None:
        if self._has_pivots and self._pivot_ratio(self._klu.refactor, values) > _LEAST_PIVOT_RATIO:
            return
        self._has_pivots = self._pivot_ratio(self._klu.factor, values) > 0
        if not self._has_pivots:
            raise SingularError

    def _pivot_ratio(self, factorise: Callable[[Floats], None], values: Floats) -> float:
        try:
            factorise(values)
            return self._klu.rcond()
        except self._singular:
            return 0.0

    def solve(self, sides: Floats) -> Floats:
        return self._klu.solve_(sides)

    def solve_transposed(self, sides: Floats) -> Floats:
        return self._klu.tsolve_(sides)


class SuperLuFactor:
    def __init__(self, pointers: NDArray[np.int32], rows: NDArray[np.int32]) -> None:
        self._pointers, self._rows = pointers, rows

    def update(self, values: Floats) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        size = len(self._pointers) - 1
        matrix = csc_array((values, self._rows, self._pointers), shape=(size, size), copy=True)
        matrix.eliminate_zeros()
        try:
            self._lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.001)
        except RuntimeError:
            raise SingularError from None

    def solve(self, sides: Floats) -> Floats:
        return np.ascontiguousarray(self._lu.solve(sides.T).T)

    def solve_transposed(self, sides: Floats) -> Floats:
        return np.ascontiguousarray(self._lu.solve(sides.T, "T").T)  # type: ignore[call-overload]


def new_factor(pointers: NDArray[np.int32], rows: NDArray[np.int32]) -> Factor:
    return (KluFactor if find_spec("nbklu") else SuperLuFactor)(pointers, rows)
