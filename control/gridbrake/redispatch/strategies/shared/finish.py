"""From a choice made on a linear model to a plan that holds in AC."""

import highspy

from gridbrake.arrays import Flags, Floats
from gridbrake.redispatch.check import CheckedPlan, check
from gridbrake.redispatch.strategies.cheapest import cheapest
from gridbrake.redispatch.strategies.shared.snapshot import Snapshot


def finish(solver: highspy.Highs, snapshot: Snapshot, used: Flags, pull_mw: Floats) -> CheckedPlan:
    """Repair the amounts with the chosen levers; failing that add the slacks, then known ones."""
    levers, problem = snapshot.levers, snapshot.levers.problem
    start = check(problem, *levers.changes_mw(pull_mw), problem.before)
    for more in (used, levers.balances, snapshot.known_mw > 0):
        used = used | more
        candidate = cheapest(solver, levers.only(used), start)
        if (
            candidate.cleared
            and not (problem.margin_given_up(candidate.flow) & snapshot.on_target).any()
        ):
            break
    return candidate
