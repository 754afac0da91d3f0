"""Two layers (Xie and others): the fewest nodes, then their amounts under the AC equations."""

import highspy
import numpy as np

from gridbrake.arrays import Flags, Floats
from gridbrake.redispatch.check import CheckedPlan
from gridbrake.redispatch.levers import Levers
from gridbrake.redispatch.lp import NoSolutionError
from gridbrake.redispatch.strategies import Choice, NoChoiceError
from gridbrake.redispatch.strategies.fewest.cone import cone_amounts
from gridbrake.redispatch.strategies.shared.evolve import evolve
from gridbrake.redispatch.strategies.shared.finish import finish
from gridbrake.redispatch.strategies.shared.keylines import key_lines, key_sensitivities
from gridbrake.redispatch.strategies.shared.snapshot import Snapshot

_MOST_CANDIDATES = 30  # in each direction, besides those of the known plan
_MOST_STEPS = 5  # along the front, from its fewest nodes
_SHED_FIRST, _MOVED_LAST = 1e3, 1e-3  # weights beside that of a MW of imbalance


def choose(solver: highspy.Highs, levers: Levers, known: CheckedPlan) -> Choice:
    problem = levers.problem
    snapshot = first_layer(levers, known)
    levers = snapshot.levers
    if problem.settings.search == "nsga2":
        front = evolve(snapshot, lambda pulls: scores(levers, pulls), [])
    else:
        front = exact_front(snapshot)
    pull_mw = front[_most_satisfying(scores(levers, front))]
    used = pull_mw > 0
    notes = [f"{len(front)} plans on the Pareto front, from {len(levers)} candidate moves"]
    try:
        pull_mw[used] = cone_amounts(levers.only(used), known)
    except NoSolutionError as error:
        notes.append(f"{error}, so the linear amounts were repaired instead")
    return Choice(finish(solver, snapshot, used, pull_mw), tuple(notes))


def first_layer(levers: Levers, known: CheckedPlan) -> Snapshot:
    levers = levers.unpriced()
    if not known.shed_mw.any():
        levers = levers.only(~levers.sheds)
    kept = _screened(levers) | (levers.pull_mw(known) > 0) | levers.balances
    return Snapshot.around(levers.only(kept), known)


def scores(levers: Levers, pulls_mw: Floats) -> Floats:
    """For each plan: nodes used, weighted shedding, and the imbalance left to the slack."""
    nodes = (pulls_mw[:, ~levers.balances] > 0).sum(axis=1)
    return np.array([nodes, pulls_mw @ _shed_weight(levers), pulls_mw @ levers.balances]).T


def exact_front(snapshot: Snapshot) -> Floats:
    """For each number of nodes, the least shedding and then the least imbalance."""
    levers = snapshot.levers
    counted, nothing = (~levers.balances).astype(float), np.zeros(len(levers))
    nodes = np.concatenate([nothing, counted])
    harm = np.concatenate(
        [_SHED_FIRST * _shed_weight(levers) + levers.balances + _MOVED_LAST, nothing]
    )
    fewest = snapshot.minimise(nodes, [], counted)
    if fewest is None:
        raise NoChoiceError("its linear model has no plan")
    best = snapshot.minimise(harm[: len(levers)], [])
    floor = scores(levers, (fewest if best is None else best)[None])[0, 1:]
    least = int(scores(levers, fewest[None])[0, 0])
    front: list[Floats] = []
    for most in range(least, least + _MOST_STEPS):
        if (pull_mw := snapshot.minimise(harm, [(nodes, most + 0.5)], counted)) is None:
            continue
        now = scores(levers, pull_mw[None])[0, 1:]
        if not front or (now < scores(levers, front[-1][None])[0, 1:] - 0.01).any():
            front.append(pull_mw)
        if (now <= floor + 0.01).all() or levers.problem.out_of_time():
            break
    return np.array(front or [fewest])


def _screened(levers: Levers) -> Flags:
    """A node goes if it is in the weakest β of both the positive and the negative list."""
    problem = levers.problem
    rows = key_lines(problem.before)
    loading = problem.before.every_loading[rows]
    by_mw = key_sensitivities(problem, problem.before, rows)
    rising, falling = (loading @ np.maximum(sign * by_mw[:, levers.bus], 0) for sign in (1, -1))
    beta = problem.settings.beta_percent
    strong = (rising >= np.percentile(rising, beta)) | (falling >= np.percentile(falling, beta))
    harm = (rising - falling) * levers.injection.real
    kept = np.zeros(len(levers), bool)
    for direction in (levers.injection.real > 0, levers.injection.real < 0):
        members = np.flatnonzero(strong & direction)
        kept[members[np.argsort(harm[members], kind="stable")[:_MOST_CANDIDATES]]] = True
    return kept


def _shed_weight(levers: Levers) -> Floats:
    return levers.sheds * levers.weight / float(levers.weight[levers.sheds].min(initial=np.inf))


def _most_satisfying(front: Floats) -> int:
    """Membership runs from 0 at an objective's worst to 1 at its best. Ties go to fewer nodes."""
    spread = np.ptp(front, axis=0)
    membership = np.divide(
        front.max(axis=0) - front, spread, np.ones(front.shape), where=spread > 0.01
    )
    return int(np.lexsort((front[:, 0], -membership.sum(axis=1).round(6)))[0])
