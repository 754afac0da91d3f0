"""Refusing a table of a model by the first element at fault."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridbrake.arrays import Flags, Floats
from gridbrake.errors import InputError


@dataclass(frozen=True)
class Checker:
    source: str
    ids: Sequence[str]

    def refuse(self, wrong: Flags, field: str, problem: str, values: Floats | None = None) -> None:
        rows = np.flatnonzero(wrong)
        if len(rows):
            value = "" if values is None else f" {values[rows[0]]:.10g}"
            others = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
            raise InputError(
                f"{self.source}: {self.ids[rows[0]]}: {field}{value} {problem}{others}"
            )
