"""EM for a mixture of Gaussians, from a partition that is nearly right already."""

from dataclasses import dataclass

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.typing import Array

_RIDGE = 1e-6  # of the points' variance; it keeps the covariance of a flat cluster invertible
_SETTLED = 1e-3  # the mean change of a point's memberships at which EM stops
_RUN = 2**15  # So many points are placed at a time, since each has a number for every cluster.


@dataclass(frozen=True)
class Mixture:
    """Each cluster's weight, its mean, and the Cholesky factor of its covariance.

    `may_move` is clusters × clusters: whether a point that starts in one may end in the other.
    """

    masses: Array
    means: Array
    roots: Array
    may_move: Array

    def log_densities(self, points: Array, start: Array) -> Array:
        """Clusters × points, up to a constant. It is −∞ where a point may not go."""
        logs = np.full((len(self.masses), len(points)), -np.inf)
        for cluster, root in enumerate(self.roots):
            rows = np.flatnonzero(self.may_move[start, cluster])
            standard = (points[rows] - self.means[cluster]) @ np.linalg.inv(root).T
            constant = np.log(self.masses[cluster]) - np.log(np.diag(root)).sum()
            logs[cluster, rows] = constant - np.einsum("np,np->n", standard, standard) / 2
        return logs

    def place(self, points: Array, start: Array) -> Array:
        """The likeliest cluster of each of any number of points."""
        labels = start.copy()
        for first in range(0, len(points), _RUN):
            tick()
            run = slice(first, first + _RUN)
            labels[run] = self.log_densities(points[run], start[run]).argmax(axis=0)
        return labels


def fit_mixture(
    points: Array, weights: Array, start: Array, may_move: Array, min_size: int, max_iter: int
) -> Mixture | None:
    """A mean and a covariance for every cluster; None if no step of EM can be taken.

    A covariance is drawn towards the pooled one by as many points as it has dimensions, plus two,
    so that a small cluster has one too (compare Fraley and Raftery 2007).

    Args:
        points, weights: The points, and how many slices each stands for.
        start, may_move: The first labels, and the moves from them that are allowed.
        min_size: EM stops before it would leave a cluster with less weight than this.
        max_iter: The most steps of EM.
    """
    k = len(may_move)
    if (may_move.sum(axis=1) == 1).all():
        return None
    n_prior = points.shape[1] + 2
    ridge = _RIDGE * points.var() * np.eye(points.shape[1])
    rivals = [np.flatnonzero(may_move[start, cluster]) for cluster in range(k)]
    memberships = np.eye(k)[:, start]
    accepted = None
    for _ in range(max_iter):
        tick()
        masses = memberships @ weights
        means = (memberships * weights) @ points / masses[:, None]
        scatters = []
        for cluster, rows in enumerate(rivals):
            residuals = points[rows] - means[cluster]
            scatters.append((residuals.T * (memberships[cluster] * weights)[rows]) @ residuals)
        pooled = np.sum(scatters, axis=0) / weights.sum() + ridge
        covariances = (np.array(scatters) + n_prior * pooled) / (masses + n_prior)[:, None, None]
        mixture = Mixture(masses, means, np.linalg.cholesky(covariances), may_move)

        logs = mixture.log_densities(points, start)
        if np.bincount(logs.argmax(axis=0), weights, k).min() < min_size:
            break
        accepted = mixture
        previous = memberships
        memberships = np.exp(logs - logs.max(axis=0))
        memberships /= memberships.sum(axis=0)
        if np.abs(memberships - previous).sum(axis=0).mean() < _SETTLED:
            break
    return accepted
