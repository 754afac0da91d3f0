"""Bi-level zones (Ke and others): the least MW, then the nearest zones first within σ of that."""

import highspy
import numpy as np

from gridbrake.arrays import Floats, Indices
from gridbrake.redispatch.check import CheckedPlan
from gridbrake.redispatch.levers import Levers
from gridbrake.redispatch.strategies import Choice, NoChoiceError
from gridbrake.redispatch.strategies.cheapest import cheapest
from gridbrake.redispatch.strategies.shared.evolve import evolve
from gridbrake.redispatch.strategies.shared.finish import finish
from gridbrake.redispatch.strategies.shared.snapshot import Snapshot
from gridbrake.redispatch.strategies.zones.zoning import branch_zones, zone_order

_DROOP = 0.05
_LOAD_DAMPING = 1.5  # per cent of load for each per cent of frequency
_SAME_MW = 0.01


def choose(solver: highspy.Highs, levers: Levers, known: CheckedPlan) -> Choice:
    problem, levers = levers.problem, levers.unpriced()
    least = cheapest(solver, levers, known)
    if not least.cleared:
        raise NoChoiceError("its least-MW plan does not clear the overloads")
    zones = branch_zones(problem.before)
    snapshot, by_zone, budget = lower_level(levers, least, zone_order(problem.before, zones))
    if problem.settings.search == "nsga2":
        front = evolve(snapshot, lambda pulls: pulls @ by_zone.T, [budget])
        pull_mw = min(front, key=lambda pulls: (by_zone @ pulls).round(2).tolist())
    else:
        pull_mw = nearest_first(snapshot, by_zone, budget)
    candidate = finish(solver, snapshot, pull_mw > 0, pull_mw)
    change_percent = frequency_change_percent(candidate, problem.before.losses_mw)
    if abs(change_percent) > problem.settings.max_frequency_percent:
        raise NoChoiceError(f"it would move the frequency by {change_percent:+.2f}%")
    note = f"{zones.max() + 1} zones; the frequency moves by {change_percent:+.3f}%"
    return Choice(candidate, (note,))


def lower_level(
    levers: Levers, least: CheckedPlan, place: Indices
) -> tuple[Snapshot, Floats, tuple[Floats, float]]:
    """The model, a row for the MW moved at each distance from the farthest in, and the budget."""
    levers = levers.only(~levers.sheds | (levers.pull_mw(least) > 0))
    snapshot, moves = Snapshot.around(levers, least), ~levers.sheds
    distances = np.unique(place[levers.bus[moves]])[::-1]
    by_zone = ((place[levers.bus] == distances[:, None]) & moves).astype(float)
    total_mw = levers.weight @ snapshot.known_mw
    spare_mw = levers.problem.settings.sigma_percent / 100 * snapshot.known_mw[moves].sum()
    return snapshot, by_zone, (levers.weight, float(total_mw + spare_mw))


def nearest_first(snapshot: Snapshot, by_zone: Floats, budget: tuple[Floats, float]) -> Floats:
    """The lexicographic optimum: each distance's least, held while the nearer ones are settled."""
    caps, pull_mw = [budget], snapshot.known_mw
    for row in by_zone:
        if (found := snapshot.minimise(row, caps)) is None:
            break
        pull_mw = found
        caps.append((row, float(row @ found) + _SAME_MW / 2))
    return pull_mw


def frequency_change_percent(candidate: CheckedPlan, losses_before_mw: float) -> float:
    """Moves sum to zero, so only the change in losses is left to the governors and the load."""
    flow = candidate.flow
    units, islands = flow.grid.units, flow.network.islands
    governing = islands.unit_live & units.movable & (flow.unit_mw < units.max_mw)
    size_mw = np.where(np.isfinite(units.max_mw), units.max_mw, flow.unit_mw)[governing].sum()
    stiffness_mw = size_mw / _DROOP + _LOAD_DAMPING * flow.point.load_mw[islands.load_live].sum()
    return float(-100 * (flow.losses_mw - losses_before_mw) / max(stiffness_mw, 1e-9))
