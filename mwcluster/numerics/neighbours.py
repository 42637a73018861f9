"""Each point's nearest others, in time that grows little faster than their number."""

from functools import partial

import numpy as np

from mwcluster.base.threads import map_in_threads, own_threads
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.products import ratio
from mwcluster.numerics.streams import stream
from mwcluster.typing import Array

_EXACT = 2000  # among no more points, all pairs are compared
_COMPARED = 1000  # the points that each one is compared with, in each of two searches
_LEAF = 125  # points that are searched for together
_BATCH = 64  # points whose distances are worked out at once, so that those stay in cache
_RUN = 8192  # points that a thread takes at a time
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
    with own_threads():
        both_leaves = map_in_threads(partial(_leaves, points), [0, 1])
    for leaves, half in zip(both_leaves, [slice(m), slice(m, None)]):
        askers, found, found_costs = _search(points, m, leaves)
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


def nearest_of(points: Array, askers: Array) -> Array:
    """For each asker, the position of the nearest of many points, or of one nearly as near."""
    middle = points.mean(axis=0)
    points = points - middle
    leaves = _leaves(points, 0)
    centres = np.array([points[leaf].mean(axis=0) for leaf in leaves])
    runs = np.array_split(askers, 1 + len(askers) // _RUN)
    with own_threads():
        homes = np.concatenate(map_in_threads(lambda run: _closest(centres, run - middle), runs))
    by_home = np.split(np.argsort(homes, kind="stable"), np.cumsum(np.bincount(homes))[:-1])
    nearest = np.empty(len(askers), dtype=np.intp)

    def search_leaf(number: int) -> None:
        others = _around(leaves, centres, number, _COMPARED)
        own = by_home[number]
        nearest[own] = others[_closest(points[others], askers[own] - middle)]

    with own_threads():
        map_in_threads(search_leaf, range(len(by_home)))
    return nearest


def _closest(points: Array, askers: Array) -> Array:
    """For each asker, the position of the nearest of a few points."""
    weights = np.vstack([points.T, -np.square(points).sum(axis=1) / 2])
    askers = np.column_stack([askers, np.ones(len(askers))])
    batches = np.array_split(askers, 1 + len(askers) // _BATCH)
    return np.concatenate([(batch @ weights).argmax(axis=1) for batch in batches])


def _search(
    points: Array, m: int, leaves: list[Array], step: int = 1
) -> tuple[Array, Array, Array]:
    """For the members of every `step`-th leaf: their positions, neighbours, and rising costs."""
    points = points - points.mean(axis=0)
    offsets = np.einsum("np,np->n", points, points) / 2
    offsets += _TIE_BREAK * offsets.mean() * np.arange(len(points))
    centres = np.array([points[leaf].mean(axis=0) for leaf in leaves])

    def search_leaf(number: int) -> tuple[Array, Array]:
        others = _around(leaves, centres, number, max(_COMPARED, m + 1))
        negated = -points[others].T
        own_offsets = offsets[others]
        found = []
        found_costs = []
        for askers in np.array_split(leaves[number], 1 + len(leaves[number]) // _BATCH):
            costs = points[askers] @ negated
            costs += own_offsets
            rows = np.arange(len(askers))[:, None]
            costs[rows[:, 0], np.searchsorted(others, askers)] = np.inf
            nearest = np.argpartition(costs, m - 1, axis=1)[:, :m]
            nearest = nearest[rows, costs[rows, nearest].argsort(axis=1)]
            found.append(others[nearest])
            found_costs.append(costs[rows, nearest])
        return np.concatenate(found), np.concatenate(found_costs)

    with own_threads():
        found, costs = zip(*map_in_threads(search_leaf, range(0, len(leaves), step)))
    return np.concatenate(leaves[::step]), np.concatenate(found), np.concatenate(costs)


def _around(leaves: list[Array], centres: Array, number: int, least: int) -> Array:
    """The members of a leaf and of those nearest to it, until there are `least` of them."""
    apart = np.square(centres - centres[number]).sum(axis=1)
    apart[number] = -1.0
    members = []
    for other in np.argsort(apart, kind="stable"):
        members.append(leaves[other])
        if (least := least - len(leaves[other])) <= 0:
            break
    return np.sort(np.concatenate(members))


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
    squares = np.einsum("np,np->n", points, points)
    skews = points @ (squares @ points)
    mirrored = points @ np.cos(np.arange(points.shape[1]))  # it parts symmetric points
    keys = np.array([squares, skews, mirrored])
    units = np.array([squares.mean(), squares.sum() * squares.mean(), np.sqrt(squares.mean())])
    keys = np.round(ratio(keys, units[:, None]), 7)
    # Few points tie on the first key, and only those need the slower sort by all of them.
    order = np.argsort(keys[0])
    is_like_next = np.diff(keys[0, order]) == 0
    is_tied = np.append(is_like_next, False) | np.append(False, is_like_next)
    tied = np.sort(order[is_tied])
    order[is_tied] = tied[np.lexsort(keys[::-1, tied])]
    is_new = np.append(True, np.diff(keys[:, order]).any(axis=0))
    numbers = np.empty(len(points), dtype=np.intp)
    numbers[order] = np.cumsum(is_new) - 1
    return order[is_new], numbers
