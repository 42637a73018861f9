"""k-means for many small problems at once.

A search runs thousands of k-means on a few dozen points, where scikit-learn's set-up costs more
than the work. Here all starts, and all the sets of a gap statistic, share each matrix product.
"""

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.numerics.partition import compact, sum_rows
from mwcluster.typing import Array

_MAX_ITER = 50  # only a guard, since `_SETTLED` ends the steps long before
_SAMPLE = 1000  # among many more points than this, the starts compete on a sample
_SAMPLE_A_CLUSTER = 30  # points that the sample has for each cluster, so that each centre is sound
_FINAL_STEPS = 3  # the sample's centres are close already, and each step reads all the points
_TIE_BREAK = 1e-14  # of the points' largest square; it is just above their rounding error
_SETTLED = 1e-4  # relative fall of the inertia below which all starts count as converged


def kmeans(
    points: Array, k: int, rng: np.random.Generator, n_init: int = 10, weights: Array | None = None
) -> Array:
    """Labels of the best of `n_init` starts, with exactly min(k, n) clusters.

    A point of zero weight is labelled, but has no say in the centres.
    """
    n = len(points)
    if k >= n:
        return np.arange(n)
    if n > 2 * max(_SAMPLE, _SAMPLE_A_CLUSTER * k):
        return fill_clusters(_from_a_sample(points, k, rng, n_init, weights), k)
    labels, _ = kmeans_batch(_fewest_columns(points)[None], k, rng, n_init, weights)
    return fill_clusters(labels[0], k)


def _from_a_sample(
    points: Array, k: int, rng: np.random.Generator, n_init: int, weights: Array | None
) -> Array:
    """The starts compete on a sample, and the winner takes a few steps on all the points.

    Far points are drawn more often, and weigh less for it, so that no small cluster is missed
    (Bachem, Lucic and Krause 2018).
    """
    weights = np.ones(len(points)) if weights is None else weights
    points = points - weights @ points / weights.sum()
    spread = weights * np.einsum("np,np->n", points, points)
    chances = weights / weights.sum() + spread / (spread.sum() or 1.0)
    drawn = rng.choice(len(points), max(_SAMPLE, _SAMPLE_A_CLUSTER * k), p=chances / chances.sum())
    members = points[drawn]
    influence = weights[drawn] / chances[drawn]
    labels = kmeans(members, k, rng, n_init, influence)
    for _ in range(_FINAL_STEPS):
        mass = np.maximum(np.bincount(labels, influence, k), np.finfo(float).tiny)
        centres = sum_rows(members * influence[:, None], labels, k) / mass[:, None]
        labels = (points @ centres.T - np.square(centres).sum(axis=1) / 2).argmax(axis=1)
        members = points
        influence = weights
    return labels


def kmeans_batch(
    sets: Array, k: int, rng: np.random.Generator, n_init: int, weights: Array | None = None
) -> tuple[Array, Array]:
    """The best labels (sets × points) and inertia of each set in sets × points × columns."""
    n_sets, n, _ = sets.shape
    weights = np.ones(n) if weights is None else weights
    sets = sets - (weights @ sets)[:, None] / weights.sum()
    squares = np.einsum("snp,snp->sn", sets, sets)
    total = squares @ weights
    if k == 1:
        return np.zeros((n_sets, n), dtype=np.intp), total
    centres = _seed(sets, squares, weights, k, n_init, rng)
    # A last column of ones takes the centres' offsets into the first product, and counts the
    # members in the second. Points run along the last axis, where sums and maxima are quick.
    padded = np.concatenate([sets, np.ones((n_sets, n, 1))], axis=2)
    weighted = padded * weights[:, None]
    padded = np.ascontiguousarray(padded.swapaxes(1, 2))
    # A hair's bias settles ties for the first of the centres.
    bias = (_TIE_BREAK * squares.max(axis=1) + 1e-300)[:, None, None] * np.arange(k)
    closeness = np.empty((n_sets, n_init, k, n))
    stacked = closeness.reshape(n_sets, n_init * k, n)
    inertia = np.full((n_sets, n_init), np.inf)
    for _ in range(_MAX_ITER):
        tick()
        offsets = -0.5 * np.einsum("sikp,sikp->sik", centres, centres) - bias
        planes = np.concatenate([centres, offsets[..., None]], axis=3)
        np.matmul(planes.reshape(n_sets, n_init * k, -1), padded, out=stacked)
        members = np.equal(closeness, closeness.max(axis=2, keepdims=True), out=closeness)
        totals = (stacked @ weighted).reshape(n_sets, n_init, k, -1)
        sums = totals[..., :-1]
        np.divide(sums, totals[..., -1:], out=centres, where=totals[..., -1:] > 0)
        previous = inertia
        inertia = total[:, None] - np.einsum("sikp,sikp->si", sums, centres)
        if np.all(previous - inertia <= _SETTLED * np.abs(inertia)):
            break
    best = np.arange(n_sets), inertia.argmin(axis=1)
    return members[best].argmax(axis=1), np.maximum(inertia[best], 0.0)


