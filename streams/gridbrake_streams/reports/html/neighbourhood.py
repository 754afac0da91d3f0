"""The part of a grid that is worth drawing, and where to draw each of its buses."""

from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gridbrake.arrays import Flags, Floats, Indices
from gridbrake.grid.model import Grid

MOST_BUSES = 40
_MOST_IN_FOCUS = 10


@dataclass(frozen=True)
class Neighbourhood:
    buses: Indices
    at_edge: Flags  # of those, the ones with a branch to a bus that is not drawn
    branches: Indices
    place: dict[int, Floats]  # by bus, within the unit square


def neighbourhood(grid: Grid, focus: Sequence[int]) -> Neighbourhood:
    """The buses nearest to the first few of these branches."""
    ends, size = grid.branches.buses, len(grid.buses)
    start, end = ends.astype(np.int32)
    links = csr_array((np.ones(len(start)), (start, end)), shape=(size, size))
    sources = np.unique(ends[:, list(dict.fromkeys(focus))[:_MOST_IN_FOCUS] or [0]])
    hops = dijkstra(links, directed=False, indices=sources, unweighted=True, min_only=True)
    buses = np.argsort(hops, kind="stable")[:MOST_BUSES]
    shown = np.isin(ends, buses)
    branches = np.flatnonzero(shown.all(axis=0))
    at_edge = np.isin(buses, ends[shown & ~shown[::-1]])
    places = _places(dijkstra(links[buses][:, buses], directed=False, unweighted=True))
    return Neighbourhood(buses, at_edge, branches, dict(zip(buses.tolist(), places, strict=True)))


def _places(hops: Floats) -> Floats:
    """Distances on the page follow those in the grid; separate parts lie a little apart."""
    hops = np.where(np.isfinite(hops), hops, 0.6 * hops[np.isfinite(hops)].max() + 1)
    centred = hops**2 - (hops**2).mean(axis=0)
    sizes, axes = np.linalg.eigh((centred.mean(axis=1, keepdims=True) - centred) / 2)
    guess = axes[:, :-3:-1] * np.sqrt(sizes[:-3:-1].clip(0))
    guess += np.random.default_rng(0).normal(0, 0.05, guess.shape)  # parts buses that look alike
    distances = {row: dict(enumerate(each)) for row, each in enumerate(hops)}
    found = nx.kamada_kawai_layout(nx.empty_graph(len(hops)), distances, dict(enumerate(guess)))
    places = np.array(list(found.values()))
    return np.asarray((places - places.min(axis=0)) / np.ptp(places, axis=0).clip(1e-9))
