"""An operating point: topology, generation and demand at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridbrake.arrays import Complexes, Flags, Floats, freeze_arrays
from gridbrake.lazy import lazy

Kind = Literal["branch", "unit", "load"]


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Rows follow the grid's tables. An open unit or load keeps its figures for its return."""

    branch_closed: Flags
    unit_closed: Flags
    unit_mw: Floats
    unit_mvar: Floats  # counts only for a unit that does not regulate
    unit_vm_pu: Floats
    load_closed: Flags
    load_mw: Floats
    load_mvar: Floats
    # Measured less modelled power at each branch end, shape (2, n). Loadings include it.
    anchor_pu: Complexes | None = None

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @lazy
    def topology(self) -> bytes:
        """Equal for points that have the same elements closed."""
        return np.packbits(
            np.concatenate([self.branch_closed, self.unit_closed, self.load_closed])
        ).tobytes()

    def switched(self, kind: Kind, rows: Sequence[int], *, closed: bool) -> "OperatingPoint":
        field = f"{kind}_closed"
        flags = getattr(self, field).copy()
        flags[list(rows)] = closed
        return replace(self, **{field: flags})