def bisect(points: Array) -> tuple[Array, float]:
    """2-means from the principal direction: which points form one half, and the inertia saved."""
    if len(points) < 2:
        return np.zeros(len(points), dtype=bool), 0.0
    points = points - points.mean(axis=0)
    direction = points[np.einsum("np,np->n", points, points).argmax()]
    for _ in range(8):
        direction = (points @ direction) @ points
        direction /= np.abs(direction).max() or 1.0
    side = points @ direction > 0
    gain = 0.0
    for _ in range(8):
        n = side.sum()
        m = len(side) - side.sum()
        if not n or not m:
            return np.zeros(len(points), dtype=bool), 0.0
        total = side @ points  # the other half sums to its negative
        gain = float(total @ total * (1 / n + 1 / m))
        nearer = points @ total > 0.5 * (total @ total) * (1 / n - 1 / m)
        if (nearer == side).all():
            break
        side = nearer
    return side, gain


def fill_clusters(labels: Array, k: int) -> Array:
    """Labels with k clusters, none of them empty. Each that lacks gets a slice of the largest."""
    labels = compact(labels)
    for new in range(int(labels.max()) + 1, k):
        labels[np.flatnonzero(labels == np.bincount(labels).argmax())[-1]] = new
    return labels


def gram_factor(gram: Array) -> Array:
    """Points whose inner products are `gram`."""
    values, vectors = np.linalg.eigh(gram)
    points: Array = vectors * np.sqrt(np.maximum(values, 0.0))
    return points


def _fewest_columns(points: Array) -> Array:
    """The same geometry in at most as many columns as twice the points."""
    if points.shape[1] <= 2 * len(points):
        return points if points.shape[1] else np.zeros((len(points), 1))
    points = points - points.mean(axis=0)
    return gram_factor(points @ points.T)


def _seed(
    sets: Array, squares: Array, weights: Array, k: int, n_init: int, rng: np.random.Generator
) -> Array:
    """k-means++ (Arthur and Vassilvitskii 2007): sets × starts × k × columns."""
    n_sets, n, n_columns = sets.shape
    which = np.arange(n_sets)[:, None]
    centres = np.empty((n_sets, n_init, k, n_columns))
    distance = np.ones((n_sets, n_init, n))
    for j in range(k):
        cumulative = np.cumsum(distance * weights, axis=2)
        drawn = rng.random((n_sets, n_init, 1)) * cumulative[..., -1:]
        chosen = np.minimum((cumulative <= drawn).sum(axis=2), n - 1)
        centres[:, :, j] = centre = sets[which, chosen]
        to_centre = squares[:, None] + squares[which, chosen][..., None]
        to_centre = np.maximum(to_centre - 2 * centre @ sets.swapaxes(1, 2), 0.0)
        distance = np.minimum(distance, to_centre) if j else to_centre
    return centres
