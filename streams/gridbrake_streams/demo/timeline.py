"""What happened in a run, in a few lines."""

import textwrap
from collections.abc import Iterator, Mapping

from gridbrake.grid.model import Grid
from gridbrake.outputs import Alert, Block, Command
from gridbrake_streams.demo.run import OUTAGE_AT_S, Run
from gridbrake_streams.reports.text import short_name

WIDTH = 100
Entry = tuple[float, str, str]  # time, who acted, what happened


def timeline(title: str, run: Run, model: Grid) -> str:
    entries = sorted([*_operations(run, model), *_outputs(run, model)], key=lambda entry: entry[0])
    lines = [title]
    for time, actor, text in entries:
        lead = f"  {time - OUTAGE_AT_S:6.1f} s  {actor:8} "
        for paragraph in text.splitlines():
            indent = " " * len(lead)
            lines += textwrap.wrap(paragraph, WIDTH, initial_indent=lead, subsequent_indent=indent)
            lead = indent
    return "\n".join(lines)


def comparison_rows(without: Run, protected: Run) -> list[tuple[str, ...]]:
    def row(title: str, run: Run) -> tuple[str, ...]:
        trips = sum(operation.cause == "relay" for operation in run.grid.operations)
        return title, str(trips), f"{run.grid.plant.lost_mw():,.0f} MW"

    header = ("", "Backup relay trips", "Load lost")
    return [header, row("Without Gridbrake", without), row("With Gridbrake", protected)]


def _loadings(model: Grid, shares: Mapping[str, float]) -> str:
    worst_first = sorted(shares, key=lambda element: -shares[element])
    listed = ", ".join(
        f"{short_name(model, name)} at {shares[name]:.0%}" for name in worst_first[:3]
    )
    return listed + (f" and {len(shares) - 3} more" if len(shares) > 3 else "")


def _operations(run: Run, model: Grid) -> Iterator[Entry]:
    islands, lost_mw = 1, 0.0
    for operation in run.grid.operations:
        by_relay = operation.cause == "relay"
        text = f"{short_name(model, operation.element)} trips"
        if by_relay:
            text += f" at {operation.loading_before:.0%}"
        if operation.islands_after > islands:
            text += "; the grid splits"
        if operation.overloads_after:
            text += f"; overloads {_loadings(model, operation.overloads_after)}"
        yield operation.time, "relay" if by_relay else "outage", text
        if operation.lost_mw_after > lost_mw + 0.5:
            yield (
                operation.time,
                "BLACKOUT",
                f"{operation.lost_mw_after - lost_mw:,.0f} MW goes dark",
            )
        islands, lost_mw = operation.islands_after, operation.lost_mw_after


def _outputs(run: Run, model: Grid) -> Iterator[Entry]:
    held: set[str] = set()
    for received in run.received:
        output, took = received.output, f"[{received.latency_ms:.1f} ms]"
        match output:
            case Block(blocked=True) if output.element not in held:
                held.add(output.element)
                name = short_name(model, output.element)
                yield output.time, "block", f"{name}: a flow transfer, so its relays wait {took}"
            case Block(blocked=False):
                held.discard(output.element)
                yield (
                    output.time,
                    "release",
                    f"{short_name(model, output.element)}: {output.reason}",
                )
            case Command():
                yield output.time, "command", _command(model, output, took)
            case Alert(severity="critical") if not output.elements:
                yield output.time, "alert", output.message
    if run.received:
        yield run.grid.time, "at rest", f"the highest loading is {run.highest_loading():.0%}"


def _command(model: Grid, command: Command, took: str) -> str:
    verdict = f"{command.status} in an AC power flow, with {command.shed_mw:,.0f} MW shed {took}"
    moves = [
        f"{short_name(model, action.element)}: {action.from_mw:,.1f} -> {action.to_mw:,.1f} MW"
        for action in command.actions
    ]
    return "\n".join([verdict, *moves])
