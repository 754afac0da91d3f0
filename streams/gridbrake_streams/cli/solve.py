"""`gridbrake solve`: one outage, one plan."""

import argparse
import logging
import time
from collections.abc import Sequence
from statistics import median
from typing import TYPE_CHECKING

from gridbrake_streams.cli import options
from gridbrake_streams.clock import deadline_after

if TYPE_CHECKING:
    from gridbrake.grid.model import Grid
    from gridbrake.plan import Plan
    from gridbrake.redispatch.planner import Planner

SUMMARY = "plan the redispatch that clears the overloads after an outage"
log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_grid_arguments(parser)
    parser.add_argument(
        "--trip",
        action="extend",
        nargs="+",
        default=[],
        metavar="ID",
        help="what to take out: an id (branch:13, gen:2), a branch's name, or its buses (6-11); "
        "takes several, and may be repeated",
    )
    options.add_plan_arguments(parser)
    parser.add_argument(
        "--deadline",
        type=options.seconds,
        metavar="SECONDS",
        help="return the best plan verified by then (default: none)",
    )
    parser.add_argument(
        "--repeat",
        type=options.count,
        default=1,
        metavar="N",
        help="plan N times from the base case, and report the median time",
    )
    parser.add_argument("--compare", action="store_true", help="show every strategy in one table")
    parser.add_argument("--json", action="store_true", help="print the plan as JSON")
    options.add_report(parser)


def run(args: argparse.Namespace) -> int:
    import msgspec

    from gridbrake.redispatch.planner import Planner
    from gridbrake.redispatch.settings import STRATEGIES
    from gridbrake_streams.reports.comparison import comparison_table
    from gridbrake_streams.reports.plan_table import outage_title, plan_table

    settings = options.plan_settings(args)
    grid = options.read_grid(args)
    trips = _element_ids(grid, args.trip)
    plans = {}
    for name in STRATEGIES if args.compare else (settings.strategy,):
        planner = Planner(grid, msgspec.structs.replace(settings, strategy=name))
        runs = [_timed_plan(grid, planner, trips, args.deadline) for _ in range(args.repeat)]
        plans[name] = (runs[-1][0], round(median(elapsed_ms for _, elapsed_ms in runs), 3))
    plan, solve_ms = plans[settings.strategy]
    if args.json:
        shown = {
            name: msgspec.to_builtins(each) | {"solve_ms": ms} for name, (each, ms) in plans.items()
        }
        print(msgspec.json.encode(shown if args.compare else shown[settings.strategy]).decode())
    elif args.compare:
        print(comparison_table(grid, trips, plans))
    else:
        print(plan_table(grid, outage_title(grid, trips), plan, solve_ms))
    if args.report:
        from gridbrake_streams.reports.html.plan_page import plan_page

        page = plan_page(planner, grid.without(trips), outage_title(grid, trips), plan)
        options.write_report(args.report, page)
    return 0 if plan.status in ("secure", "cleared") else 1


def _element_ids(grid: "Grid", texts: Sequence[str]) -> list[str]:
    elements = {element.id: element for element in map(grid.directory.find, texts)}
    for element in elements.values():
        if not getattr(grid.point, f"{element.kind}_closed")[list(element.rows)].any():
            log.warning("%s is already out of service in %s", element.id, grid.name)
    return list(elements)


def _timed_plan(
    grid: "Grid", planner: "Planner", trips: Sequence[str], deadline_s: float | None
) -> tuple["Plan", float]:
    planner.reset()
    started = time.perf_counter()
    out_of_time = deadline_after(deadline_s)
    plan = planner.plan(grid.without(trips), out_of_time=out_of_time)
    return plan, (time.perf_counter() - started) * 1000
