"""The search for a partition that leaves only white noise, before any model is fitted.

Ward's tree of a sample offers ever finer partitions. If one leaves nearly white noise, it is
tried on all the slices, where rare groups may show that the sample hid.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.numerics.neighbours import distinct_points
from mwcluster.numerics.partition import compact, n_groups, sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.slices.borders import Borders, some_of
from mwcluster.slices.scores import Spectrum
from mwcluster.slices.whiteness import FEW_CLUSTERS, FEW_GROUPS, Whiteness
from mwcluster.typing import Array

VERY_LONG = 100_000
"""Among more slices, a search over the numbers of clusters takes most of a minute."""

_SCREENED_SLICES = 3000  # A departure that so many slices do not show is weak, or rare.
_MAX_SHARE = 0.75  # clusters for each slice; with more, too little is left to judge
_TREE_POINTS = 1000  # Ward's tree takes the distances between all pairs
_MAX_GROUPS = 200  # as many as `Borders` looks at
_MOST = 2 / 3  # a cut with a quarter too many clusters still has gaps at more of its borders
_LLOYD_STEPS = 2  # they extend the sample's clusters to all the slices, and mend their edges
_DIGITS = 8  # of a distance; the later ones are rounding error
_RARE = 0.01  # of the slices
_SEED_SLICES = 20  # The mean of so many slices has little noise, and a rare group has more.
_MIN_ODDS = 2.0  # No cut through one bell curve gives its slices mean log odds above 4/π.
_MIXTURE_STEPS = 2  # A new centre starts near its place, and each step reads all the slices.
_RUN = 8192  # The distances of so many slices stay in cache.


@dataclass(frozen=True)
class Screening:
    """What the scores alone say about the block model, before it is fitted.

    Attributes:
        plausible: Whether some sound partition leaves residuals not far from white noise.
        n_clusters: A number of clusters that have gaps between them and leave white noise.
        sigma: The standard deviation of that noise.
        n_white: The same as `n_clusters`, or else the fewest that overlap as the model's may.
        labels: Those clusters, if a search might miss their rare ones, or would take long.
    """

    plausible: bool
    n_clusters: int | None
    sigma: float = math.nan
    n_white: int | None = None
    labels: Array | None = field(default=None, compare=False)

    @property
    def has_rare_groups(self) -> bool:
        """Whether least squares would sooner cut a large cluster than keep the smallest."""
        return self.labels is not None and np.bincount(self.labels).min() < _RARE * len(self.labels)

    @property
    def start(self) -> Array | None:
        """Labels from which least squares can start, in place of a search for their number."""
        return None if self.has_rare_groups else self.labels

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Screening":
        """For a mode of any length."""
        chosen = _in_own_order(spectrum)
        sample = _thinned(spectrum, chosen)
        found, labels = cls._of_sample(sample)
        if len(chosen) == len(spectrum.scores) or not labels.any():
            return found
        sigma = Whiteness.of(sample, labels).sigma
        whole = _with_rare_groups(spectrum, chosen, labels, sigma)
        if whole is None:
            return found
        return cls(True, n_groups(whole), sigma, n_groups(whole), whole)

    @classmethod
    def _of_sample(cls, spectrum: Spectrum) -> tuple["Screening", Array]:
        """Try ever finer partitions, until one shows that the model holds. Also give the best."""
        plausible = False
        n_overlapping = None
        is_white_already = Whiteness.of_one_cluster(spectrum).white
        seen = spectrum.counts > 0
        points = spectrum.scores
        proven = None
        best = np.zeros(len(points), dtype=np.intp)
        least_cost = math.inf
        for labels in _finer_and_finer(points, seen):
            tick()
            k = n_groups(labels)
            left = Whiteness.of(spectrum, labels)
            if proven and left.cost >= least_cost:
                break
            if not left.nearly_white:
                continue
            if left.sigma and left.cost < least_cost:
                best = labels
                least_cost = left.cost
            separated = _have_gaps(points[seen], labels[seen])
            plausible = plausible or separated or k <= FEW_CLUSTERS
            if not left.sigma:  # only repeated slices are left, which says nothing of noise
                return proven or cls(plausible, None, 0.0, n_overlapping), best
            if proven or (separated and (left.white or is_white_already)):
                proven = cls(True, k, left.sigma, k)
                best = labels
                least_cost = left.cost
                # Many groups in as many directions look white together, so finer cuts are tried.
                if not is_white_already:
                    break
            elif n_overlapping is None and not is_white_already and left.allows_overlap(k):
                n_overlapping = k
        return proven or cls(plausible, None, n_white=n_overlapping), best


def _have_gaps(points: Array, labels: Array) -> bool:
    """Many borders pooled show even the slight lumps of a time series, or of rounded values.

    So among many clusters, most borders must also have a gap when each is judged alone.
    """
    borders = Borders.of(points, labels)
    return borders.separated and (n_groups(labels) <= FEW_GROUPS or borders.clear.mean() > _MOST)


def _with_rare_groups(
    spectrum: Spectrum, sample: Array, sample_labels: Array, sigma: float
) -> Array | None:
    """The sample's clusters and as many more as make the residuals of all the slices white.

    A group that was missed lies far out along the strongest axis of the residuals. The result is
    None if they do not bring white noise and gaps, or if a search will find them all as well.
    """
    seen = spectrum.counts > 0
    if seen.sum() <= _SCREENED_SLICES:
        return None
    points = spectrum.scores if seen.all() else spectrum.scores[seen]
    sizes = np.bincount(sample_labels)
    centres = sum_rows(spectrum.scores[sample], sample_labels) / sizes[:, None]
    labels = np.zeros(len(seen), dtype=np.intp)
    excess = math.inf
    for _ in range(FEW_GROUPS):
        own, centres, sizes = _likeliest(points, centres, sizes, sigma)
        labels[seen] = own
        left = Whiteness.of(spectrum, labels)
        if left.white or left.excess >= excess or left.gram is None:
            break
        excess = left.excess
        axis = np.linalg.eigh(left.gram).eigenvectors[:, -1]
        along = points @ axis - (centres @ axis)[own]
        along *= np.sign(along @ np.square(along))
        furthest = np.argpartition(along, -_SEED_SLICES)[-_SEED_SLICES:]
        parent = np.bincount(own[furthest]).argmax()
        centres = np.vstack([centres, points[furthest[own[furthest] == parent]].mean(axis=0)])
        sizes = np.append(sizes, _SEED_SLICES)
    if not left.white or (math.isinf(excess) and len(points) <= VERY_LONG):
        return None

    # A centre that has lost its rare slices to a new one is left with the tail of a large cluster.
    while len(sizes) > 1 and (odds := _mean_odds(points, own, centres, sigma)).min() < _MIN_ODDS:
        kept = np.arange(len(sizes)) != odds.argmin()
        own, centres, sizes = _likeliest(points, centres[kept], sizes[kept], sigma)
    labels[:] = sizes.argmax()
    labels[seen] = own
    return labels if _have_gaps(points, own) else None


def _likeliest(
    points: Array, centres: Array, sizes: Array, sigma: float
) -> tuple[Array, Array, Array]:
    """The labels, centres and sizes after a few steps of k-means that favours large clusters.

    A slice goes where it is likeliest in white noise, so a rare group takes no large one's tail.
    """
    for _ in range(_MIXTURE_STEPS):
        runs = _log_densities(points, centres, sizes, sigma)
        labels = compact(np.concatenate([logs.argmax(axis=1) for logs in runs]))
        sizes = np.bincount(labels)
        centres = sum_rows(points, labels) / sizes[:, None]
    return labels, centres, sizes


def _mean_odds(points: Array, labels: Array, centres: Array, sigma: float) -> Array:
    """For each cluster, its members' mean log odds of their likeliest cluster against the next.

    BIC's price for the centre is taken off, or a few stray slices would pass for a cluster.
    """
    sizes = np.bincount(labels)
    runs = _log_densities(points, centres, sizes, sigma)
    odds = np.concatenate([np.ptp(np.sort(logs, axis=1)[:, -2:], axis=1) for logs in runs])
    price = points.shape[1] * math.log(len(points)) / 2
    return np.asarray((np.bincount(labels, odds) - price) / sizes)


def _log_densities(points: Array, centres: Array, sizes: Array, sigma: float) -> Iterator[Array]:
    """Slices × clusters, for one run of the slices after another; up to a constant for each."""
    tick()
    slopes = centres.T / sigma**2
    offsets = np.log(sizes) - np.einsum("kp,pk->k", centres, slopes) / 2
    for first in range(0, len(points), _RUN):
        logs = points[first : first + _RUN] @ slopes
        logs += offsets
        yield logs


def _in_own_order(spectrum: Spectrum) -> Array:
    """The slices in an order of their own; of a long mode, enough to show any real departure."""
    order = np.argsort(distinct_points(spectrum.scores)[1])
    return order[some_of(len(order), _SCREENED_SLICES)]


def _thinned(spectrum: Spectrum, chosen: Array) -> Spectrum:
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
