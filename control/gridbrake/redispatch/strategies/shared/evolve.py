"""The papers' NSGA-II over a snapshot, from pymoo."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridbrake.arrays import Floats
from gridbrake.redispatch.strategies.shared.snapshot import Snapshot

_POPULATION, _GENERATIONS = 60, 80


def evolve(
    snapshot: Snapshot, objectives: Callable[[Floats], Floats], caps: list[tuple[Floats, float]]
) -> Floats:
    """The plans on the front, one to a row. `objectives` maps such rows to rows of scores.

    Each lever has a gene for its amount and one for its switch. The slacks take the balance.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem

    levers, problem = snapshot.levers, snapshot.levers.problem
    own, most_mw = np.flatnonzero(~levers.balances), snapshot.most_mw
    count, balancing = len(own), levers.balance * levers.balances

    def pulls_mw(genes: Floats) -> Floats:
        pulls = np.zeros((len(genes), len(levers)))
        pulls[:, own] = genes[:, :count] * most_mw[own] * (genes[:, count:] > 0.5)
        return np.asarray(pulls + np.maximum(-(pulls @ levers.balance.T) @ balancing, 0.0))

    def violation_mw(pulls: Floats) -> Floats:
        excess = [snapshot.excess_mw(pulls), pulls - most_mw, np.abs(pulls @ levers.balance.T)]
        excess += [(pulls @ row - cap)[:, None] for row, cap in caps]
        return np.asarray(np.maximum(np.hstack(excess) - 1e-6, 0.0).sum(axis=1))

    class Choice(Problem):  # type: ignore[misc]
        def _evaluate(self, genes: Floats, out: dict[str, Any], *_: object, **__: object) -> None:
            pulls = pulls_mw(genes)
            out["F"], out["G"] = objectives(pulls), violation_mw(pulls)

    seed, known_mw = problem.settings.seed, snapshot.known_mw[own]
    first = np.random.default_rng(seed).random((_POPULATION, 2 * count))
    first[0] = np.concatenate([known_mw / most_mw[own], known_mw > 0])  # so that one is feasible
    scores = objectives(snapshot.known_mw[None]).shape[1]
    search = NSGA2(pop_size=_POPULATION, sampling=first)
    choice = Choice(n_var=2 * count, n_obj=scores, n_ieq_constr=1, xl=0.0, xu=1.0)
    search.setup(choice, termination=("n_gen", _GENERATIONS), seed=seed)
    search.next()
    while search.has_next() and not problem.out_of_time():
        search.next()
    front = pulls_mw(search.opt.get("X"))
    feasible = front[violation_mw(front) == 0]
    return feasible if len(feasible) else snapshot.known_mw[None]
