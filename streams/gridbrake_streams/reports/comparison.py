"""Every strategy's plan for one outage, side by side."""

from collections.abc import Mapping, Sequence

from gridbrake.grid.model import Grid
from gridbrake.plan import Plan
from gridbrake_streams.reports.plan_table import outage_title
from gridbrake_streams.reports.text import columns, printable

HEADER = ("Strategy", "Status", "Cost", "Moved MW", "Units", "Shed MW", "Losses MW", "Worst", "ms")


def comparison_table(
    grid: Grid, trips: Sequence[str], plans: Mapping[str, tuple[Plan, float]]
) -> str:
    rows = [_row(grid, name, *timed) for name, timed in plans.items()]
    notes = [
        f"* {printable(plan.notes[0])}"
        for name, (plan, _) in plans.items()
        if plan.strategy != name
    ]
    lines = [outage_title(grid, trips), "", *columns([HEADER, *rows], "<<>>>>>>>"), ""]
    return "\n".join([*lines, *notes, "pairing is the classical baseline."])


def _row(grid: Grid, name: str, plan: Plan, solve_ms: float) -> tuple[str, ...]:
    units = sum(grid.directory.find(action.element).kind == "unit" for action in plan.actions)
    return (
        name + "*" * (plan.strategy != name),
        plan.status,
        f"{plan.cost:,.2f}",
        f"{plan.moved_mw:,.2f}",
        str(units),
        f"{plan.shed_mw:,.2f}",
        f"{plan.losses_mw:,.2f}",
        "" if plan.max_loading_percent is None else f"{plan.max_loading_percent:.2f}%",
        f"{solve_ms:,.1f}",
    )
