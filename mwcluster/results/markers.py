"""What sets a cluster apart: the slices and blocks of the other modes where it is high or low."""

import itertools
from collections.abc import Sequence

import numpy as np

from mwcluster.results.tables import CountTables, Tables
from mwcluster.tensor import Tensor
from mwcluster.typing import Array

MAX_CLUSTERS = 200
"""A mode with more is unclustered, or as good as, and has no markers."""
_TOP = 10  # markers that are kept at each end, as many as a reader will look at
_NEGLIGIBLE = 1e-12  # a score below this is rounding error


def find_markers(tensor: Tensor, labels: Sequence[Array]) -> Array:
    """The markers of counts under any labels, as `slice_markers` gives them."""
    return slice_markers(CountTables.of(tensor, labels))


def slice_markers(tables: Tables) -> Array:
    """Rows of (mode, cluster, other mode, rank, index, score)."""
    sizes = tables.blocks.n_clusters
    parts = [np.empty((0, 6))]
    for mode, other in itertools.permutations(range(len(sizes)), 2):
        if not 1 < sizes[mode] <= MAX_CLUSTERS:
            continue
        scores = tables.slice_scores(mode, other)
        if scores is None:
            continue
        for cluster, row in enumerate(scores):
            index = extremes(row)
            keys = np.tile([mode, cluster, other], (len(index), 1))
            parts.append(np.column_stack([keys, np.arange(1, len(index) + 1), index, row[index]]))
    return np.concatenate(parts)


def extremes(scores: Array) -> Array:
    """The positions of the few highest positive scores and the few lowest negative ones.

    They come in descending order of score.
    """
    return np.concatenate([_highest(scores), _highest(-scores)[::-1]])


def _highest(scores: Array) -> Array:
    n_top = min(_TOP, len(scores))
    least = np.partition(scores, -n_top)[-n_top] if n_top else 0.0
    top = np.flatnonzero(scores >= max(least, _NEGLIGIBLE))
    return top[np.argsort(-scores[top], kind="stable")][:_TOP]
