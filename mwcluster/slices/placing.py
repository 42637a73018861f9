"""How new slices join clusters that were found among neighbours."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mwcluster.slices.scores import PrincipalAxes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.survey import clipped
from mwcluster.typing import Array

_VOTERS = 5  # enough that one stray slice is outvoted
_EXACT_POINTS = 10_000  # among more, a voter may be a little further off than the nearest
_SLACK = 3.0  # SciPy's bound on that, which is far from reached


class Placer(Protocol):
    """A model's rule for the new slices of one mode."""

    def place(self, slices: Tensor, mode: int, labels: Array) -> Array:
        """The clusters of new slices, given the `labels` of the fitted ones."""


@dataclass(frozen=True, eq=False)
class Chart:
    """A map from scores to points: a matrix, and then the direction as seen from some height."""

    matrix: Array
    height: float | None

    def points(self, scores: Array) -> Array:
        """One row per slice."""
        points = scores @ self.matrix
        if not self.height:
            return np.asarray(points)
        points = np.column_stack([points, np.full(len(points), self.height)])
        return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Voters:
    """The fitted slices of a mode, which vote on the cluster of a new one.

    Attributes:
        axes, chart: From a slice to its scores, and from those to its point.
        positions, points: The slices that vote, and their points.
        fences: The range that the cells were held to, if the fitted data had wild ones.
    """

    axes: PrincipalAxes
    chart: Chart
    positions: Array
    points: Array
    fences: tuple[float, float] | None

    def place(self, slices: Tensor, mode: int, labels: Array) -> Array:
        scores = self.axes.scores(clipped(slices, self.fences), mode)
        points = self.chart.points(scores[:, : len(self.chart.matrix)])
        return vote(points, self.points, labels[self.positions])


def vote(points: Array, voters: Array, labels: Array) -> Array:
    """Each point takes the label of its nearest voters, which count by inverse distance.

    So a voter keeps its own label, and equal points get equal labels.
    """
    from scipy.spatial import KDTree  # slow to import

    slack = _SLACK if len(voters) > _EXACT_POINTS else 0.0
    ranks = list(range(1, min(_VOTERS, len(voters)) + 1))
    apart, nearest = KDTree(voters).query(points, ranks, eps=slack)
    weights = 1 / np.maximum(apart, 1e-12 * (np.ptp(voters) or 1.0))
    choices = labels[nearest]
    tallies = np.einsum("nij,nj->ni", choices[:, :, None] == choices[:, None, :], weights)
    return np.asarray(choices[np.arange(len(points)), tallies.argmax(axis=1)])
