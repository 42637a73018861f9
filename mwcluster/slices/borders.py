"""How far clusters of points stand apart: silhouettes, and the gap at each border."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mwcluster.numerics.partition import compact, dense, indicator, n_groups, sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array

EVEN_CUT = math.sqrt(12)
"""The width of any border that cuts an even spread of points. A bell curve's is smaller."""

_MAX_POINTS = 1000  # the distances between this many take 8 MB
_MAX_EXACT_POINTS = 5000  # all the distances among more would take seconds
_MIN_SAMPLED = 20  # members of each cluster, which give its mean distance to within a few percent
_MAX_CLUSTERS = 200  # the borders take memory for every point and cluster
_MAX_MEMBERS = 10_000  # So many of a cluster give the width of its borders to within 1%.
_MIN_HALVED = 16  # in a smaller cluster, the allowance for chance covers a bend too
_LEAST_GAP = 4.5  # a bend can widen an even cut almost this far, however many points there are
_CHANCE_ERRORS = 2.5  # standard errors that a single border's width must be above chance
_OWN_SPREAD_POINTS = 4  # a smaller cluster borrows the spread of the others


def distances(points: Array, others: Array) -> Array:
    """The Euclidean distances, which are exactly 0 between equal points."""
    from scipy.spatial.distance import cdist  # slow to import

    return np.asarray(cdist(points, others))


def silhouettes(apart: Array, labels: Array) -> Array:
    """Rousseeuw's (1987) silhouette of each point, from all distances. A lone point has 0."""
    own = (np.arange(len(labels)), labels)
    sizes = np.bincount(labels)
    sums = dense(indicator(labels) @ apart).T
    within = ratio(sums[own], sizes[labels] - 1)
    between = sums / sizes
    between[own] = np.inf
    nearest = between.min(axis=1)
    return np.where(sizes[labels] > 1, ratio(nearest - within, np.maximum(nearest, within)), 0.0)


def silhouettes_of_points(points: Array, labels: Array) -> tuple[Array, Array]:
    """Each point's silhouette, and the other cluster that is nearest to it on average.

    Among many points, a cluster's mean distance is taken to a sample of its members. Both are NaN
    with one cluster, and with so many that the mode is as good as unclustered.
    """
    present, labels = np.unique(labels, return_inverse=True)
    n = len(labels)
    k = len(present)
    if not 1 < k <= _MAX_POINTS:
        return np.full(n, np.nan), np.full(n, np.nan)
    shuffled = np.random.default_rng(0).permutation(n)
    by_cluster = shuffled[np.argsort(labels[shuffled], kind="stable")]
    sizes = np.bincount(labels)
    quota = n if n <= _MAX_EXACT_POINTS else max(_MAX_POINTS // k, _MIN_SAMPLED)
    ranks = np.arange(n) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    sample = by_cluster[ranks < quota]
    sizes = np.minimum(sizes, quota)
    is_sampled = np.isin(np.arange(n), sample)
    widths = np.zeros(n)
    second = np.zeros(n)
    for rows in np.array_split(np.arange(n), 1 + n * len(sample) // _MAX_POINTS**2):
        apart = distances(points[rows], points[sample])
        sums = np.add.reduceat(apart, np.cumsum(sizes) - sizes, axis=1)
        own = np.arange(len(rows)), labels[rows]
        n_fellows = sizes[labels[rows]] - is_sampled[rows]
        within = ratio(sums[own], n_fellows)
        between = sums / sizes
        between[own] = np.inf
        nearest = between.min(axis=1)
        widths[rows] = (n_fellows > 0) * ratio(nearest - within, np.maximum(nearest, within))
        second[rows] = present[between.argmin(axis=1)]
    return widths, second


def mean_silhouette(points: Array, labels: Array) -> float:
    """The mean silhouette, of a sample if there are many points. NaN without two clusters."""
    order = np.argsort(np.square(points - points.mean(axis=0)).sum(axis=1))  # not the given order
    chosen = order[some_of(len(labels), _MAX_POINTS)]
    points = points[chosen]
    labels = compact(labels[chosen])
    if not 1 < n_groups(labels) < len(labels):
        return math.nan
    return float(silhouettes(distances(points, points), labels).mean())


def standing_apart(points: Array, labels: Array) -> tuple[float, bool]:
    """The mean silhouette of a partition, and whether its clusters have gaps between them."""
    if not points.shape[1] or not 1 < len(np.unique(labels)) < len(labels):
        return math.nan, False
    return mean_silhouette(points, labels), Borders.of(points, labels).separated


def some_of(n: int, most: int) -> Array:
    """The positions 0 to n − 1, or a fixed random sample of `most` of them, in order."""
    if n <= most:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, most, replace=False))


