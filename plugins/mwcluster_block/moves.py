"""Moves that alternation cannot make: split clusters, merge them, or regroup a whole mode."""

import numpy as np

from mwcluster.numerics.kmeans import bisect, fill_clusters, kmeans
from mwcluster.numerics.partition import compact, n_groups, sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array
from mwcluster_block.alternate import SliceTable
from mwcluster_block.penalty import Penalty

_KMEANS_WORK = 2**22  # multiplications a step, shared among the starts of a fresh k-means


def resized(table: SliceTable, labels: Array, k: int, rng: np.random.Generator) -> Array:
    """The mode in k clusters: the better of a fresh k-means, and splits or merges of `labels`."""
    points = table.points()
    seen = 1.0 * table.seen
    change = k - n_groups(labels)
    if change < 0:
        options = [merged(points, seen, labels, -change)]
    elif change > 0:
        options = [split(points, seen, labels, change)]
    else:  # trade the least useful border for the most useful new one
        options = [labels, merged(points, seen, split(points, seen, labels, 1), 1)]
    if n_init := min(10, _KMEANS_WORK // (points.size * k)):
        options.append(kmeans(points, k, rng, n_init, seen))
    return min(options, key=lambda option: table.estimate(option, Penalty())[1])


def split(points: Array, weights: Array, labels: Array, n_splits: int) -> Array:
    """Halve the clusters that gain most from it."""
    k = n_groups(labels)
    labels = labels.copy()
    members = [np.flatnonzero((labels == cluster) & (weights > 0)) for cluster in range(k)]
    halves = [bisect(points[rows]) for rows in members]
    for new, cluster in enumerate(np.argsort([-gain for _, gain in halves])[:n_splits], k):
        labels[members[cluster][halves[cluster][0]]] = new
    return fill_clusters(labels, k + n_splits)


def merged(points: Array, weights: Array, labels: Array, n_merges: int) -> Array:
    """Join the pairs that lose least by it, as Ward's method does."""
    for _ in range(n_merges):
        mass = np.bincount(labels, weights)
        centres = ratio(sum_rows(points * weights[:, None], labels), mass[:, None])
        inner = centres @ centres.T
        distance = np.add.outer(inner.diagonal(), inner.diagonal()) - 2 * inner
        loss = distance * ratio(np.outer(mass, mass), np.add.outer(mass, mass))
        np.fill_diagonal(loss, np.inf)
        into, gone = np.unravel_index(loss.argmin(), loss.shape)
        labels = compact(np.where(labels == gone, into, labels))
    return labels
