"""Each point's nearest others, in time that grows little faster than their number."""

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.products import ratio
from mwcluster.numerics.streams import stream
from mwcluster.typing import Array

_EXACT = 2000  # among no more points, all pairs are compared
_COMPARED = 1000  # the points that each one is compared with, in each of two searches
_LEAF = 125  # points that are searched for together
_BATCH = 64  # points whose distances are worked out at once, so that those stay in cache
_BRANCHES = 16  # the parts into which a set of points is divided at a time
_TIE_BREAK = 1e-11  # of the points' variance: above rounding error, and below any real difference


def nearest_others(points: Array, m: int) -> Array:
    """The positions of each point's m nearest others, the nearest first. There are more than m.

    Many points are sorted into small leaves, and the members of a leaf are compared with those of
    the leaves around it. A point may land in a leaf of strangers, but seldom twice, so that is
    done for two different sets of leaves. Of two equally near points, the earlier is taken.
    """
    if len(points) <= _EXACT:
        return _search(points, m, [np.arange(len(points))])[1]
    nearest = np.empty((len(points), 2 * m), dtype=np.intp)
    costs = np.empty(nearest.shape)
    for seed, half in enumerate([slice(m), slice(m, None)]):
        askers, found, found_costs = _search(points, m, _leaves(points, seed))
        nearest[askers, half] = found
        costs[askers, half] = found_costs
    ranks = costs.argsort(axis=1)
    nearest = np.take_along_axis(nearest, ranks, axis=1)
    is_repeat = np.diff(nearest, axis=1, prepend=-1) == 0
    return np.take_along_axis(nearest, is_repeat.argsort(axis=1, kind="stable")[:, :m], axis=1)


def some_neighbours(points: Array, m: int, n_askers: int) -> tuple[Array, Array]:
    """The positions of about so many points from all over, and of the m nearest others of each."""
    leaves = [np.arange(len(points))] if len(points) <= _EXACT else _leaves(points, 0)
    return _search(points, m, leaves, step=1 + len(points) // n_askers)[:2]


def _search(
    points: Array, m: int, leaves: list[Array], step: int = 1
) -> tuple[Array, Array, Array]:
    """For the members of every `step`-th leaf: their positions, neighbours, and rising costs."""
    points = points - points.mean(axis=0)
    offsets = np.einsum("np,np->n", points, points) / 2
    offsets += _TIE_BREAK * offsets.mean() * np.arange(len(points))
    centres = np.array([points[leaf].mean(axis=0) for leaf in leaves])
    sizes = np.array([len(leaf) for leaf in leaves])
    found = []
    found_costs = []
    for number in range(0, len(leaves), step):
        tick()
        apart = np.square(centres - centres[number]).sum(axis=1)
        apart[number] = -1.0
        around = np.argsort(apart, kind="stable")
        n_around = np.searchsorted(np.cumsum(sizes[around]), max(_COMPARED, m + 1)) + 1
        others = np.sort(np.concatenate([leaves[other] for other in around[:n_around]]))
        negated = -points[others].T
        for askers in np.array_split(leaves[number], 1 + sizes[number] // _BATCH):
            costs = points[askers] @ negated
            costs += offsets[others]
            rows = np.arange(len(askers))[:, None]
            costs[rows[:, 0], np.searchsorted(others, askers)] = np.inf
            nearest = np.argpartition(costs, m - 1, axis=1)[:, :m]
            nearest = nearest[rows, costs[rows, nearest].argsort(axis=1)]
            found.append(others[nearest])
            found_costs.append(costs[rows, nearest])
    return np.concatenate(leaves[::step]), np.concatenate(found), np.concatenate(found_costs)


def _leaves(points: Array, seed: int) -> list[Array]:
    """The points' positions in small sets that lie close together, by repeated k-means."""
    leaves = []
    waiting = [np.arange(len(points))]
    while waiting:
        members = waiting.pop()
        k = min(_BRANCHES, len(members) // _LEAF)
        if k < 2:
            leaves.append(members)
            continue
        labels = kmeans(points[members], k, stream(seed), n_init=1)
        waiting += [members[labels == part] for part in range(k)]
    return leaves


def distinct_points(points: Array) -> tuple[Array, Array]:
    """One example of each different point, and each point's number among those.

    They are sorted by keys that neither the points' order nor a rotation of the axes changes.
    """
    squares = np.square(points).sum(axis=1)
    skews = points @ (squares @ points)
    mirrored = points @ np.cos(np.arange(points.shape[1]))  # it parts symmetric points
    keys = np.array([squares, skews, mirrored])
    units = np.array([squares.mean(), squares.sum() * squares.mean(), np.sqrt(squares.mean())])
    keys = np.round(ratio(keys, units[:, None]), 7)
    order = np.lexsort(keys[::-1])
    is_new = np.append(True, np.diff(keys[:, order]).any(axis=0))
    return order[is_new], (np.cumsum(is_new) - 1)[np.argsort(order)]
