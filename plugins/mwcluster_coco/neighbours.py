"""Which slices are linked: nearest neighbours, made into a connected graph."""

import numpy as np
from scipy.spatial import KDTree

from mwcluster.base.limits import require_memory
from mwcluster.base.threads import usable_cores
from mwcluster.base.ticks import tick
from mwcluster.numerics.neighbours import nearest_of, nearest_others
from mwcluster.numerics.partition import distinct_rows, n_groups
from mwcluster.typing import Array
from mwcluster_coco.graph import Graph

_EXACT_POINTS = 2000  # among this many, comparing all pairs is still quick
_EXACT_COORDINATES = 3  # in so few, a k-d tree's exact search is quick at any size


def bridged_neighbours(points: Array, k: int) -> Graph:
    """Each point's k nearest, and the shortest links that join what those leave apart."""
    graph = nearest_neighbours(points, k)
    while (pieces := graph.components()).any():
        heads, tails = _shortest_exits(points, pieces)
        graph = _unweighted(np.append(graph.heads, heads), np.append(graph.tails, tails), graph.n)
    return graph


def fewest_connecting_neighbours(points: Array) -> Graph:
    """The k nearest, for the smallest k that connects the graph: the paper's default."""
    low = 0
    high = 1
    while (graph := nearest_neighbours(points, high)).components().any():
        low = high
        high = 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        if (trial := nearest_neighbours(points, middle)).components().any():
            low = middle
        else:
            high = middle
            graph = trial
    return graph


def all_pairs(n: int) -> Graph:
    """The complete graph."""
    require_memory(100.0 * n * n, f"Linking all pairs of {n} slices", "Use weights='knn'.")
    return _unweighted(*np.triu_indices(n, 1), n)


def nearest_neighbours(points: Array, k: int) -> Graph:
    """i and j are linked if either is among the other's k nearest."""
    n = len(points)
    k = min(k, len(points) - 1)
    require_memory(100.0 * n * k, f"Linking {n} slices to {k} neighbours", "Use weights='knn'.")
    found = _nearest(points, k)
    return _unweighted(np.repeat(np.arange(n), k + 1), found.ravel(), n)


def neighbour_distances(points: Array, k: int) -> Array:
    """Each point's distance to its k-th nearest."""
    furthest = _nearest(points, min(k, len(points) - 1))[:, -1]
    return np.asarray(np.linalg.norm(points - points[furthest], axis=1))


def _nearest(points: Array, k: int) -> Array:
    """For each point, the positions of itself and of its k nearest others."""
    tick()
    if _suits_a_tree(points, points):
        return _query(points, points, list(range(1, k + 2)))
    return np.column_stack([np.arange(len(points)), nearest_others(points, k)])


def _suits_a_tree(points: Array, askers: Array) -> bool:
    """Among many points with many coordinates, a k-d tree would compare nearly all pairs."""
    return len(points) + len(askers) <= 2 * _EXACT_POINTS or points.shape[1] <= _EXACT_COORDINATES


def _query(points: Array, askers: Array, ranks: int | list[int]) -> Array:
    """The positions of the neighbours of those ranks."""
    n_threads = usable_cores() if len(askers) > _EXACT_POINTS else 1
    return np.asarray(KDTree(points).query(askers, ranks, workers=n_threads)[1])


def _shortest_exits(points: Array, pieces: Array) -> tuple[Array, Array]:
    """Each piece's shortest link to another: one round of Borůvka's spanning tree.

    Two pieces' numbers differ in some bit, so searching across each bit finds every such link.
    """
    distances = np.full(len(points), np.inf)
    partners = np.zeros(len(points), dtype=np.intp)
    for bit in range((n_groups(pieces) - 1).bit_length()):
        side = (pieces >> bit) % 2 == 1
        for askers, others in (side, ~side), (~side, side):
            tick()
            if _suits_a_tree(points[others], points[askers]):
                index = _query(points[others], points[askers], 1)
            else:
                index = nearest_of(points[others], points[askers])
            found = np.linalg.norm(points[askers] - points[others][index], axis=1)
            closer = found < distances[askers]
            rows = np.flatnonzero(askers)[closer]
            distances[rows] = found[closer]
            partners[rows] = np.flatnonzero(others)[index[closer]]
    order = np.argsort(distances, kind="stable")
    exits = order[np.unique(pieces[order], return_index=True)[1]]
    return exits, partners[exits]


def _unweighted(heads: Array, tails: Array, n: int) -> Graph:
    low, high = np.sort([heads, tails], axis=0)[:, heads != tails]
    once = distinct_rows([low, high], [n, n])[1]
    return Graph(low[once], high[once], np.ones(len(once)), np.ones(n))
