"""Electrical zones: branches that feel the generators alike, and that hang together."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from gridbrake.arrays import Indices
from gridbrake.physics.approximate import PowerSensitivity
from gridbrake.physics.flow import Flow

OUTSIDE = -1
_MOST_BRANCHES = 600  # clustering is quadratic, so a large grid is zoned only near its overloads
_MOST_ZONES = 12


def branch_zones(flow: Flow) -> Indices:
    """A zone for each branch; OUTSIDE for one that is open or far from every overload."""
    grid, islands = flow.grid, flow.network.islands
    live = np.flatnonzero(islands.branch_live)
    touching = _touching(grid.branches.buses[:, live])
    overloaded = np.flatnonzero(flow.strained_branches[live])
    hops = dijkstra(touching, unweighted=True, indices=overloaded, min_only=True)
    near = np.argsort(hops, kind="stable")[:_MOST_BRANCHES]
    near = np.sort(near[np.isfinite(hops[near])])
    zones = np.full(len(grid.branches), OUTSIDE)
    sources = np.unique(grid.units.bus[islands.unit_live])
    distance = np.abs(PowerSensitivity(flow).current_rows(live[near])[:, sources])
    clusters = np.zeros(len(near), np.intp)
    if len(near) > 3:
        tree = ward(distance)
        # The last merge is always the longest, so the cut is sought among those before it.
        heights = tree[-_MOST_ZONES:-1, 2][::-1]
        clusters = fcluster(tree, 3 + int(np.argmin(np.diff(heights))), "maxclust").astype(np.intp)
    zones[live[near]] = _connected(clusters, touching[near][:, near])
    return zones


def zone_order(flow: Flow, zones: Indices) -> Indices:
    """Each bus's place: 0 in a zone with an overload, then by the zones crossed to reach it."""
    ends, inside = flow.grid.branches.buses, zones != OUTSIDE
    size, count = len(flow.grid.buses), zones.max() + 1
    places = (np.tile(zones[inside], 2), ends[:, inside].ravel())
    has_bus = csr_array((np.ones(len(places[0])), places), shape=(count, size))
    troubled = np.unique(zones[flow.strained_branches & inside])
    hops = dijkstra(has_bus @ has_bus.T, unweighted=True, indices=troubled, min_only=True)
    order = np.full(size, float(count))
    np.minimum.at(order, places[1], hops[places[0]])
    return np.unique(order, return_inverse=True)[1]


def _touching(ends: Indices) -> "csr_array[np.float64]":
    branches = np.tile(np.arange(ends.shape[1]), 2)
    incidence = csr_array((np.ones(len(branches)), (branches, ends.ravel())))
    return csr_array(incidence @ incidence.T)


def _connected(clusters: Indices, touching: "csr_array[np.float64]") -> Indices:
    """Each cluster keeps its largest piece. Strays join the zone that they touch most."""
    zones = np.full(len(clusters), OUTSIDE)
    for zone, cluster in enumerate(np.unique(clusters)):
        members = np.flatnonzero(clusters == cluster)
        pieces = connected_components(touching[members][:, members], directed=False)[1]
        zones[members[pieces == np.bincount(pieces).argmax()]] = zone
    while (strays := np.flatnonzero(zones == OUTSIDE)).size:
        contact = touching[strays] @ (zones[:, None] == np.arange(zones.max() + 1)).astype(float)
        if (joins := contact.any(axis=1)).any():
            zones[strays[joins]] = contact[joins].argmax(axis=1)
        else:
            zones[strays[0]] = zones.max() + 1  # in another island
    return zones
