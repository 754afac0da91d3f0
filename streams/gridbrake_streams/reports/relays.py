"""The part of `check` that is about PMUs, and what a branch outage does to relays and voltages."""

from collections.abc import Iterable

from gridbrake.grid.elements import name_some
from gridbrake.grid.model import Grid
from gridbrake.protection.coverage import Encroachment, Gap, VoltageRisk
from gridbrake_streams.reports.text import columns, describe


def gap_lists(grid: Grid, gaps: Iterable[Gap]) -> str:
    parts, gaps = [], list(gaps)
    for is_blind, title in ((True, "cannot protect"), (False, "protect only once swings die down")):
        rows = [
            (_branch(grid, gap.row), f"lacks {gap.lacks}")
            for gap in gaps
            if gap.is_blind == is_blind
        ]
        lines = columns(rows, "<<") if rows else []
        parts.append("\n".join([f"Branches that the PMUs {title}: {len(rows):,}", *lines]))
    return "\n\n".join(parts)


def encroachment_list(grid: Grid, found: list[Encroachment], diverged: list[int]) -> str:
    rows = [
        (
            _branch(grid, each.row),
            "zone 3" if each.in_zone3 else "overcurrent",
            f"{each.current:.0%}",
            f"after the loss of {_branch(grid, each.outage)}",
        )
        for each in found
    ]
    lines = [f"Relays that a single outage would encroach on: {len(rows):,}"]
    lines += columns(rows, "<<><") if rows else []
    if diverged:
        lines.append(
            f"  No solution after the loss of {name_some(grid.branches.ids[r] for r in diverged)}"
        )
    return "\n".join(lines)


def voltage_risk_list(grid: Grid, risks: list[VoltageRisk]) -> str:
    rows = [
        (
            _branch(grid, risk.outage),
            describe(grid, risk.worst.element),
            f"{risk.worst.before_pu:.3f} -> {risk.worst.after_pu:.3f} pu",
            f"and {risk.buses - 1:,} more" if risk.buses > 1 else "",
        )
        for risk in risks
    ]
    title = f"Branch outages that would take a bus outside its voltage limits: {len(rows):,}"
    return "\n".join([title, *(columns(rows, "<<<<") if rows else [])])


def _branch(grid: Grid, row: int) -> str:
    return describe(grid, grid.branches.ids[row])
