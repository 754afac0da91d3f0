"""`gridbrake check`: is this model fit to use?"""

import argparse

from gridbrake_streams.cli import options

SUMMARY = "validate a model and its tables, and solve its base case"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_grid_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from gridbrake.redispatch.planner import Planner
    from gridbrake.redispatch.settings import PlanSettings
    from gridbrake_streams.reports.grid_summary import grid_summary

    grid = options.read_grid(args)
    base = Planner(grid, PlanSettings(reactive_limits=args.reactive_limits)).base
    print(grid_summary(grid, base))
    return 1 if base is None else 0
