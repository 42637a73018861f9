"""EM for a mixture of Gaussians, from a partition that is nearly right already."""

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.typing import Array

_RIDGE = 1e-6  # of the points' variance; it keeps the covariance of a flat cluster invertible
_SETTLED = 1e-3  # the mean change of a point's memberships at which EM stops


def mixture_labels(
    points: Array, weights: Array, labels: Array, may_move: Array, min_size: int, max_iter: int
) -> Array:
    """Each point's likeliest cluster, once every cluster has a mean and a covariance of its own.

    A covariance is drawn towards the pooled one by as many points as it has dimensions, plus two,
    so that a small cluster has one too (compare Fraley and Raftery 2007).

    Args:
        points, weights: The points, and how many slices each stands for.
        labels: The start.
        may_move: Clusters × clusters: whether a point that starts in one may end in the other.
        min_size: EM stops before it would leave a cluster with less weight than this.
        max_iter: The most steps of EM.
    """
    k = len(may_move)
    open_clusters = np.flatnonzero(may_move.sum(axis=1) > 1)
    if not len(open_clusters):
        return labels
    n_prior = points.shape[1] + 2
    ridge = _RIDGE * points.var() * np.eye(points.shape[1])
    rivals = [np.flatnonzero(may_move[labels, cluster]) for cluster in range(k)]
    memberships = np.eye(k)[:, labels]
    for _ in range(max_iter):
        tick()
        masses = memberships @ weights
        means = (memberships * weights) @ points / masses[:, None]
        scatters = []
        for cluster, rows in enumerate(rivals):
            residuals = points[rows] - means[cluster]
            scatters.append((residuals.T * (memberships[cluster] * weights)[rows]) @ residuals)
        pooled = np.sum(scatters, axis=0) / weights.sum() + ridge

        logs = np.full((k, len(points)), -np.inf)
        for cluster, rows in enumerate(rivals):
            covariance = (scatters[cluster] + n_prior * pooled) / (masses[cluster] + n_prior)
            root = np.linalg.cholesky(covariance)
            standard = (points[rows] - means[cluster]) @ np.linalg.inv(root).T
            constant = np.log(masses[cluster]) - np.log(np.diag(root)).sum()
            logs[cluster, rows] = constant - np.einsum("np,np->n", standard, standard) / 2
        likeliest = logs.argmax(axis=0)
        if np.bincount(likeliest, weights, k).min() < min_size:
            break
        labels = likeliest
        previous = memberships
        memberships = np.exp(logs - logs.max(axis=0))
        memberships /= memberships.sum(axis=0)
        if np.abs(memberships - previous).sum(axis=0).mean() < _SETTLED:
            break
    return labels
