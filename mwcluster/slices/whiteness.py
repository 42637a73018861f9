"""Whether the slices of a cluster differ by independent noise alone, as the block model says.

If they do, the n × p matrix of their residuals has no singular value much above σ(√n + √p), the
edge of Marchenko and Pastur's law. Variation that the slices share along a few directions, as
real data's nearly always do, rises far above it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.numerics.neighbours import distinct_points
from mwcluster.numerics.partition import compact, n_groups, sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.slices.borders import Borders, some_of
from mwcluster.slices.scores import Spectrum
from mwcluster.typing import Array

MANY_SLICES = 12
"""A shorter mode may rightly have nearly as many clusters as slices."""

FEW_GROUPS = 20
"""More clusters than this are believed only if they have gaps between them."""

_FEW_CLUSTERS = 5  # more than this are the model's own only if they have gaps between them
_WIDE = 15  # cells; any cloud of narrower slices, cut into a few pieces, leaves what looks white
_MAX_SHARE = 0.75  # clusters for each slice; with more, too little is left to judge
_SLACK = 1.5  # in σ. The top singular value of noise varies by about 0.4σ, from below the edge.
_MILD_EXCESS = 1.5  # mildly correlated or uneven noise stays below this
_TREE_POINTS = 1000  # Ward's tree takes the distances between all pairs
_SCREENED_SLICES = 3000  # a departure that so many slices do not show is too weak to matter
_MAX_GROUPS = 200  # as many as `Borders` looks at
_MOST = 2 / 3  # a cut with a quarter too many clusters still has gaps at more of its borders
_FALSE_ALARMS = 0.01  # the level of the test for equal variances
_LLOYD_STEPS = 2  # they extend the sample's clusters to all the slices, and mend their edges
_DIGITS = 8  # of a distance; the later ones are rounding error
_EXACT = 1e-9  # a residual sum of squares below this share of the total is rounding error


@dataclass(frozen=True)
class Whiteness:
    """What is left of a mode's slices about their clusters' means.

    Attributes:
        sigma: The standard deviation of a cell; 0 if the slices of each cluster are equal.
        excess: The top singular value over the most that independent noise would give.
        even: Whether the clusters could all have the same variance.
        wide: Whether the slices have enough cells for whiteness to mean much without gaps.
        cost: Roughly the partition's ICL, with a mean for each cluster and cell.
    """

    sigma: float
    excess: float
    even: bool = True
    wide: bool = True
    cost: float = -math.inf

    @classmethod
    def of(cls, spectrum: Spectrum, labels: Array) -> "Whiteness":
        """For a partition of the slices."""
        seen = spectrum.counts > 0
        scores = spectrum.scores[seen]
        labels = compact(labels[seen])
        n_free = len(labels) - n_groups(labels)
        left = _about_means(scores, labels)
        # The later axes count as noise, less the share that the clusters' means take from noise.
        later = max(spectrum.total - float(np.vdot(scores, scores)), 0.0)
        rss = float(np.vdot(left, left)) + later * n_free / max(len(labels) - 1, 1)
        if rss <= _EXACT * spectrum.total:
            return cls(0.0, 0.0)
        counts = spectrum.counts[seen]
        sigma = math.sqrt(rss / (n_free * counts.mean()))
        excess = _top_value(left) / (sigma * _edge(n_free, counts.max()))
        k = n_groups(labels)
        n_means = (k - 1) * counts.mean()
        f_ratio = max(spectrum.total - rss, 0.0) / max(n_means, 1) / sigma**2
        cost = 2 * counts.sum() * math.log(sigma) + 2 * len(labels) * math.log(k)
        cost += n_means * math.log(max(f_ratio, 1.0))
        return cls(sigma, excess, _equal_variances(left, labels), counts.max() >= _WIDE, cost)

    @classmethod
    def of_one_cluster(cls, spectrum: Spectrum) -> "Whiteness":
        """For all the slices taken together."""
        return cls.of(spectrum, np.zeros(len(spectrum.counts), dtype=np.intp))

    @property
    def white(self) -> bool:
        """Whether independent noise could account for them."""
        return self.excess <= 1

    @property
    def nearly_white(self) -> bool:
        """Whether they are mostly noise, so that a better partition could yet make them white."""
        return self.excess <= _MILD_EXCESS

    def allows_overlap(self, n_clusters: int) -> bool:
        """Whether so many clusters could be the block model's own, though they have no gaps."""
        return self.white and self.even and self.wide and n_clusters <= _FEW_CLUSTERS

    def explain(self, points: Array, labels: Array) -> bool:
        """Whether this noise also accounts for the spread of `points` within the clusters.

        The points are the slices' block means, scaled so that each has a cell's noise. There are
        far fewer of those than cells, so this test finds weaker departures.
        """
        left = _about_means(points, compact(labels))
        limit = self.sigma * _edge(len(labels) - len(np.unique(labels)), points.shape[1])
        rounding = 1e-6 * float(np.abs(points).max(initial=0.0))
        return _top_value(left) <= limit + rounding


