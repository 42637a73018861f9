"""Groups of points that stand apart, found without a model of their shape.

Two partitions are tried at each k: Ward's, which suits compact groups of any size, and that of the
neighbour graph's eigenvectors, which suits long or curved ones. The graph judges between them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mwcluster.numerics.kmeans import fill_clusters, kmeans
from mwcluster.numerics.partition import compact, n_groups, sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.numerics.streams import stream
from mwcluster.slices.borders import MAX_CUTS, Borders, distances, silhouettes, some_of
from mwcluster.typing import Array

MAX_LANDMARKS = 1000
"""The graph is built on at most this many points, and the others join their neighbours."""

MANY_SLICES = 12
"""A shorter mode may rightly have nearly as many clusters as slices."""

_RESOLUTION = 0.5  # at Newman's 1, modularity cuts every large group into pieces
_NEAR_TIE = 0.05  # the most that clear borders add to a score; see `Merit.score`
_VOTERS = 5  # enough that one stray landmark is outvoted
_KMEANS_STARTS = 5  # the rows of the eigenvectors form tight knots, so few starts are needed
_EIGENVECTORS = 20  # worked out at once, since each further call costs as much as the first
_VOTE_DISTANCES = 2**20  # worked out at once


@dataclass(frozen=True)
class Merit:
    """How far the groups of one partition stand apart.

    Attributes:
        clear_share: The share of its borders that have a gap.
        separated: Whether its typical border has one.
        has_stray: Whether one of its groups is a single stray point.
    """

    modularity: float
    silhouette: float = 0.0
    clear_share: float = 0.0
    separated: bool = False
    has_stray: bool = False

    @property
    def score(self) -> float:
        """Higher is better.

        Modularity alone cuts long groups in two, and the silhouette alone stops at the two
        groups that are furthest apart. The silhouette's range is twice as wide, so it is halved.
        In a near tie, the partition with fewer cuts through a group wins.
        """
        return self.modularity + self.silhouette / 2 + _NEAR_TIE * self.clear_share


class Grouping:
    """The partitions of one set of points, at any k. They do not depend on a seed.

    Args:
        scores: One row per slice.
        seen: Which of the slices have a say. The others are labelled all the same.
        taper: A weight for each column, under which neighbours are found.
        n_strong: The leading columns on which silhouettes are compared; by default all.
    """

    def __init__(
        self, scores: Array, seen: Array, taper: Array | float = 1.0, n_strong: int | None = None
    ) -> None:
        self.scores = scores
        self.points = scores * taper
        self._strong = scores[:, :n_strong]
        self._seen = seen
        self.landmarks: Array = np.flatnonzero(seen)[some_of(int(seen.sum()), MAX_LANDMARKS)]
        self._partitions: dict[int, Array] = {}
        self._labels: dict[int, Array] = {}
        self._vectors = np.zeros((len(self.landmarks), 0))

    def labels(self, k: int) -> Array:
        """The best partition of all the points into k groups."""
        if k >= len(self.points):
            return np.arange(len(self.points))
        if k not in self._labels:
            labels = vote(self.points, self.points[self.landmarks], self._partition(k))
            labels[~self._seen] = np.bincount(labels[self._seen]).argmax()
            self._labels[k] = fill_clusters(labels, k)
        return self._labels[k].copy()

    def merit(self, k: int) -> Merit:
        """How good that partition is."""
        return self._merit(self._partition(k))

    def merit_of(self, labels: Array) -> Merit:
        """How good any partition of all the points is."""
        return self._merit(compact(labels[self.landmarks]))

    def sizes_up_to(self, most: int) -> range:
        """The numbers of groups that are worth a look, which leave two points for each."""
        return range(1, max(min(most, self.n_distinct, len(self.landmarks) // 2), 1) + 1)

    def _merit(self, labels: Array) -> Merit:
        if n_groups(labels) == 1:
            return Merit(self._modularity(labels))
        silhouette = float(silhouettes(self._strong_distances, labels).mean())
        borders = Borders.of(self.scores[self.landmarks], labels)
        return Merit(
            modularity=self._modularity(labels),
            silhouette=silhouette,
            clear_share=float(borders.clear.mean()) if len(borders.clear) else 0.0,
            separated=borders.separated,
            has_stray=has_stray(labels),
        )

    @cached_property
    def n_distinct(self) -> int:
        """The number of different points among the landmarks."""
        return len(np.unique(self._distances.argmin(axis=1)))

    def _partition(self, k: int) -> Array:
        from scipy.cluster.hierarchy import fcluster

        k = min(k, self.n_distinct)
        if k == 1:
            return np.zeros(len(self.landmarks), dtype=np.intp)
        if k not in self._partitions:
            options = [self._spectral(k)]
            ward = compact(fcluster(self._tree, k, "maxclust"))
            if n_groups(ward) == k:  # ties in the tree can skip a number
                options.insert(0, ward)
            self._partitions[k] = max(
                options, key=lambda labels: (not has_stray(labels), self._modularity(labels))
            )
        return self._partitions[k]

    def _spectral(self, k: int) -> Array:
        """Ng, Jordan and Weiss 2001: k-means on the unit rows of the leading eigenvectors."""
        from scipy.linalg import eigh

        if self._vectors.shape[1] < k:
            n = len(self._graph)
            roots = np.sqrt(self._graph.sum(axis=1))
            first = max(n - max(k, _EIGENVECTORS, 2 * self._vectors.shape[1]), 0)
            normalised = self._graph / np.outer(roots, roots)
            self._vectors = eigh(normalised, subset_by_index=[first, n - 1])[1][:, ::-1]
        vectors = self._vectors[:, :k]
        rows = ratio(vectors, np.linalg.norm(vectors, axis=1, keepdims=True))
        return kmeans(rows, k, stream(0, k), _KMEANS_STARTS)

    def _modularity(self, labels: Array) -> float:
        """Reichardt and Bornholdt 2006: the share of links inside groups, less chance's share."""
        links = sum_rows(sum_rows(self._graph, labels).T, labels)
        links = ratio(links, links.sum())
        return float(np.trace(links) - _RESOLUTION * np.square(links.sum(axis=1)).sum())

    @cached_property
    def _distances(self) -> Array:
        points = self.points[self.landmarks]
        return _rounded(distances(points, points), points)

    @cached_property
    def _strong_distances(self) -> Array:
        return distances(self._strong[self.landmarks], self._strong[self.landmarks])

    @cached_property
    def _tree(self) -> Array:
        from scipy.cluster.hierarchy import linkage
        from scipy.spatial.distance import squareform

        return np.asarray(linkage(squareform(self._distances, checks=False), "ward"))

    @cached_property
    def _graph(self) -> Array:
        """Each point links to its √n nearest, the more weakly the further down its list they are.

        Points at an equal distance share a place in the list, so their order cannot matter.
        """
        n = len(self._distances)
        if n == 1:
            return np.zeros((1, 1))
        apart = self._distances + np.diag(np.full(n, np.inf))
        m = math.isqrt(n)
        nearest = np.partition(apart, m - 1, axis=1)[:, :m]
        rows, columns = np.nonzero(apart <= nearest.max(axis=1, keepdims=True))
        places = (nearest[rows] < apart[rows, columns, None]).sum(axis=1)
        links = np.zeros((n, n))
        links[rows, columns] = m - places
        links /= links.sum(axis=1, keepdims=True)
        return np.asarray(links + links.T)


