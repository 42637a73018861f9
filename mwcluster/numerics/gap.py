"""The gap statistic of Tibshirani, Walther and Hastie (2001), for the rows of a matrix."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster.numerics.kmeans import kmeans_batch
from mwcluster.typing import Array

RULES = ("globalSEmax", "firstSEmax", "Tibs2001SEmax", "firstmax", "globalmax")
BOXES = ("principal", "uniform")
MAX_CLUSTERS = 20
"""The most that the statistic tries, unless it is given the numbers."""

_MAX_POINTS = 500  # the statistic's own error is far above that of sampling this many
_MAX_COLUMNS = 50  # later principal axes add to the cost, and little to the distances
_SETS_A_TASK = 10  # reference sets that share their products, in one task for a worker
# uniform sets have no deep optimum to miss
_DATA_STARTS = 20
_REFERENCE_STARTS = 3

Task = tuple[Array, Sequence[int], int, int]
Mapper = Callable[[Callable[[Task], Array], list[Task]], Iterable[Array]]


@dataclass(frozen=True)
class GapCurve:
    """Gap(k) = E log W*_k − log W_k, and its error sd·√(1 + 1/B), for each k in `sizes`."""

    sizes: Array
    gap: Array
    error: Array

    def choose(self, rule: str = "globalSEmax", se_factor: float = 2.0) -> int:
        """The number of clusters, by a rule that has the meaning it has in R's `cluster::maxSE`."""
        gap = self.gap
        lower = self.gap - se_factor * self.error
        first_max = _first(gap[:-1] >= gap[1:])
        index = {
            "firstmax": first_max,
            "globalmax": int(gap.argmax()),
            "Tibs2001SEmax": _first(gap[:-1] >= lower[1:]),
            "firstSEmax": _first(gap >= lower[first_max]),
            "globalSEmax": _first(gap >= lower[gap.argmax()]),
        }[rule]
        return int(self.sizes[index])


def gap_curve(
    points: Array,
    rng: np.random.Generator,
    sizes: Sequence[int] | None = None,
    n_references: int = 50,
    box: str = "principal",
    mapper: Mapper = map,
) -> GapCurve:
    """The curve at `sizes`. By default: from 1 to 10, or to 20 if it peaks at 10.

    The default stops at half the points, where the dispersions are too small to compare.
    """
    if len(points) > _MAX_POINTS:
        points = points[rng.choice(len(points), _MAX_POINTS, replace=False)]
    points = _in_axes(points, box)
    extent = np.ptp(points, axis=0)
    if not extent.any():
        return GapCurve(np.array([min(sizes or [1])]), np.zeros(1), np.zeros(1))

    def curve(ks: Sequence[int]) -> GapCurve:
        counts = np.diff([*range(0, n_references, _SETS_A_TASK), n_references])
        frame = np.broadcast_to(extent, points.shape)
        tasks = [(frame, ks, int(count), int(rng.integers(2**63))) for count in counts]
        reference = np.vstack(list(mapper(_reference_dispersions, tasks)))
        observed = _log_dispersions(points[None], ks, rng, _DATA_STARTS)[0]
        error = reference.std(axis=0, ddof=1) * np.sqrt(1 + 1 / n_references)
        return GapCurve(np.array(ks), reference.mean(axis=0) - observed, error)

    if sizes is not None:
        return curve(sorted(sizes))
    limit = max(1, len(points) // 2)
    largest = 10
    while True:
        found = curve(range(1, min(largest, limit) + 1))
        if largest >= min(limit, MAX_CLUSTERS) or found.choose() < largest:
            return found
        largest *= 2


def _in_axes(points: Array, box: str) -> Array:
    """The centred points, in the axes that the reference box is aligned with."""
    scale = np.abs(points).max(initial=0.0)
    centred: Array = points - points.mean(axis=0)
    if np.abs(centred).max(initial=0.0) <= 1e-12 * scale:
        return np.zeros((len(points), 1))
    if box == "uniform":
        return centred
    left, values, _ = np.linalg.svd(centred, full_matrices=False)
    scores: Array = (left * values)[:, :_MAX_COLUMNS]
    return scores


def _reference_dispersions(task: Task) -> Array:
    extent, sizes, n_sets, seed = task
    rng = np.random.default_rng(seed)
    sets = rng.random((n_sets, *extent.shape)) * extent
    return _log_dispersions(sets, sizes, rng, _REFERENCE_STARTS)


def _log_dispersions(
    sets: Array, sizes: Sequence[int], rng: np.random.Generator, n_init: int
) -> Array:
    """log W_k as sets × sizes, floored so that exact duplicates give a finite curve."""
    floor = 1e-12 * kmeans_batch(sets, 1, rng, 1)[1]
    inertias = [np.maximum(kmeans_batch(sets, k, rng, n_init)[1], floor) for k in sizes]
    return np.asarray(np.log(np.column_stack(inertias)))


def _first(holds: Array) -> int:
    """The first position where `holds`, or one past the end."""
    return int(np.append(holds, True).argmax())
