"""Clustered controls, with targets lowered in steps until the AC check passes (Wang and others)."""

import highspy
import numpy as np

from gridbrake.redispatch.check import CheckedPlan, check
from gridbrake.redispatch.constraints import Constraints
from gridbrake.redispatch.levers import Levers
from gridbrake.redispatch.linear import LinearModel, State
from gridbrake.redispatch.sequential_lp import penalties
from gridbrake.redispatch.strategies import Choice, NoChoiceError
from gridbrake.redispatch.strategies.clustered.clusters import cluster
from gridbrake.redispatch.strategies.shared.keylines import key_lines, key_sensitivities

_MOST_ROUNDS = 12
_PATIENCE = 1000.0
_MOST_STEP = 0.02  # of a rating, since the paper's μ would be most of a small line's


def choose(solver: highspy.Highs, levers: Levers, known: CheckedPlan) -> Choice:
    problem, before = levers.problem, levers.problem.before
    if not known.shed_mw.any():
        levers = levers.only(~levers.sheds)
    needed_mw = float(np.abs(known.move_mw).sum())
    clusters = cluster(levers, key_sensitivities(problem, before, key_lines(before)), needed_mw)
    constraints = Constraints(problem, margin=not problem.margin_given_up(known.flow).any())
    start = State(np.zeros(len(clusters)), constraints.at_start, np.abs(constraints.at_start))
    model = LinearModel(
        solver, clusters, constraints, penalties(clusters.weight, _PATIENCE), before, start
    )
    step_mw = np.minimum(problem.settings.step_mw, _MOST_STEP * constraints.limits[1])
    step_mw[constraints.ends :] = np.minimum(step_mw, 2 * constraints.tolerance)[constraints.ends :]
    model.begin()
    pull_mw, near = model.propose().pull_mw, before
    for rounds in range(1, _MOST_ROUNDS + 1):
        candidate = check(problem, *clusters.changes_mw(pull_mw), near)
        if candidate is None or problem.out_of_time():
            break
        values = constraints.values(near := candidate.flow)
        if candidate.cleared and (np.abs(values) <= constraints.allowed).all():
            used = int((pull_mw > 0).sum())
            note = (
                f"{len(clusters.members)} moves in {len(clusters)} clusters, of which {used} "
                f"are used; {rounds} AC checks"
            )
            return Choice(candidate, (note,))
        pull_mw = model.lower(State(pull_mw, values, np.abs(values)), step_mw)
    raise NoChoiceError("lowering its targets did not lead to a plan that passes in AC")
