"""The result of `screen`, as JSON, a table or CSV."""

from collections import Counter
from typing import Literal

import numpy as np
from msgspec import Struct

from gridbrake.contingency import Contingency
from gridbrake.grid.model import Grid
from gridbrake.physics.flow import Flow
from gridbrake_streams.reports.spreadsheet import as_csv
from gridbrake_streams.reports.text import columns, describe, printable

ALIGN = "<<><>>>"


class Screening(Struct, frozen=True, kw_only=True):
    schema: int = 1
    status: Literal["secure", "insecure"]
    counts: dict[str, int]  # of each status
    overloaded_before: dict[str, float]  # loading in per cent, with no outage
    contingencies: list[Contingency]  # worst first
    names: dict[str, str]  # of the elements that have one in the model
    solve_ms: float

    @classmethod
    def of(cls, flow: Flow, found: list[Contingency], solve_ms: float) -> "Screening":
        grid, loading = flow.grid, flow.every_loading
        before = {
            grid.limited_ids[at]: round(100 * float(loading[at]), 3)
            for at in np.flatnonzero(loading > 1)
        }
        tables = (grid.buses, grid.branches, grid.units)
        return cls(
            status="insecure" if before or any(each.is_harmful for each in found) else "secure",
            counts=dict(Counter(each.status for each in found)),
            overloaded_before=before,
            contingencies=found,
            names={
                id_: name for t in tables for id_, name in zip(t.ids, t.names, strict=True) if name
            },
            solve_ms=solve_ms,
        )


def screening_table(grid: Grid, screening: Screening, top: int) -> str:
    found = screening.contingencies
    counts = ", ".join(f"{count:,} {status}" for status, count in screening.counts.items())
    lines = [
        f"{printable(grid.name)}: {len(found):,} outages in {screening.solve_ms / 1000:,.2f} s",
        f"Status: {screening.status} - {counts}",
        "",
        *columns(screening_rows(grid, found[:top]), ALIGN),
    ]
    if found[top:]:
        lines.append(f"  and {len(found) - top:,} more; --top, --csv and --json show them")
    if screening.overloaded_before:
        count = len(screening.overloaded_before)
        lines.append(
            f"\nNote: {count:,} overloaded with no outage; these count only where one worsens them"
        )
    return "\n".join(lines)


def screening_rows(grid: Grid, found: list[Contingency]) -> list[tuple[str, ...]]:
    header = ("Outage", "Result", "Margin", "Worst", "Loading", "Overloads", "Dead MW")
    return [header, *(_row(grid, each) for each in found)]


def _row(grid: Grid, found: Contingency) -> tuple[str, ...]:
    return (
        describe(grid, found.outage),
        found.status + ", splits" * (found.splits and found.status != "islanding"),
        "" if found.margin_percent is None else f"{found.margin_percent:.1f}%",
        describe(grid, found.worst) if found.worst else "",
        "" if found.loading_percent is None else f"{found.loading_percent:.1f}%",
        str(len(found.overloads) or ""),
        f"{found.dead_load_mw:,.1f}" if found.dead_load_mw else "",
    )


def screening_csv(screening: Screening) -> str:
    fields = (
        "status",
        "margin_percent",
        "worst",
        "loading_percent",
        "confirmed",
        "splits",
        "dead_load_mw",
    )
    rows = (
        [
            each.outage,
            screening.names.get(each.outage, ""),
            *(getattr(each, field) for field in fields),
            " ".join(violation.element for violation in each.overloads),
        ]
        for each in screening.contingencies
    )
    return as_csv(["outage", "name", *fields, "overloads"], rows)
