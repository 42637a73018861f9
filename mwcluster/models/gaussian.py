"""The Gaussian block model: one mean a block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mwcluster.limits import require_memory
from mwcluster.models.base import Blocks, Model
from mwcluster.numerics.partition import by_first_appearance
from mwcluster.numerics.products import all_but, ratio, unfold
from mwcluster.numerics.slices import Placement
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array


def gaussian_loglik(tensor: Tensor, rss: float, about_zero: bool = False) -> float:
    """The log-likelihood with the variance profiled out: −N/2 · (log(2π·RSS/N) + 1).

    An RSS below the rounding error of the sum it was subtracted from (the scatter, or with
    `about_zero` the sum of squares) is raised to it, so that all exact fits tie.
    """
    total = tensor.sum_of_squares() if about_zero else tensor.moments.scatter
    resolution = max(1e-12, 30 * tensor.precision) * total
    n = tensor.n_observed
    return -0.5 * n * (math.log(2 * math.pi * (max(rss, resolution) / n or 1.0)) + 1)


@dataclass(frozen=True, eq=False)
class BlockMeans(Model):
    """`core` holds the estimates; `means` and `counts` describe each block's observed cells.

    A method whose fitted values are pulled away from its estimates gives them as `shrunken`.
    A mode that was grouped on its own scores has an entry in `placements`, for its new slices.
    """

    labels: tuple[Array, ...]
    core: Array
    means: Array
    counts: Array
    shrunken: Array | None = None
    placements: tuple[Placement | None, ...] | None = None

    @classmethod
    def estimate(cls, tensor: Tensor, labels: Sequence[Array]) -> Self:
        """The plain block means. A block with no observed cell takes the grand mean."""
        counts = tensor.count(labels)
        means = ratio(tensor.centered().contract(labels), counts) + tensor.moments.mean
        return cls(tuple(labels), means, means, counts)

    @property
    def values(self) -> Array:
        """The fitted value of each block."""
        return self.core if self.shrunken is None else self.shrunken

    def rss(self, tensor: Tensor, values: Array | None = None) -> float:
        """The residual sum of squares of `core`, or of other `values`, from the block sums."""
        between = np.vdot(self.counts, np.square(self.means - tensor.moments.mean))
        bias = np.vdot(
            self.counts, np.square(self.means - (self.core if values is None else values))
        )
        return max(tensor.moments.scatter - float(between), 0.0) + float(bias)

    def fitted(self) -> Array:
        require_memory(8.0 * math.prod(self.shape), "The fitted array")
        return self.values[np.ix_(*self.labels)]

    def at(self, cells: Sequence[Array]) -> Array:
        return self.core[tuple(labels[index] for labels, index in zip(self.labels, cells))]

    def fitted_at(self, cells: Sequence[Array]) -> Array:
        return replace(self, core=self.values).at(cells)

    def transform(self, slices: Tensor, mode: int) -> Array:
        """Each slice's mean in each block of the other modes; NaN where it has no cell."""
        sums, counts = _collapse(slices, self.labels, mode)
        return np.where(counts > 0, ratio(sums, counts), np.nan)

    def predict(self, slices: Tensor, mode: int) -> Array:
        if self.placements and (placement := self.placements[mode]):
            nearest = placement.place(slices, mode, self.labels[mode])
        else:
            nearest = self._nearest_means(slices, mode)
        largest = np.bincount(self.labels[mode]).argmax()
        return np.where(slices.slice_counts(mode) > 0.5, nearest, largest)

    def embed(self, tensor: Tensor, mode: int) -> Array:
        return block_points(tensor, self.labels, mode)

    def blocks(self) -> Blocks:
        return Blocks.of(self.counts, np.where(self.counts > 0, self.means, np.nan), self.values)

    def canonical(self) -> Self:
        labels, orders = zip(*map(by_first_appearance, self.labels))
        cells = np.ix_(*orders)
        arrays: dict[str, Any] = {
            name: a[cells] for name, a in vars(self).items() if isinstance(a, np.ndarray)
        }
        return replace(self, labels=labels, **arrays)

    def _nearest_means(self, slices: Tensor, mode: int) -> Array:
        sums, counts = _collapse(slices, self.labels, mode)
        centre = self.core.mean()  # distances about the centre keep their digits
        centres, sums = unfold(self.core, mode) - centre, sums - centre * counts
        cost = counts @ np.square(centres).T - 2 * sums @ centres.T
        return np.asarray(cost.argmin(axis=1))


def block_points(tensor: Tensor, labels: Sequence[Array], mode: int) -> Array:
    """A mode's slices by their means in the other modes' blocks, each with the noise of a cell."""
    return slice_points(*_collapse(tensor.centered(), labels, mode))


def _collapse(slices: Tensor, labels: Sequence[Array], mode: int) -> tuple[Array, Array]:
    others = all_but(labels, mode)
    return unfold(slices.contract(others), mode), unfold(slices.count(others), mode)


def slice_points(sums: Array, counts: Array) -> Array:
    """Slices as points on which k-means is least squares; near enough, if cells are missing.

    `sums` is slices × blocks of the other modes. `counts` is the same, or one row for all.
    """
    typical = counts.mean(axis=0)
    deviations = ratio(sums - counts * ratio(sums.mean(axis=0), typical), counts)
    return np.asarray(deviations * np.sqrt(typical))
