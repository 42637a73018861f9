"""What a cluster of counts is about: the slices of the other modes that mark it out."""

import itertools
from collections.abc import Sequence

import numpy as np

from mwcluster.numerics.partition import n_groups
from mwcluster.numerics.products import all_but, ratio, unfold
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array

_TOP = 10
_MAX_CLUSTERS = 200  # a mode with more is unclustered, or as good as


def find_markers(tensor: Tensor, labels: Sequence[Array]) -> Array:
    """Rows of (mode, cluster, other mode, rank, index, score), the top few for each cluster.

    With p a slice's share of the cluster's counts and q its share of all, the score is p·log(p/q):
    it is high for what is both common in the cluster and rare outside it.
    """
    rows = []
    for mode, other in itertools.permutations(range(tensor.ndim), 2):
        if n_groups(labels[mode]) > _MAX_CLUSTERS:
            continue
        only = [z if d == mode else np.zeros_like(z) for d, z in enumerate(labels)]
        counts = unfold(tensor.contract(all_but(only, other)), other)
        inside = ratio(counts, counts.sum(axis=0))
        lift = ratio(inside, ratio(counts.sum(axis=1, keepdims=True), counts.sum()))
        scores = inside * np.log(np.maximum(lift, 1.0))
        for cluster, column in enumerate(scores.T):
            cut = np.partition(column, -min(_TOP, len(column)))[-min(_TOP, len(column))]
            top = np.flatnonzero(column >= max(cut, 1e-12))
            top = top[np.argsort(-column[top], kind="stable")][:_TOP]
            rows += [(mode, cluster, other, rank, i, column[i]) for rank, i in enumerate(top, 1)]
    return np.array(rows, dtype=np.float64).reshape(-1, 6)
