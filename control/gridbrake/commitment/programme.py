"""A mixed-integer programme in HiGHS, built from blocks of columns and rows."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from gridbrake.arrays import Floats, Indices

NO_COLUMN = -1  # stands for 0 in a row
Term = tuple[ArrayLike, Indices]  # coefficients and columns, one of each for every row


class Programme:
    def __init__(self) -> None:
        self.solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.solver.setOptionValue("output_flag", False)
        # Devex, since steepest-edge weights would be computed anew for each batch of rows.
        self.solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._binaries: list[tuple[Indices, Floats, Floats]] = []
        self._rows: list[tuple[Floats, Floats, Indices, Indices, Floats]] = []

    def columns(self, count: int, cost: ArrayLike, low: ArrayLike, high: ArrayLike) -> Indices:
        first = self.solver.getNumCol()
        self.solver.addCols(count, *(_spread(x, count) for x in (cost, low, high)), 0, [], [], [])
        return np.arange(first, first + count)

    def binaries(self, count: int, cost: ArrayLike, low: ArrayLike, high: ArrayLike) -> Indices:
        columns = self.columns(count, cost, low, high)
        self._binaries.append((columns, _spread(low, count), _spread(high, count)))
        return columns

    def rows(self, low: ArrayLike, terms: list[Term], high: ArrayLike) -> None:
        self.dense_rows(low, *stacked(terms), high)

    def dense_rows(self, low: ArrayLike, values: Floats, columns: Indices, high: ArrayLike) -> None:
        used, count = (values != 0) & (columns != NO_COLUMN), len(values)
        sizes = np.count_nonzero(used, axis=1)
        self._rows.append(
            (_spread(low, count), _spread(high, count), sizes, columns[used], values[used])
        )

    def solve(self, seconds: float, *, whole: bool, fixed: Floats | None = None) -> str:
        """`fixed` is a solution whose binaries are to be kept. Returns HiGHS's status by name."""
        if self._rows:
            low, high, sizes, columns, values = map(np.concatenate, zip(*self._rows, strict=True))
            self._rows, starts = [], sizes.cumsum() - sizes
            added = self.solver.addRows(len(low), low, high, len(values), starts, columns, values)
            if added == highspy.HighsStatus.kError:
                return "kModelError"
        if self._binaries:
            columns, low, high = map(np.concatenate, zip(*self._binaries, strict=True))
            if fixed is not None:
                low = high = fixed[columns].round()
            self.solver.changeColsBounds(len(columns), columns, low, high)
            kinds = np.full(len(columns), whole, np.uint8)
            self.solver.changeColsIntegrality(len(columns), columns, kinds)
        # HiGHS times a linear programme from its first run, and a mixed one from this run.
        spent_s = 0.0 if whole and self._binaries else self.solver.getRunTime()
        self.solver.setOptionValue("time_limit", max(seconds, 0.0) + spent_s)
        self.solver.run()
        return str(self.solver.getModelStatus().name)

    def solution(self) -> Floats | None:
        if self.solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(self.solver.getSolution().col_value)


def stacked(terms: list[Term]) -> tuple[Floats, Indices]:
    """Coefficients and columns, with a row for each row and a column for each term."""
    values = np.array([_spread(value, len(columns)) for value, columns in terms])
    return values.T, np.array([columns for _, columns in terms]).T


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.full(count, values, float)
