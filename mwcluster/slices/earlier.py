"""How results of format 2 place new slices. They must predict as they did; no new fit uses this."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mwcluster.numerics.partition import sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.slices.borders import distances, some_of
from mwcluster.slices.scores import PrincipalAxes, principal_axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.survey import clipped
from mwcluster.typing import Array


@dataclass(frozen=True, eq=False)
class Projection:
    """(slice − mean) · basis, with missing cells filled from the scores three times over."""

    mean: Array
    basis: Array

    def scores(self, slices: Tensor, mode: int) -> Array:
        implied = partial(
            PrincipalAxes(self.mean, self.basis, np.zeros(0), 0).implied, slices.shape
        )
        scores = np.zeros((slices.shape[mode], self.basis.shape[1]))
        for _ in range(4 if slices.observed else 1):
            complete = slices.filled_by(partial(implied, mode, scores))
            scores = complete.project(mode, self.basis) - self.mean @ self.basis
        return scores


@dataclass(frozen=True, eq=False)
class Placement:
    """The five nearest landmarks, and any as near as the fifth, vote by inverse distance."""

    projection: Projection
    taper: Array
    landmarks: Array
    points: Array
    fences: tuple[float, float] | None

    @classmethod
    def among(cls, points: Array, n_clusters: int) -> "Placement":
        """What a decomposition worked out from its points: 15 axes, and 1,000 landmarks."""
        spectrum, axes = principal_axes(DenseTensor(points), 0)
        assert axes is not None
        values = spectrum.values[:15]
        lengths = np.sqrt(values - spectrum.values[15:].max(initial=0.0))
        taper = ratio(lengths if lengths.any() else np.sqrt(values), values)
        landmarks = some_of(len(points), 1000 if n_clusters <= 1000 else len(points))
        projection = Projection(axes.mean, axes.basis[:, :15])
        return cls(projection, taper, landmarks, spectrum.scores[landmarks, :15] * taper, None)

    def place(self, slices: Tensor, mode: int, labels: Array) -> Array:
        points = self.projection.scores(clipped(slices, self.fences), mode) * self.taper
        extent = np.ptp(self.points, axis=0).max(initial=0.0) or 1.0
        last = min(5, len(self.points)) - 1
        voted = []
        for some in np.array_split(points, 1 + len(points) * len(self.points) // 2**20):
            apart = np.round(distances(some, self.points) / extent, 6)
            reach = np.partition(apart, last, axis=1)[:, [last]]
            weights = np.where(apart <= reach, 1 / np.maximum(apart, 1e-12), 0.0)
            voted.append(sum_rows(weights.T, labels[self.landmarks]).argmax(axis=0))
        return np.concatenate(voted)
