"""The Gaussian block model: one mean per block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mwcluster.base.limits import require_memory
from mwcluster.models.base import Blocks, Memberships, Model
from mwcluster.models.modules import Modules
from mwcluster.models.points import collapse, slice_counts, slice_sums
from mwcluster.models.points import slice_points as slice_points
from mwcluster.numerics.partition import sizes_of
from mwcluster.numerics.products import ratio, unfold
from mwcluster.slices.placing import Placer
from mwcluster.slices.views import Views
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array


def gaussian_loglik(tensor: Tensor, rss: float, about_zero: bool = False) -> float:
    """The log-likelihood with the variance profiled out: −N/2 · (log(2π·RSS/N) + 1).

    An RSS below the rounding error of the sum it was subtracted from (the scatter, or with
    `about_zero` the sum of squares) is raised to it, so that all exact fits tie.
    """
    total = tensor.sum_of_squares() if about_zero else tensor.moments.scatter
    resolution = max(1e-12, 30 * tensor.precision) * total
    return profiled_loglik(max(rss, resolution), tensor.n_observed)


def profiled_loglik(rss: float, n_cells: float) -> float:
    """The same from the two numbers alone."""
    return -0.5 * n_cells * (math.log(2 * math.pi * (rss / n_cells or 1.0)) + 1)


def residual_squares(loglik: float, n_cells: float) -> float:
    """The residual sum of squares that such a log-likelihood stands for."""
    return n_cells * math.exp(-2 * loglik / n_cells - 1) / (2 * math.pi)


@dataclass(frozen=True, eq=False)
class BlockMeans(Model):
    """`core` holds the estimates; `means` and `counts` describe each block's observed cells.

    A method whose fitted values are pulled away from its estimates gives them as `shrunken`.
    A mode that was grouped on its own scores has an entry in `placements`, for its new slices.
    A model that `is_sparse` was fitted under a penalty, whether or not that set a block to 0.
    """

    labels: tuple[Array, ...]
    core: Array
    means: Array
    counts: Array
    shrunken: Array | None = None
    placements: tuple[Placer | None, ...] | None = field(default=None, kw_only=True)
    memberships: Memberships | None = field(default=None, kw_only=True)
    is_sparse: bool = field(default=False, kw_only=True)

    @classmethod
    def estimate(cls, tensor: Tensor, labels: Sequence[Array]) -> Self:
        """The plain block means. A block with no observed cell takes the grand mean."""
        counts = tensor.count(labels)
        means = ratio(tensor.centered().contract(labels), counts) + tensor.moments.mean
        return cls(tuple(labels), means, means, counts)

    @classmethod
    def of_merged(cls, model: Model, maps: Sequence[Array]) -> Self:
        """The plain block means, after each of a model's clusters has joined the one in `maps`."""
        listed = model.blocks()
        means = np.where(np.isnan(listed.mean), listed.fitted, listed.mean)
        blocks = tuple(joins[clusters] for joins, clusters in zip(maps, listed.clusters))
        sums, counts = np.zeros((2, *sizes_of(maps)))
        np.add.at(sums, blocks, means * listed.n_cells)
        np.add.at(counts, blocks, listed.n_cells)
        merged = np.where(counts > 0, ratio(sums, counts), sums.sum() / counts.sum())
        return cls(tuple(joins[z] for joins, z in zip(maps, model.labels)), merged, merged, counts)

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
        sums, counts = collapse(slices, self.labels, mode)
        return np.where(counts > 0, ratio(sums, counts), np.nan)

    def predict(self, slices: Tensor, mode: int) -> Array:
        if self.placements and (placement := self.placements[mode]):
            nearest = placement.place(slices, mode, self.labels[mode])
        else:
            nearest = self._nearest_means(slices, mode)
        largest = np.bincount(self.labels[mode]).argmax()
        return np.where(slices.slice_counts(mode) > 0.5, nearest, largest)

    def true_to_labels(self, tensor: Tensor, views: Views) -> Self:
        """Where the labels are not the nearest means, new slices join their nearest neighbours."""
        placements = list(self.placements or [None] * tensor.ndim)
        for mode, (labels, k) in enumerate(zip(self.labels, self.n_clusters)):
            if placements[mode] or not 1 < k < len(labels):
                continue
            misplaced = self._nearest_means(tensor, mode) != labels
            if misplaced[tensor.slice_counts(mode) > 0.5].any():
                placements[mode] = views[mode].voters()
        return replace(self, placements=tuple(placements)) if any(placements) else self

    def blocks(self) -> Blocks:
        return Blocks.of(self.counts, np.where(self.counts > 0, self.means, np.nan), self.values)

    def modules(self) -> Modules | None:
        """Under a penalty, the blocks that are not 0. An earlier file shows it by its zeros."""
        if not (self.is_sparse or ((self.core == 0) & (self.means != 0)).any()):
            return None
        blocks = np.nonzero(self.core)
        members = [labels[:, None] == own for labels, own in zip(self.labels, blocks)]
        return Modules.of(members, self.core[blocks])

    def canonical(self) -> Self:
        shapes = {name: getattr(value, "shape", None) for name, value in vars(self).items()}
        return self._renumbered([name for name in shapes if shapes[name] == self.n_clusters])

    def log_likelihood(self, tensor: Tensor) -> float:
        return gaussian_loglik(tensor, self.rss(tensor))

    def parameter_cost(
        self, tensor: Tensor, loglik: float, n_parameters: float, n_offered: int | None
    ) -> float:
        """A block mean costs about 1 + log F, where F is the fit's F ratio.

        That integrates the means out under a normal prior of the best-fitting spread, so a mean
        close to the overall one costs little. Means that a penalty picked out of `n_offered` each
        cost the log of the cells in a block, plus the naming of them (Chen and Chen 2008).
        """
        n = tensor.n_observed
        q = n_parameters
        if n_offered is not None:
            ways = math.lgamma(n_offered + 1) - math.lgamma(q + 1) - math.lgamma(n_offered - q + 1)
            return q * math.log(max(n / n_offered, math.e)) + 2 * ways
        q = min(q, n - 1)
        rss = residual_squares(loglik, n)
        f_ratio = (tensor.moments.scatter / rss - 1) * (n - q) / max(q, 1)
        return -n * math.log1p(-q / n) + q * math.log(max(f_ratio, 1.0))

    def count_all_parameters(self) -> float:
        """The means that are observed and that no penalty has set to 0, and the variance."""
        is_penalised = (self.core == 0) & (self.means != 0)
        return float(((self.counts > 0) & ~is_penalised).sum() + 1)

    def deviance(self, loglik: float, n_cells: float) -> float:
        return residual_squares(loglik, n_cells)

    def find_fault(self) -> str | None:
        fault = super().find_fault()
        if fault is None and self.core.shape != self.n_clusters:
            return f"its core is {self.core.shape}, not {self.n_clusters}"
        return fault

    def _nearest_means(self, slices: Tensor, mode: int) -> Array:
        return np.asarray(self.slice_costs(slices, mode).argmin(axis=1))

    def slice_costs(self, slices: Tensor, mode: int) -> Array:
        """Slices × clusters: the sum of squares about a cluster's estimates, less a constant.

        The constant is the slice's sum of squares about the mean of the estimates.
        """
        centre = self.core.mean()  # distances about the centre keep their digits
        centres = unfold(self.core, mode) - centre
        sums = slice_sums(slices, self.labels, mode)
        counts = slice_counts(slices, self.labels, mode)
        if isinstance(sums, np.ndarray):
            overlaps = (sums - centre * counts) @ centres.T
        else:
            overlaps = sums @ centres.T - centre * (counts @ centres.T)
        return np.asarray(counts @ np.square(centres).T - 2 * overlaps)