def best_size(curve: dict[int, Merit]) -> int:
    """The number of clusters with the highest score, among the sound partitions if there are any.

    Slices that differ by more than noise get two clusters at least. But many cuts of a continuum
    say nothing, and nor does a cluster of one stray slice.
    """

    def rank(k: int) -> tuple[bool, bool, bool, float]:
        merit = curve[k]
        return k > 1, merit.separated or k <= MAX_CUTS, not merit.has_stray, merit.score

    return max(curve, key=rank)


def has_stray(labels: Array) -> bool:
    """Whether a cluster is one point of many, which is more often an outlier than a group."""
    return len(labels) >= MANY_SLICES and bool((np.bincount(labels) == 1).any())


def vote(points: Array, landmarks: Array, labels: Array) -> Array:
    """Each point takes the label of its nearest landmarks, which vote by inverse distance.

    So a landmark keeps its own label, and equal points get equal labels.
    """
    voted = []
    step = max(1, _VOTE_DISTANCES // len(landmarks))
    for start in range(0, len(points), step):
        apart = _rounded(distances(points[start : start + step], landmarks), landmarks)
        last = min(_VOTERS, len(landmarks)) - 1
        reach = np.partition(apart, last, axis=1)[:, [last]]
        weights = np.where(apart <= reach, 1 / np.maximum(apart, 1e-12), 0.0)
        voted.append(sum_rows(weights.T, labels).argmax(axis=0))
    return np.concatenate(voted)


def _rounded(apart: Array, points: Array) -> Array:
    """Distances as shares of the points' extent, rounded so that equal ones tie exactly."""
    return np.round(apart / (np.ptp(points, axis=0).max(initial=0.0) or 1.0), 6)
