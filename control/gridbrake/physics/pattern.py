"""The sparsity pattern of a grid's admittance matrix and Jacobian, fixed for its lifetime.

Every bus has an angle and a magnitude among the unknowns, and an open branch stays in the pattern
as zeros. So no switching, island or reactive limit ever needs a new symbolic analysis.
"""

import numpy as np

from gridbrake.arrays import Indices
from gridbrake.grid.model import Grid


class Pattern:
    """Unknown 2i is bus i's angle and 2i+1 its magnitude; equation 2i is its P and 2i+1 its Q."""

    def __init__(self, grid: Grid) -> None:
        count = len(grid.buses)
        ends = grid.branches.buses
        buses = np.arange(count)
        rows = np.concatenate([buses, ends.ravel()])
        columns = np.concatenate([buses, ends[::-1].ravel()])
        keys, slots = np.unique(rows * count + columns, return_inverse=True)
        self.size = count
        self.rows: Indices = keys // count
        self.columns: Indices = keys % count
        self.diagonal: Indices = slots[:count]
        # Where each branch's self terms, then its mutual terms, are summed.
        self.branch_slots: Indices = np.concatenate([self.diagonal[ends.ravel()], slots[count:]])
        self.pointers = np.searchsorted(self.rows, np.arange(count + 1)).astype(np.int32)
        self.indices = self.columns.astype(np.int32)
        self._lay_out_jacobian()

    def _lay_out_jacobian(self) -> None:
        """Order the values (by angle or magnitude, by entry, P or Q) into compressed columns."""
        unknown, entry, equation = np.indices((2, len(self.rows), 2)).reshape(3, -1)
        rows = 2 * self.rows[entry] + equation
        columns = 2 * self.columns[entry] + unknown
        self.jacobian_order: Indices = np.argsort(columns * 2 * self.size + rows)
        self.jacobian_rows: Indices = rows[self.jacobian_order]
        self.jacobian_columns: Indices = columns[self.jacobian_order]
        self.jacobian_pointers = np.searchsorted(
            self.jacobian_columns, np.arange(2 * self.size + 1)
        ).astype(np.int32)
        self.jacobian_diagonal: Indices = np.flatnonzero(
            self.jacobian_rows == self.jacobian_columns
        )