@dataclass(frozen=True)
class Screening:
    """What the scores alone say about the block model, before it is fitted.

    Attributes:
        plausible: Whether some sound partition leaves residuals not far from white noise.
        n_clusters: A number of clusters that have gaps between them and leave white noise.
        sigma: The standard deviation of that noise.
        n_white: The same as `n_clusters`, or else the fewest that overlap as the model's may.
    """

    plausible: bool
    n_clusters: int | None
    sigma: float = math.nan
    n_white: int | None = None

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Screening":
        """Try ever finer partitions, until one shows that the model holds."""
        spectrum = _thinned(spectrum)
        plausible = False
        n_overlapping = None
        is_white_already = Whiteness.of_one_cluster(spectrum).white
        seen = spectrum.counts > 0
        points = spectrum.scores
        proven = None
        least_cost = math.inf
        for labels in _finer_and_finer(points, seen):
            tick()
            k = n_groups(labels)
            left = Whiteness.of(spectrum, labels)
            if proven and left.cost >= least_cost:
                break
            if not left.nearly_white:
                continue
            separated = _have_gaps(points[seen], labels[seen])
            plausible = plausible or separated or k <= _FEW_CLUSTERS
            if not left.sigma:  # only repeated slices are left, which says nothing of noise
                return proven or cls(plausible, None, 0.0, n_overlapping)
            if proven or (separated and (left.white or is_white_already)):
                proven = cls(True, k, left.sigma, k)
                least_cost = left.cost
                # Many groups in as many directions look white together, so finer cuts are tried.
                if not is_white_already:
                    break
            elif n_overlapping is None and not is_white_already and left.allows_overlap(k):
                n_overlapping = k
        return proven or cls(plausible, None, n_white=n_overlapping)


def _have_gaps(points: Array, labels: Array) -> bool:
    """Many borders pooled show even the slight lumps of a time series, or of rounded values.

    So among many clusters, most borders must also have a gap when each is judged alone.
    """
    borders = Borders.of(points, labels)
    return borders.separated and (n_groups(labels) <= FEW_GROUPS or borders.clear.mean() > _MOST)


def _thinned(spectrum: Spectrum) -> Spectrum:
    """The slices in an order of their own; of a long mode, enough to show any real departure."""
    order = np.argsort(distinct_points(spectrum.scores)[1])
    chosen = order[some_of(len(order), _SCREENED_SLICES)]
    scores = spectrum.scores[chosen] - spectrum.scores[chosen].mean(axis=0)
    share = len(chosen) / len(spectrum.counts)
    later = share * max(spectrum.total - float(np.vdot(spectrum.scores, spectrum.scores)), 0.0)
    total = float(np.vdot(scores, scores)) + later
    return Spectrum(scores, math.sqrt(share) * spectrum.values, total, spectrum.counts[chosen])


def _finer_and_finer(points: Array, seen: Array) -> Iterator[Array]:
    """Cuts of Ward's tree, each improved by a few steps of k-means.

    They stop short of one slice per cluster, where no residual would be left to judge.
    """
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import pdist

    yield np.zeros(len(points), dtype=np.intp)
    sample = points[seen][some_of(int(seen.sum()), _TREE_POINTS)]
    if len(sample) < 3:
        return
    apart = pdist(sample)
    # Equal distances, as binary data has, must tie exactly, and not by the luck of rounding.
    tree = linkage(np.round(ratio(apart, apart.max()), _DIGITS), "ward")
    k = 2
    while k <= min(_MAX_SHARE * len(sample), _MAX_GROUPS):
        members = sample
        labels = compact(fcluster(tree, k, "maxclust"))
        for _ in range(_LLOYD_STEPS):
            centres = sum_rows(members, labels) / np.bincount(labels)[:, None]
            closeness = points @ centres.T - np.square(centres).sum(axis=1) / 2
            members = points
            labels = compact(np.round(ratio(closeness, apart.max() ** 2), _DIGITS).argmax(axis=1))
        yield labels
        k += 1 + k // 4


def _about_means(points: Array, labels: Array) -> Array:
    means = sum_rows(points, labels) / np.bincount(labels)[:, None]
    return np.asarray(points - means[labels])


def _equal_variances(left: Array, labels: Array) -> bool:
    """Bartlett's (1937) test. It sees a departure that the top singular value can miss."""
    from scipy.special import chdtrc  # slow to import

    squares = np.bincount(labels, np.square(left).sum(axis=1))
    freedom = (np.bincount(labels) - 1) * left.shape[1]
    varying = (squares > 0) & (freedom > 0)
    squares = squares[varying]
    freedom = freedom[varying]
    if len(squares) < 2:
        return True
    pooled = squares.sum() / freedom.sum()
    statistic = freedom @ np.log(pooled * freedom / squares)
    return bool(chdtrc(len(squares) - 1, statistic) > _FALSE_ALARMS)


def _top_value(matrix: Array) -> float:
    gram = matrix.T @ matrix if matrix.shape[1] < len(matrix) else matrix @ matrix.T
    return math.sqrt(max(np.linalg.eigvalsh(gram)[-1], 0.0))


def _edge(n_rows: float, n_columns: float) -> float:
    return math.sqrt(n_rows) + math.sqrt(n_columns) + _SLACK
