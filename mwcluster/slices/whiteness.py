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
from mwcluster.numerics.partition import compact, n_groups, sum_rows
from mwcluster.slices.borders import MAX_CUTS, Borders, some_of
from mwcluster.slices.scores import Spectrum
from mwcluster.typing import Array

_SLACK = 1.5  # in σ. The top singular value of noise varies by about 0.4σ, from below the edge.
_MILD_EXCESS = 1.5  # mildly correlated or uneven noise stays below this
_MAX_AXES = 64  # as many as are worked out for a long mode
_TREE_POINTS = 1000  # Ward's tree takes the distances between all pairs
_SCREENED_SLICES = 3000  # a departure that so many slices do not show is too weak to matter
_MAX_GROUPS = 200  # as many as `Borders` looks at
_FEW_GROUPS = 20  # as many as `separation` allows a mode without proof
_FALSE_ALARMS = 0.01  # the level of the test for equal variances
_LLOYD_STEPS = 2  # they extend the sample's clusters to all the slices, and mend their edges
_EXACT = 1e-9  # a residual sum of squares below this share of the total is rounding error


@dataclass(frozen=True)
class Residuals:
    """What is left of a mode's slices about their clusters' means.

    Attributes:
        sigma: The standard deviation of a cell; 0 if the slices of each cluster are equal.
        excess: The top singular value over the most that independent noise would give.
        even: Whether the clusters could all have the same variance.
    """

    sigma: float
    excess: float
    even: bool

    @classmethod
    def of(cls, spectrum: Spectrum, labels: Array) -> "Residuals":
        """For a partition of the slices."""
        seen = spectrum.counts > 0
        scores = spectrum.scores[seen, :_MAX_AXES]
        labels = compact(labels[seen])
        n_free = len(labels) - n_groups(labels)
        left = _about_means(scores, labels)
        # The later axes count as noise, less the share that the clusters' means take from noise.
        later = max(spectrum.total - float(np.vdot(scores, scores)), 0.0)
        rss = float(np.vdot(left, left)) + later * n_free / max(len(labels) - 1, 1)
        if rss <= _EXACT * spectrum.total:
            return cls(0.0, 0.0, True)
        counts = spectrum.counts[seen]
        sigma = math.sqrt(rss / (n_free * counts.mean()))
        excess = _top_value(left) / (sigma * _edge(n_free, counts.max()))
        return cls(sigma, excess, _equal_variances(left, labels))

    @property
    def white(self) -> bool:
        """Whether independent noise could account for them."""
        return self.excess <= 1

    @property
    def nearly_white(self) -> bool:
        """Whether they are mostly noise, so that a better partition could yet make them white."""
        return self.excess <= _MILD_EXCESS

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
        n_clusters: The fewest clusters that have gaps between them and leave white noise, if any.
        sigma: The standard deviation of that noise.
    """

    plausible: bool
    n_clusters: int | None
    sigma: float = math.nan

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Screening":
        """Try ever finer partitions, until one shows that the model holds."""
        spectrum = _thinned(spectrum)
        plausible = False
        seen = spectrum.counts > 0
        points = spectrum.scores[:, :_MAX_AXES]
        for labels in _finer_and_finer(points, seen):
            tick()
            residuals = Residuals.of(spectrum, labels)
            if not residuals.nearly_white:
                continue
            separated = _have_gaps(points[seen], labels[seen])
            plausible = plausible or separated or n_groups(labels) <= MAX_CUTS
            if not residuals.sigma:  # only repeated slices are left, which says nothing of noise
                break
            if residuals.white and separated:
                return cls(True, n_groups(labels), residuals.sigma)
        return cls(plausible, None)


def _have_gaps(points: Array, labels: Array) -> bool:
    """Many borders pooled show even the slight lumps of a time series, or of rounded values.

    So among many clusters, most borders must also have a gap when each is judged alone.
    """
    borders = Borders.of(points, labels)
    return borders.separated and (n_groups(labels) <= _FEW_GROUPS or borders.clear.mean() > 0.5)


def _thinned(spectrum: Spectrum) -> Spectrum:
    """A long mode is screened on a sample, which shows any departure that matters."""
    if len(spectrum.counts) <= _SCREENED_SLICES:
        return spectrum
    chosen = some_of(len(spectrum.counts), _SCREENED_SLICES)
    scores = spectrum.scores[chosen] - spectrum.scores[chosen].mean(axis=0)
    share = len(chosen) / len(spectrum.counts)
    later = share * max(spectrum.total - float(np.vdot(spectrum.values, spectrum.values)), 0.0)
    total = float(np.vdot(scores, scores)) + later
    return Spectrum(scores, math.sqrt(share) * spectrum.values, total, spectrum.counts[chosen])


def _finer_and_finer(points: Array, seen: Array) -> Iterator[Array]:
    """Cuts of Ward's tree, each improved by a few steps of k-means.

    They stop short of one slice per cluster, where no residual would be left to judge.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    yield np.zeros(len(points), dtype=np.intp)
    sample = points[seen][some_of(int(seen.sum()), _TREE_POINTS)]
    if len(sample) < 3:
        return
    tree = linkage(sample, "ward")
    k = 2
    while k <= min(0.75 * len(sample), _MAX_GROUPS):
        members = sample
        labels = compact(fcluster(tree, k, "maxclust"))
        for _ in range(_LLOYD_STEPS):
            centres = sum_rows(members, labels) / np.bincount(labels)[:, None]
            closeness = points @ centres.T - np.square(centres).sum(axis=1) / 2
            members = points
            labels = compact(closeness.argmax(axis=1))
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
