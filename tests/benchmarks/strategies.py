"""The figures of docs/strategies.md: python -m tests.benchmarks.strategies"""

import os
import time
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from gridbrake.redispatch.lp import Programme
from gridbrake.redispatch.planner import Planner
from gridbrake.redispatch.settings import STRATEGIES, PlanSettings
from gridbrake.redispatch.strategies import clustered
from tests.grids import case, tripped
from tests.papers import OUTAGES, paper_grid

REPEAT = 7
LARGE = {"case_ACTIVSg2000": ["branch:2300"], "case9241pegase": ["branch:894", "branch:15065"]}


def timed(grid, trips, **settings):
    planner, times_ms = Planner(grid, PlanSettings(target_percent=100, **settings)), []
    for _ in range(REPEAT):
        planner.reset()
        began = time.perf_counter()
        plan = planner.plan(tripped(grid, *trips))
        times_ms.append(1e3 * (time.perf_counter() - began))
    return plan, median(times_ms)


def papers_cases():
    print("| strategy |", " | ".join(OUTAGES), "|\n|", " --- |" * (1 + len(OUTAGES)))
    for strategy in STRATEGIES:
        cells = []
        for outage in OUTAGES.values():
            plan, ms = timed(paper_grid(), outage["trips"], strategy=strategy)
            fell_back = "*" * (plan.strategy != strategy)
            cells.append(
                f"{plan.moved_mw:.1f} MW, {len(plan.actions)} units, {ms:.0f} ms{fell_back}"
            )
        print(f"| `{strategy}` |", " | ".join(cells), "|")
    for strategy in ("cheapest", "compensation"):
        outages = [outage for outage in OUTAGES.values() if "least_cost" in outage]
        plans = [timed(paper_grid(priced=True), o["trips"], strategy=strategy)[0] for o in outages]
        print(strategy, "at the paper's prices:", [(plan.cost, plan.moved_mw) for plan in plans])


def clustering():
    """Only the LPs of `clustered` itself are timed, not those of the plan that it falls back on."""
    spent_s, solve, choose = [0.0], Programme.solve, clustered.choose

    def timed_solve(programme):
        began = time.perf_counter()
        values = solve(programme)
        spent_s[0] += time.perf_counter() - began
        return values

    def timed_choose(*arguments):
        Programme.solve = timed_solve
        try:
            return choose(*arguments)
        finally:
            Programme.solve = solve

    clustered.choose = timed_choose
    print("| grid | controls | LP, ms | whole plan, ms | cost | units moved |\n|", " --- |" * 6)
    for name, trips in LARGE.items():
        for settings in ({}, {"cluster_distance": 0, "least_sensitivity": 0}):
            spent_s[0] = 0.0
            plan, ms = timed(case(name), trips, strategy="clustered", **settings)
            lp_ms = 1e3 * spent_s[0] / REPEAT
            figures = f"{lp_ms:.1f} | {ms:.0f} | {plan.cost:.1f} | {len(plan.actions)}"
            print(f"| {name} | {plan.notes[0]} | {figures} |")


if __name__ == "__main__":
    papers_cases()
    clustering()