@dataclass(frozen=True)
class Borders:
    """The borders between neighbouring clusters: the k − 1 narrowest that join them all.

    Along the line through two centres, a border's width is the distance between them over the
    mean of the two standard deviations. It exceeds `EVEN_CUT` only if the points thin out there,
    or if they lie along a bend. So a wide border is measured again, between its two sides alone.

    Attributes:
        widths: The width of each border.
        sizes: The points that each width rests on: twice the harmonic mean of the two clusters.
        pairs: The two clusters at each border.
    """

    widths: Array
    sizes: Array
    pairs: Array

    @classmethod
    def of(cls, points: Array, labels: Array) -> "Borders":
        """There are none with one cluster, or if every point is a cluster of its own."""
        counts = np.bincount(labels)
        if not 1 < np.count_nonzero(counts) < len(labels):
            return cls(np.zeros(0), np.zeros(0), np.zeros((0, 2), dtype=np.intp))
        largest = np.argsort(-counts, kind="stable")[:_MAX_CLUSTERS]  # they speak for any others
        kept = np.isin(labels, largest)
        for cluster in np.flatnonzero(counts > _MAX_MEMBERS):
            members = np.flatnonzero(labels == cluster)
            kept[np.delete(members, some_of(len(members), _MAX_MEMBERS))] = False
        points = points[kept]
        clusters, labels, sizes = np.unique(labels[kept], return_inverse=True, return_counts=True)
        widths = np.maximum(_widths(points, labels), 1.0)
        first, second = _spanning_tree(widths)
        widths = widths[first, second]
        are_large = np.minimum(sizes[first], sizes[second]) >= _MIN_HALVED
        for border in np.flatnonzero(are_large & (widths > _LEAST_GAP)):
            near = _near_width(points[labels == first[border]], points[labels == second[border]])
            widths[border] = min(widths[border], near)
        return cls(
            widths=widths,
            sizes=4 / (1 / sizes[first] + 1 / sizes[second]),
            pairs=np.sort(clusters[np.column_stack([first, second])], axis=1),
        )

    @property
    def separated(self) -> bool:
        """Whether the typical border is wider than a cut of a continuum would be."""
        if not len(self.widths):
            return False
        return bool(np.median(self.widths / self._chance_widths(len(self.widths))) > 1)

    @property
    def clear(self) -> Array:
        """Whether each border, judged alone, has a gap."""
        return np.asarray(self.widths > self._chance_widths(1))

    @property
    def all_clear(self) -> bool:
        """Whether every single border has a gap."""
        return bool(len(self.widths) and self.clear.all())

    def _chance_widths(self, n_pooled: int) -> Array:
        """How wide chance could make each border, if `n_pooled` of them are judged together.

        A log width has about the standard error of a log standard deviation. A search puts its
        cuts where the points happen to be thin, which adds one such error however many borders
        there are. `_CHANCE_ERRORS` allow for the rest, and shrink as borders are pooled.
        """
        errors = 1 / np.sqrt(2 * self.sizes)
        by_chance = EVEN_CUT * np.exp(errors * (1 + _CHANCE_ERRORS / math.sqrt(n_pooled)))
        return np.asarray(np.maximum(by_chance, _LEAST_GAP))


def _spanning_tree(widths: Array) -> tuple[Array, Array]:
    """The two ends of each of the narrowest borders that join all the clusters."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    # SciPy takes longer to convert a dense matrix than to find the tree.
    k = len(widths)
    is_upper = np.less.outer(np.arange(k), np.arange(k))
    starts = np.append(0, np.cumsum(np.arange(k)[::-1])).astype(np.int32)
    columns = np.nonzero(is_upper)[1].astype(np.int32)
    upper = sparse.csr_array((widths[is_upper], columns, starts), shape=(k, k))
    tree = minimum_spanning_tree(upper, overwrite=True)
    return np.repeat(np.arange(k), np.diff(tree.indptr)), tree.indices.astype(np.intp)


def _near_width(first: Array, second: Array) -> float:
    """The width between the halves of two clusters that face each other.

    A bend crowds a cluster's points together on the line through the centres, which looks like a
    gap. The facing halves bend less, and those of two bell curves are as far apart as the wholes.
    """
    halves = []
    for own, other in (first, second), (second, first):
        apart = np.square(own - other.mean(axis=0)).sum(axis=1)
        halves.append(own[apart <= np.median(apart)])
    labels = np.repeat([0, 1], list(map(len, halves)))
    return max(float(_widths(np.vstack(halves), labels)[0, 1]), 1.0)


def _widths(points: Array, labels: Array) -> Array:
    """The width of the border between every two clusters.

    A point is placed on the line to a centre that was worked out without it. Otherwise, in many
    dimensions, its own noise would pull the line towards it and open a gap where there is none.
    """
    sizes = np.bincount(labels)
    points = points - points.mean(axis=0)
    centres = sum_rows(points, labels) / sizes[:, None]
    residuals = points - centres[labels]
    apart = distances(centres, centres)
    towards = residuals @ centres.T
    towards -= towards[np.arange(len(labels)), labels][:, None]
    # Leaving a point out moves its centre by −residual/(n − 1), and so turns the line.
    pull = ratio(np.square(residuals).sum(axis=1), sizes[labels] - 1)
    along = ratio(towards + pull[:, None], apart[labels])
    shift = sum_rows(along, labels) / sizes[:, None]
    squares = sum_rows(np.square(along - shift[labels]), labels)
    pooled = squares.sum() / max((len(labels) - len(sizes)) * (len(sizes) - 1), 1)
    # A small cluster's own variance is too unsure, so it is averaged with the others'.
    borrowed = np.maximum(_OWN_SPREAD_POINTS - sizes, 0)[:, None]
    variances = (squares + borrowed * pooled) / (sizes[:, None] - 1 + borrowed)
    spreads = (np.sqrt(variances) + np.sqrt(variances.T)) / 2
    # A lone point cannot be left out, so it is taken to have the noise that the others have.
    noise = np.square(residuals).sum() / max(len(labels) - len(sizes), 1)
    shift = np.where(sizes[:, None] == 1, ratio(np.asarray(noise), apart), shift)
    gaps = np.maximum(apart - shift - shift.T, 0.0)
    return ratio(gaps, np.maximum(spreads, gaps / 1e6))
