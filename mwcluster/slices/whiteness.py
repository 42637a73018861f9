"""Whether the slices of a cluster differ by independent noise alone, as the block model says.

If they do, the n × p matrix of their residuals has no singular value much above σ(√n + √p), the
edge of Marchenko and Pastur's law. Variation that the slices share along a few directions, as
real data's nearly always do, rises far above it.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from mwcluster.numerics.partition import compact, n_groups, sum_rows
from mwcluster.slices.scores import Spectrum
from mwcluster.typing import Array

MANY_SLICES = 12
"""A shorter mode may rightly have nearly as many clusters as slices."""

FEW_GROUPS = 20
"""More clusters than this are believed only if they have gaps between them."""

FEW_CLUSTERS = 5
"""More clusters than this are the block model's own only if they have gaps between them."""

_WIDE = 15  # cells; any cloud of narrower slices, cut into a few pieces, leaves what looks white
_SLACK = 1.5  # in σ. The top singular value of noise varies by about 0.4σ, from below the edge.
_MILD_EXCESS = 1.5  # mildly correlated or uneven noise stays below this
_FALSE_ALARMS = 0.01  # the level of the test for equal variances
_RUN = 4096  # The residuals of so many slices stay in cache.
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
        gram: The residuals' Gram matrix: that of the axes, if there are more slices than those.
    """

    sigma: float
    excess: float
    even: bool = True
    wide: bool = True
    cost: float = -math.inf
    gram: Array | None = field(default=None, compare=False)

    @classmethod
    def of(cls, spectrum: Spectrum, labels: Array) -> "Whiteness":
        """For a partition of the slices."""
        seen = spectrum.counts > 0
        scores = spectrum.scores if seen.all() else spectrum.scores[seen]
        labels = compact(labels[seen])
        n_free = len(labels) - n_groups(labels)
        gram, squares = _residual_products(scores, labels)
        # The later axes count as noise, less the share that the clusters' means take from noise.
        later = max(spectrum.total - float(np.einsum("np,np", scores, scores)), 0.0)
        rss = float(squares.sum()) + later * n_free / max(len(labels) - 1, 1)
        if rss <= _EXACT * spectrum.total:
            return cls(0.0, 0.0)
        counts = spectrum.counts[seen]
        sigma = math.sqrt(rss / (n_free * counts.mean()))
        excess = _top_value(gram) / (sigma * _edge(n_free, counts.max()))
        k = n_groups(labels)
        n_means = (k - 1) * counts.mean()
        f_ratio = max(spectrum.total - rss, 0.0) / max(n_means, 1) / sigma**2
        cost = 2 * counts.sum() * math.log(sigma) + 2 * len(labels) * math.log(k)
        cost += n_means * math.log(max(f_ratio, 1.0))
        is_even = _equal_variances(squares, (np.bincount(labels) - 1) * scores.shape[1])
        return cls(sigma, excess, is_even, counts.max() >= _WIDE, cost, gram)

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
        return self.white and self.even and self.wide and n_clusters <= FEW_CLUSTERS

    def explain(self, points: Array, labels: Array) -> bool:
        """Whether this noise also accounts for the spread of `points` within the clusters.

        The points are the slices' block means, scaled so that each has a cell's noise. There are
        far fewer of those than cells, so this test finds weaker departures.
        """
        limit = self.sigma * _edge(len(labels) - len(np.unique(labels)), points.shape[1])
        rounding = 1e-6 * float(np.abs(points).max(initial=0.0))
        return _top_value(_residual_products(points, compact(labels))[0]) <= limit + rounding


def _residual_products(points: Array, labels: Array) -> tuple[Array, Array]:
    """About the clusters' means: the smaller Gram matrix, and each cluster's sum of squares."""
    means = sum_rows(points, labels) / np.bincount(labels)[:, None]
    squares = np.empty(len(points))
    gram = np.zeros((min(points.shape),) * 2)
    step = max(_RUN, points.shape[1])
    for first in range(0, len(points), step):
        run = slice(first, first + step)
        left = points[run] - means[labels[run]]
        squares[run] = np.einsum("np,np->n", left, left)
        gram += left.T @ left if points.shape[1] < len(points) else left @ left.T
    return gram, np.bincount(labels, squares)


def _top_value(gram: Array) -> float:
    return math.sqrt(max(np.linalg.eigvalsh(gram)[-1], 0.0))


def _equal_variances(squares: Array, freedom: Array) -> bool:
    """Bartlett's (1937) test. It sees a departure that the top singular value can miss."""
    from scipy.special import chdtrc  # slow to import

    varying = (squares > 0) & (freedom > 0)
    squares = squares[varying]
    freedom = freedom[varying]
    if len(squares) < 2:
        return True
    pooled = squares.sum() / freedom.sum()
    statistic = freedom @ np.log(pooled * freedom / squares)
    return bool(chdtrc(len(squares) - 1, statistic) > _FALSE_ALARMS)


def _edge(n_rows: float, n_columns: float) -> float:
    return math.sqrt(n_rows) + math.sqrt(n_columns) + _SLACK
