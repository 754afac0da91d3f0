"""Levers that act alike, pulled as one and in proportion to their headroom."""

import numpy as np
from scipy.cluster.hierarchy import complete, fcluster
from scipy.sparse import csr_array

from gridbrake.arrays import Complexes, Flags, Floats, Indices
from gridbrake.redispatch.check import CheckedPlan
from gridbrake.redispatch.levers import Levers


class Clusters:
    """Stands in for `Levers` in the LP, with one column a cluster."""

    def __init__(self, levers: Levers, group: Indices) -> None:
        self.members, self.problem = levers, levers.problem
        self.most_mw: Floats = np.bincount(group, levers.most_mw).astype(float)
        bounded = np.isfinite(levers.most_mw)
        share = np.divide(
            levers.most_mw, self.most_mw[group], out=np.ones(len(group)), where=bounded
        )
        self._group = group
        self._share = csr_array((share, (np.arange(len(group)), group)))
        self.weight: Floats = levers.weight @ self._share
        self.balance: Floats = levers.balance @ self._share
        self.short_mw = levers.short_mw
        self.sheds: Flags = np.bincount(group, levers.sheds) > 0

    def __len__(self) -> int:
        return len(self.most_mw)

    def effect(self, by_injection: Floats) -> Floats:
        return np.asarray(self.members.effect(by_injection) @ self._share)

    def bus_injection_mva(self, pull_mw: Floats) -> Complexes:
        return self.members.bus_injection_mva(self._share @ pull_mw)

    def changes_mw(self, pull_mw: Floats) -> tuple[Floats, Floats]:
        return self.members.changes_mw(self._share @ pull_mw)

    def pull_mw(self, candidate: CheckedPlan) -> Floats:
        return np.bincount(self._group, self.members.pull_mw(candidate)).astype(float)


def cluster(levers: Levers, sensitivity: Floats, needed_mw: float) -> Clusters:
    """`sensitivity` has a row for each limit that matters, and a column for each bus."""
    settings = levers.problem.settings
    vectors = sensitivity[:, levers.bus].T
    # A control that helps one limit and harms another stays, however weak it is.
    conflicts = (vectors > 0).any(axis=1) & (vectors < 0).any(axis=1)
    kept = (np.abs(vectors) >= settings.least_sensitivity).any(axis=1) | conflicts | levers.balances
    # Weak units act as the slack does, so they stay where it has no room for `needed_mw` itself.
    problem, slacks = levers.problem, levers.problem.before.network.islands.slacks
    room_mw = np.abs(problem.output_range_mw[:, slacks] - problem.before.unit_mw[slacks]).min(
        axis=1
    )
    kept |= ~levers.sheds & (room_mw[(levers.injection.real > 0).astype(int)] < needed_mw)
    levers, vectors = levers.only(kept), vectors[kept]
    alone = (levers.balances | ~np.isfinite(levers.most_mw)) * (1 + np.arange(len(levers)))
    island = levers.problem.before.network.islands.of_bus[levers.bus]
    kinds = np.array([levers.injection.real, levers.sheds, levers.weight, island, alone]).T
    kind = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    group = np.zeros(len(levers), np.intp)
    for members in (np.flatnonzero(kind == each) for each in range(kind.max(initial=-1) + 1)):
        labels = np.arange(1, len(members) + 1, dtype=np.int32)
        if len(members) > 1 and settings.cluster_distance > 0:
            labels = fcluster(complete(vectors[members]), settings.cluster_distance, "distance")
        group[members] = group.max() + labels
    return Clusters(levers, np.unique(group, return_inverse=True)[1])
