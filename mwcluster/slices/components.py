"""The clusters of a decomposition's slices, which are no part of its model."""

import numpy as np

from mwcluster.numerics.gap import gap_curve
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.streams import stream
from mwcluster.slices.grouping import MAX_CLUSTERS
from mwcluster.slices.views import ModeView
from mwcluster.slices.whiteness import Whiteness
from mwcluster.typing import Array

_REFERENCES = 20  # sets without clusters, for the gap statistic


def group_scores(scores: Array, k: int | None, noise: float) -> Array:
    """The groups that stand apart; one, if scores with that noise could differ by it alone."""
    together = np.zeros(len(scores), dtype=np.intp)
    if k == 1 or (k is None and Whiteness(noise, 0.0).explain(scores, together)):
        return together
    grouping = ModeView.of_points(scores).grouping
    return grouping.labels(k or grouping.choose(grouping.sizes_up_to(MAX_CLUSTERS)).n_clusters)


def group_loadings(loadings: Array, k: int | None, seed: int, mode: int) -> Array:
    """k-means, with the gap statistic's number of clusters unless k is given."""
    rng = stream(seed, mode)
    return kmeans(loadings, k or gap_curve(loadings, rng, n_references=_REFERENCES).choose(), rng)
