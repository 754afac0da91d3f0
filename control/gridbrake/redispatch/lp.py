"""A warm HiGHS model whose rows are added lazily and whose columns are priced in."""

import highspy
import numpy as np
from numpy.typing import NDArray

from gridbrake.arrays import Flags, Floats, Indices

_ALL_AT_ONCE = 120  # with no more columns than this, pricing costs more than it saves
_FIRST_BATCH = 16
_WORTHWHILE = 1e-4  # share of its own weight that a column must save


class NoSolutionError(ArithmeticError):
    pass


def new_solver() -> highspy.Highs:
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("simplex_scale_strategy", 0)
    return solver


class Programme:
    """Least weight · x, with x in its bounds, balance · x = total, and each row · x ≤ its limit.

    A row may pass its limit in steps, each with a width and a penalty, so an answer always exists.
    """

    def __init__(
        self,
        solver: highspy.Highs,
        weight: Floats,
        bounds: Floats,
        balance: Floats,
        total: Floats,
        start: Flags,
    ) -> None:
        solver.clearModel()
        self._solver = solver
        self._weight, self._bounds = weight, bounds
        self._matrix = balance
        self._fixed = len(balance)
        self._rising = balance.sum(axis=0) > 0
        self._waiting = np.ones(len(weight), bool)
        self._columns: Indices = np.zeros(0, np.intp)
        self._places: Indices = np.zeros(0, np.intp)  # of those columns in the solver
        self.duals: Floats = np.zeros(0)
        self._values: Floats | None = None  # the optimum, until a row changes
        self._add_rows(np.zeros((len(balance), 0)), total, total)
        self._add_columns(np.flatnonzero(start | (bounds[0] > 0) | (len(weight) <= _ALL_AT_ONCE)))

    @property
    def rows(self) -> Floats:
        return self._matrix[self._fixed :]

    @property
    def entries(self) -> int:
        return len(self._matrix) * len(self._columns)

    def add_fixed_rows(self, rows: Floats, limits: Floats, penalty: float) -> None:
        """Rows whose limits never change, and that `rows` leaves out. They must come first."""
        widths = np.full((len(rows), 1), np.inf if penalty < np.inf else 0.0)
        self.add_rows(rows, limits, widths, np.array([penalty]))
        self._fixed += len(rows)

    def add_rows(self, rows: Floats, limits: Floats, widths: Floats, penalties: Floats) -> None:
        """`widths` has a column a step; `penalties` has the price of each step."""
        first, self._values = len(self._matrix), None
        self._matrix = np.concatenate([self._matrix, rows])
        self._add_rows(rows[:, self._columns], np.full(len(rows), -np.inf), limits)
        row, step = np.nonzero(widths > 0)
        count = len(row)
        self._solver.addCols(
            count,
            penalties[step],
            np.zeros(count),
            widths[row, step],
            count,
            np.arange(count, dtype=np.int32),
            (first + row).astype(np.int32),
            np.full(count, -1.0),
        )

    def set_limits(self, limits: Floats) -> None:
        self._values = None
        for row, limit in enumerate(limits.tolist(), self._fixed):
            self._solver.changeRowBounds(row, -np.inf, limit)

    def solve(self) -> Floats:
        if self._values is None:
            self._values = self._optimum()
        return self._values

    def _optimum(self) -> Floats:
        batch = _FIRST_BATCH
        while True:
            solution = self._run()
            duals = np.array(solution.row_dual)
            entering = self._entering(duals, batch)
            if not len(entering):
                break
            self._add_columns(entering)
            batch += batch // 2
        self.duals = -duals[self._fixed :]
        values = np.zeros(len(self._weight))
        values[self._columns] = np.array(solution.col_value)[self._places]
        return values

    def _run(self) -> highspy.HighsSolution:
        for _ in range(2):
            self._solver.run()
            if self._solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return self._solver.getSolution()
            self._solver.clearSolver()  # a warm basis can be numerically stuck
        raise NoSolutionError(self._solver.modelStatusToString(self._solver.getModelStatus()))

    def _entering(self, duals: Floats, batch: int) -> Indices:
        """The most promising columns of each direction, since a move needs both."""
        if len(self._columns) == len(self._weight):
            return self._columns[:0]
        gain = (duals @ self._matrix) / self._weight
        promising = self._waiting & (gain > 1 + _WORTHWHILE)
        chosen = []
        for direction in (self._rising, ~self._rising):
            found = (promising & direction).nonzero()[0]
            if len(found) > batch:
                found = found[np.argpartition(-gain[found], batch)[:batch]]
            chosen.append(found)
        return np.concatenate(chosen)

    def _add_rows(self, rows: Floats, lower: Floats, upper: Floats) -> None:
        count, width = rows.shape
        starts = np.arange(count, dtype=np.int32) * np.int32(width)
        places = _repeated(self._places, count)
        self._solver.addRows(count, lower, upper, rows.size, starts, places, rows.ravel())

    def _add_columns(self, columns: Indices) -> None:
        count, height = len(columns), len(self._matrix)
        first = self._solver.getNumCol()
        self._solver.addCols(
            count,
            self._weight[columns],
            self._bounds[0, columns],
            self._bounds[1, columns],
            count * height,
            np.arange(count, dtype=np.int32) * np.int32(height),
            _repeated(np.arange(height), count),
            self._matrix[:, columns].T.ravel(),
        )
        self._waiting[columns] = False
        self._columns = np.concatenate([self._columns, columns])
        self._places = np.concatenate([self._places, np.arange(first, first + count)])


def _repeated(places: Indices, count: int) -> NDArray[np.int32]:
    every = np.empty((count, len(places)), np.int32)
    every[:] = places
    return every.ravel()
