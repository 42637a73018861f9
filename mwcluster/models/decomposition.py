"""CP and Tucker decompositions, whose clusters come from their loadings."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mwcluster.base.limits import require_memory
from mwcluster.models.base import Blocks, Model
from mwcluster.models.gaussian import residual_squares
from mwcluster.models.modules import Modules
from mwcluster.numerics import products
from mwcluster.numerics.cp import column_pairs, normal_matrices
from mwcluster.numerics.kmeans import gram_factor
from mwcluster.numerics.partition import by_first_appearance, sum_rows
from mwcluster.numerics.products import all_but
from mwcluster.slices.components import group_loadings, group_scores
from mwcluster.slices.placing import Placer, vote
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.typing import Array

_BATCH_VALUES = 2**22  # a batch's partial products take 32 MB
_OUTLIER_SHARE = 0.25  # a component with more of its weight in one cell is an outlier
_TINY_ARRAY = 16  # among so few cells, none is an outlier


def are_patterns(factors: Sequence[Array]) -> Array:
    """For each component, whether it spreads over many cells, and does not rest on one or two."""
    top_shares = np.ones(max(factor.shape[1] for factor in factors))
    for factor in factors:
        squares = np.square(factor)
        top_shares[: factor.shape[1]] *= products.ratio(squares.max(axis=0), squares.sum(axis=0))
    n_cells = math.prod(len(factor) for factor in factors)
    return np.asarray(top_shares <= max(_OUTLIER_SHARE, _TINY_ARRAY / n_cells))


@dataclass(frozen=True, eq=False)
class Decomposition(Model):
    """offset + core ×₁ factors[0] … ×_D factors[D − 1]. A CP model's core is its weights.

    Attributes:
        offset: What was subtracted before the fit; it broadcasts against the data.
        duals: For factors that are normalised in a quadratic form Q, the products Q·factor.
        sizes: The clusters to find in each mode, or None to choose them. That work is done only
            when `labels` is first read.
        points, noise: The fitted slices as `with_points` scores them, and the noise in a score.
            Their clusters are the groups that stand apart.
        seed: Without `points`, the weighted loadings are clustered by k-means, from this seed.
        placements: Only in a result of format 2: its rule for the points of new slices.
    """

    partitions_first: ClassVar[bool] = False

    core: Array
    factors: tuple[Array, ...] = ()
    offset: Array | float = 0.0
    duals: tuple[Array, ...] | None = None
    sizes: tuple[int | None, ...] | None = None
    seed: int = 0
    points: tuple[Array, ...] | None = None
    noise: float = 0.0
    placements: tuple[Placer, ...] | None = field(default=None, kw_only=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.factors))

    @cached_property
    def labels(self) -> tuple[Array, ...]:  # type: ignore[override]
        found = []
        for mode, k in enumerate(self.sizes or [None] * len(self.factors)):
            if self.points is None:
                labels = group_loadings(self.scores(mode), k, self.seed, mode)
            else:
                labels = group_scores(self.points[mode], k, self.noise)
            found.append(by_first_appearance(labels)[0])
            found[-1].flags.writeable = False
        return tuple(found)

    def with_points(self, tensor: Tensor, noise: float) -> Self:
        """The model with the fitted slices scored just as new ones will be.

        The loadings would not do: they are shrunken, and were fitted one component at a time.
        """
        if not self.core.size:
            return self
        points = tuple(self._points_of(tensor, mode) for mode in range(tensor.ndim))
        return replace(self, points=points, noise=noise)

    def with_sizes(self, sizes: Sequence[int | None]) -> Self:
        return self if tuple(sizes) == self.sizes else replace(self, sizes=tuple(sizes))

    def with_saved_labels(self, labels: Sequence[Array]) -> Self:
        restored = copy.copy(self)
        restored.restore_labels(labels)
        return restored

    def restore_labels(self, labels: Sequence[Array]) -> None:
        """Take the labels that were saved, so that no later release can cluster them otherwise."""
        vars(self)["labels"] = tuple(labels)

    def parameter_cost(
        self, tensor: Tensor, loglik: float, n_parameters: float, n_offered: int | None
    ) -> float:
        """log(N/q) for each of the q loadings, since about N/q cells inform each."""
        return n_parameters * math.log(max(tensor.n_observed / max(n_parameters, 1), math.e))

    def count_all_parameters(self) -> float:
        """The non-zero weights and loadings, less each column's length; and the variance."""
        n_columns = sum(int(factor.any(axis=0).sum()) for factor in self.factors)
        return float(sum(map(np.count_nonzero, (self.core, *self.factors))) - n_columns + 1)

    def deviance(self, loglik: float, n_cells: float) -> float:
        return residual_squares(loglik, n_cells)

    def own_points(self, mode: int) -> Array:
        return self.scores(mode) if self.points is None else self.points[mode]

    def component_weights(self) -> Array:
        return max((self.strengths(mode) for mode in range(len(self.factors))), key=len)

    def modules(self) -> Modules | None:
        """The components, if some loadings are 0. For Tucker, the largest entries of the core."""
        if all(factor[:, factor.any(axis=0)].all() for factor in self.factors):
            return None
        if self.core.ndim == 1:
            return Modules.of(self.factors, self.core)
        largest = np.argsort(-np.abs(self.core), axis=None, kind="stable")[: max(self.core.shape)]
        entries = np.unravel_index(largest, self.core.shape)
        return Modules.of([u[:, own] for u, own in zip(self.factors, entries)], self.core[entries])

    def strengths(self, mode: int) -> Array:
        """The weight of each of a mode's columns: for Tucker, the norm of its slice of the core."""
        if self.core.ndim == 1:
            return self.core
        return np.asarray(np.linalg.norm(products.unfold(self.core, mode), axis=1))

    def scores(self, mode: int) -> Array:
        """The weighted loadings."""
        weighted: Array = self.factors[mode] * self.strengths(mode)
        return weighted

    def fitted(self) -> Array:
        require_memory(8.0 * math.prod(self.shape), "The fitted array")
        array = self._expand(self.factors)
        array += self.offset
        return array

    def at(self, cells: Sequence[Array]) -> Array:
        offsets = np.asarray(self.offset)
        if offsets.ndim:
            offsets = np.broadcast_to(offsets, self.shape)[tuple(cells)]
        if self.core.ndim == 1:
            return np.asarray(offsets + products.cp_at(self.core, self.factors, cells))
        values = []
        n_batches = 1 + len(cells[0]) * self.core.size // _BATCH_VALUES
        for batch in zip(*(np.array_split(index, n_batches) for index in cells)):
            partial = np.tensordot(self.factors[0][batch[0]], self.core, axes=1)
            for factor, index in zip(self.factors[1:], batch[1:]):
                partial = np.einsum("nr...,nr->n...", partial, factor[index])
            values.append(partial)
        return np.asarray(offsets + np.concatenate(values))

    def transform(self, slices: Tensor, mode: int) -> Array:
        """Least-squares scores, on the scale of `scores(mode)`, from the observed cells."""
        slices = self._without_offset(slices, mode)
        duals = self.duals or self.factors
        if self.core.ndim > 1:
            return self._tucker_scores(slices, mode)
        moments = slices.contract_columns(duals, range(mode, mode + 1))
        pairs = list(map(column_pairs, self.factors, duals))
        inverse = np.linalg.pinv(normal_matrices(slices, pairs, mode))
        return np.asarray(inverse @ moments[:, :, None])[:, :, 0]

    def predict(self, slices: Tensor, mode: int) -> Array:
        if self.points is not None:
            points = self._points_of(slices, mode)
            if self.placements:
                return self.placements[mode].place(DenseTensor(points), 0, self.labels[mode])
            return vote(points, self.points[mode], self.labels[mode])
        centres = self._averaged(self.scores(mode), mode)
        scores = self.transform(slices, mode)
        return np.asarray((np.square(centres).sum(axis=1) - 2 * scores @ centres.T).argmin(axis=1))

    def embed(self, tensor: Tensor, mode: int) -> Array:
        return self.own_points(mode)

    def blocks(self) -> Blocks:
        """The model's average over each block. The data's own is not kept."""
        sizes = self.block_sizes()
        fitted = self._expand([self._averaged(u, d) for d, u in enumerate(self.factors)])
        if np.ndim(self.offset):
            fitted += (
                products.contract(np.broadcast_to(self.offset, self.shape), self.labels) / sizes
            )
        else:
            fitted += self.offset
        return Blocks.of(sizes, np.full(sizes.shape, np.nan), fitted)

    def to_tensorly(self) -> Any:
        """The decomposition, without its offset, as tensorly's CPTensor or TuckerTensor."""
        from tensorly.cp_tensor import CPTensor
        from tensorly.tucker_tensor import TuckerTensor

        if not self.core.size:
            return None
        kind = CPTensor if self.core.ndim == 1 else TuckerTensor
        return kind((self.core.copy(), [factor.copy() for factor in self.factors]))

    def _points_of(self, slices: Tensor, mode: int) -> Array:
        """Scores that lie as far apart as the fitted slices do, and so have even noise.

        A component that rests on a wild cell is left out, or it would set that cell's slices apart.
        """
        grams = all_but([factor.T @ factor for factor in self.factors], mode)
        if self.core.ndim == 1:
            metric = np.prod([gram for gram in grams if gram is not None], axis=0)
        else:
            metric = self._tucker_metric(mode)
        kept = are_patterns(self.factors)[: len(metric)]
        if not kept.any():
            kept = ~kept
        scores = self.transform(slices, mode)[:, kept]
        return np.asarray(scores @ gram_factor(metric[np.ix_(kept, kept)]))

    def _tucker_metric(self, mode: int) -> Array:
        """The inner products of the slices that each unit score stands for."""
        grams = all_but([factor.T @ factor for factor in self.factors], mode)
        weighted = products.unfold(products.contract(self.core, grams), mode)
        inner = weighted @ products.unfold(self.core, mode).T
        return products.ratio(inner, np.outer(self.strengths(mode), self.strengths(mode)))

    def _expand(self, factors: Sequence[Array]) -> Array:
        if self.core.ndim == 1:
            return products.cp_to_array(self.core, factors)
        return products.contract(self.core, [factor.T for factor in factors])

    def _averaged(self, rows: Array, mode: int) -> Array:
        labels = self.labels[mode]
        means: Array = sum_rows(rows, labels) / np.bincount(labels)[:, None]
        return means

    def _without_offset(self, slices: Tensor, mode: int) -> Tensor:
        offset = np.asarray(self.offset)
        if not offset.ndim:
            return slices.shifted(float(offset)) if offset else slices
        # Means that were taken across another mode belong to the old slices; new ones have theirs.
        array = slices.to_numpy()
        across = offset.shape.index(1)
        if offset.shape[mode] > 1:
            seen = ~np.isnan(array)
            sums = np.nansum(array, axis=across, keepdims=True)
            offset = products.ratio(sums, seen.sum(axis=across, keepdims=True))
        return DenseTensor(array - offset)

    def _tucker_scores(self, slices: Tensor, mode: int) -> Array:
        """A slice with missing cells is scaled up by the share of it that is observed."""
        patterns = products.ratio(products.unfold(self.core, mode), self.strengths(mode)[:, None])
        normal = self._tucker_metric(mode)
        projected = products.unfold(slices.contract(all_but(self.factors, mode)), mode)
        share = slices.slice_counts(mode) / (slices.size // slices.shape[mode])
        return products.ratio(projected @ patterns.T @ np.linalg.pinv(normal), share[:, None])
