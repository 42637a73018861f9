"""Each slice summed over the blocks of the other modes: what a result keeps in place of the data.

The markers, the profiles and the slices' errors all follow from these sums. They also add up when
clusters merge, so a result can be cut without its data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from mwcluster.models import BlockMeans, Model, PoissonBlocks
from mwcluster.models.gaussian import profiled_loglik
from mwcluster.models.points import is_too_wide
from mwcluster.numerics.products import all_but, contract, ratio, unfold
from mwcluster.results.class_tables import ClassTables
from mwcluster.tensor import SparseTensor, Tensor
from mwcluster.tensor.base import COUNTS
from mwcluster.typing import Array, Cells

_KEPT_ENTRIES = 2**18  # a table of 2 MB is always worth keeping
_KEPT_PER_SLICE = 50  # a table with more would be most of the data, which a result does not hold
_LEAST_VARIANCE_SHARE = 1e-4  # it caps the effect of a slice that is constant within clusters

Counted = tuple[SparseTensor | None, ...]
"""For each mode, block totals with that mode left slice by slice; None if too large to keep."""


@dataclass(frozen=True, eq=False)
class MeanTables:
    """The tables of measurements, about their overall mean.

    Attributes:
        blocks: The plain block means.
        mean: The overall mean.
        sums, counts: For each mode, the block table with that mode left slice by slice. A mode
            has None if its table was too large to keep. Without missing cells there are no counts.
        squares: For each mode, each slice's sum of squares.
        present: If the data was counts before it was prepared, as for `CountTables`.
    """

    blocks: BlockMeans
    mean: float
    sums: tuple[Array | None, ...]
    counts: tuple[Array | None, ...] | None
    squares: tuple[Array, ...]
    present: Counted | None = None

    @classmethod
    def of(cls, tensor: Tensor, labels: Sequence[Array]) -> Self:
        mean = tensor.moments.mean
        sums = _tables_of(tensor.centered(), labels)
        counts = None if tensor.observed is None else _tables_of(tensor.observed, labels)
        squares = tensor.scatter_by_slice()
        if sums[0] is None:
            return cls(BlockMeans.estimate(tensor, labels), mean, sums, counts, squares)
        n_cells = tensor.count(labels)
        means = mean + ratio(contract(sums[0], [labels[0], *[None] * (tensor.ndim - 1)]), n_cells)
        return cls(BlockMeans(tuple(labels), means, means, n_cells), mean, sums, counts, squares)

    def table(self, mode: int) -> tuple[Array, Array] | None:
        """A mode's sums, and the number of cells behind each."""
        sums = self.sums[mode]
        if sums is None:
            return None
        if self.counts is not None:
            return sums, np.asarray(self.counts[mode])
        sizes = np.bincount(self.blocks.labels[mode])
        per_slice = self.blocks.counts.take([0], axis=mode) / sizes[0]
        return sums, np.broadcast_to(per_slice, sums.shape)

    def errors(self, mode: int) -> Array:
        """Each slice's mean squared difference from the block means of its cluster."""
        if (table := self.table(mode)) is None:
            return np.full(len(self.squares[mode]), np.nan)
        sums, counts = (unfold(part, mode) for part in table)
        means = unfold(self.blocks.means - self.mean, mode)[self.blocks.labels[mode]]
        squares = self.squares[mode] + (means * (counts * means - 2 * sums)).sum(axis=1)
        return _divided(np.maximum(squares, 0.0), counts.sum(axis=1))

    def explained(self) -> float:
        """The share of the variance that lies between the blocks."""
        total = self.squares[0].sum()
        return float(1 - self.deviance() / total) if total else math.nan

    def loglik_from(self, finer: Self, loglik: float) -> float:
        """The log-likelihood of these blocks, which came from `finer` ones with that `loglik`."""
        return profiled_loglik(self.deviance(), self.blocks.counts.sum())

    def profiles(self, mode: int, along: int) -> Array | None:
        """Clusters of `mode` × slices of `along`: the means."""
        if (table := self.table(along)) is None:
            return None
        return self.mean + _divided(*(_margin(part, mode, along) for part in table))

    def slice_scores(self, mode: int, other: int) -> Array | None:
        """Clusters × slices of `other`: Cohen's d between the cluster and the rest of its mode.

        The unit is the slice's standard deviation within blocks.
        """
        if (table := self.table(other)) is None:
            return None
        sums, counts = (_margin(part, mode, other) for part in table)
        n_cells = counts.sum(axis=0)
        total = self.squares[other] - ratio(np.square(sums.sum(axis=0)), n_cells)
        block_sums, block_counts = (unfold(part, other) for part in table)
        within = self.squares[other] - ratio(np.square(block_sums), block_counts).sum(axis=1)
        free = n_cells - (block_counts > 0).sum(axis=1)
        overall = ratio(total, n_cells - 1)
        variance = np.where(free > 0.5, ratio(within, free), overall)
        variance = np.maximum(variance, _LEAST_VARIANCE_SHARE * overall)
        is_constant = total <= 1e-12 * self.squares[other]
        return ratio(_contrasts(sums, counts), np.sqrt(np.where(is_constant, 0.0, variance)))

    def block_scores(self, mode: int) -> tuple[Array, list[Array]]:
        """The same for the other modes' blocks, in units of the spread within blocks.

        Also each column's cluster in each of the other modes.
        """
        counts = unfold(self.blocks.counts, mode)
        sums = unfold(self.blocks.means - self.mean, mode) * counts
        overall = self.squares[0].sum() / counts.sum()
        free = counts.sum() - np.count_nonzero(counts)
        variance = max(self.deviance() / free, _LEAST_VARIANCE_SHARE * overall) if free else overall
        shape = np.delete(self.blocks.n_clusters, mode)
        clusters = list(np.unravel_index(np.arange(counts.shape[1]), tuple(shape)))
        return _contrasts(sums, counts) / (math.sqrt(variance) or 1.0), clusters

    def merged(self, maps: Sequence[Array]) -> Self:
        """The tables after each cluster has joined the one that `maps` gives it."""

        def added(tables: Sequence[Array | None]) -> tuple[Array | None, ...]:
            return tuple(
                None if table is None else contract(table, all_but(maps, mode))
                for mode, table in enumerate(tables)
            )

        counts = None if self.counts is None else added(self.counts)
        blocks = BlockMeans.of_merged(self.blocks, maps)
        present = self.present and _by_slice(self.present, maps)
        return replace(self, blocks=blocks, sums=added(self.sums), counts=counts, present=present)

    def trimmed(self) -> Self:
        """Without the tables that are too large to keep."""

        def kept(tables: Sequence[Array | None]) -> tuple[Array | None, ...]:
            return tuple(
                table if table is not None and _is_kept(table.size, table.shape[mode]) else None
                for mode, table in enumerate(tables)
            )

        counts = None if self.counts is None else kept(self.counts)
        present = self.present and _kept(self.present)
        return replace(self, sums=kept(self.sums), counts=counts, present=present)

    def predictor(self, fitted: Model) -> Model:
        """These blocks, placing new slices among their neighbours wherever a fitted model does."""
        if not fitted.partitions_first:
            return fitted.with_saved_labels(self.blocks.labels)
        return replace(self.blocks, placements=getattr(fitted, "placements", None))

    def deviance(self) -> float:
        """The residual sum of squares about the block means."""
        between = np.vdot(self.blocks.counts, np.square(self.blocks.means - self.mean))
        return max(float(self.squares[0].sum() - between), 0.0)


@dataclass(frozen=True, eq=False)
class CountTables:
    """The tables of counts, with the same methods as those of measurements.

    Attributes:
        blocks: The Poisson block model with slice margins.
        sums: For each mode, the block totals with that mode left slice by slice.
        bases: For each mode, each slice's Σ x·log(x / the product of the cell's margins). That is
            the part of its deviance that no labels change.
        n_cells: For each mode, each slice's observed cells. A missing cell holds its fitted rate,
            and so adds nothing to the deviance.
        present: As `sums`, for the number of cells that are not 0. It is None with missing cells.
    """

    blocks: PoissonBlocks
    sums: Counted
    bases: tuple[Array, ...]
    n_cells: tuple[Array, ...]
    present: Counted | None = None

    @classmethod
    def of(
        cls, tensor: Tensor, labels: Sequence[Array], bases: Sequence[Array] | None = None
    ) -> Self:
        """The `bases` of other labels of the same data save a pass."""
        n_cells = tuple(map(tensor.slice_counts, range(tensor.ndim)))
        is_complete = tensor.observed is None
        if not is_complete:
            tensor = tensor.filled_by(PoissonBlocks.estimate(tensor, labels).at)
        tensor = tensor.nonzeros()
        sums = _by_slice([tensor] * tensor.ndim, labels)
        present = _present(tensor, labels) if is_complete else None
        if bases is None or not is_complete:
            joined = np.sum(tensor.gather(partial(_bases, tensor.margins)), axis=0)
            bases = np.split(joined, np.cumsum(tensor.shape)[:-1])
        return cls(PoissonBlocks.estimate(tensor, labels), sums, tuple(bases), n_cells, present)

    def errors(self, mode: int) -> Array:
        """Each slice's Poisson deviance, per cell."""
        table = self.sums[mode]
        totals = self.blocks.table
        if table is None:
            return np.full(len(self.bases[mode]), np.nan)
        blocks = list(table.cells)
        blocks[mode] = self.blocks.labels[mode][blocks[mode]]
        logs = np.log(totals.at(blocks))
        for margin, clusters in zip(totals.margins, blocks):
            logs -= np.log(margin[clusters])
        fitted = np.bincount(table.cells[mode], table.values * logs, table.shape[mode])
        return _divided(2 * np.maximum(self.bases[mode] - fitted, 0.0), self.n_cells[mode])

    def deviance(self) -> float:
        """The Poisson deviance of the blocks."""
        total = self.blocks.table.total()
        whole = self.bases[0].sum() + (len(self.bases) - 1) * total * math.log(total or 1.0)
        return 2 * max(float(whole) - self.blocks.information(), 0.0)

    def explained(self) -> float:
        """The share of the deviance from independence that the blocks account for."""
        observed_share = self.n_cells[0].sum() / math.prod(self.blocks.shape)
        gain = 2 * max(self.blocks.information(), 0.0) * observed_share
        whole = gain + self.deviance()
        return float(gain / whole) if whole > 1e-9 * self.blocks.table.total() else math.nan

    def loglik_from(self, finer: Self, loglik: float) -> float:
        return loglik + self.blocks.information() - finer.blocks.information()

    def profiles(self, mode: int, along: int) -> Array | None:
        totals = _totals(self.sums[along], mode, along)
        return None if totals is None else totals / _cells_in(self.blocks, mode, along)

    def slice_scores(self, mode: int, other: int) -> Array | None:
        """The log of a slice's lift, times the share of the cluster's cells that have it."""
        totals = _totals(self.sums[other], mode, other)
        return None if totals is None else _lifts(totals, shares_present(self, mode, other))

    def block_scores(self, mode: int) -> tuple[Array, list[Array]]:
        """Only the blocks that hold counts are listed."""
        table = self.blocks.table
        others = np.delete(np.array(table.cells), mode, axis=0)
        clusters, columns = np.unique(others, axis=1, return_inverse=True)
        totals = np.zeros((table.shape[mode], clusters.shape[1]))
        totals[table.cells[mode], columns.ravel()] = table.values
        return _lifts(totals), list(clusters)

    def merged(self, maps: Sequence[Array]) -> Self:
        present = self.present and _by_slice(self.present, maps)
        blocks = self.blocks.merged(maps)
        return replace(self, blocks=blocks, sums=_by_slice(self.sums, maps), present=present)

    def trimmed(self) -> Self:
        return replace(self, sums=_kept(self.sums), present=self.present and _kept(self.present))

    def predictor(self, fitted: Model) -> Model:
        """In a matrix, a new slice is compared with each cluster cell by cell."""
        return replace(self.blocks, profiles=self.sums[::-1] if len(self.sums) == 2 else None)


Tables = MeanTables | CountTables | ClassTables


def with_presence(tables: Tables, given: Tensor) -> Tables:
    """Counts that were prepared into measurements still say which slices have which."""
    is_counts = given.known_kind is not None and given.known_kind.name == COUNTS
    if not (is_counts and isinstance(tables, MeanTables)) or given.observed is not None:
        return tables
    return replace(tables, present=_present(given, tables.blocks.labels))


def shares_present(tables: Tables, mode: int, other: int) -> Array | None:
    """Clusters × slices of `other`: for counts, the share of the cells that are not 0."""
    if isinstance(tables, ClassTables) or not tables.present:
        return None
    counts = _totals(tables.present[other], mode, other)
    return None if counts is None else counts / _cells_in(tables.blocks, mode, other)


def _tables_of(tensor: Tensor, labels: Sequence[Array]) -> tuple[Array | None, ...]:
    """Each mode's slices summed by the labels of the others, unless that would be too wide."""
    are_wide = [is_too_wide(tensor, labels, mode) for mode in range(tensor.ndim)]
    if not any(are_wide):
        return tuple(table for _, table in tensor.sweep(labels))
    return tuple(
        None if is_wide else tensor.contract(all_but(labels, mode))
        for mode, is_wide in enumerate(are_wide)
    )


def _present(counts: Tensor, labels: Sequence[Array]) -> Counted:
    return _by_slice([counts.nonzeros().powered(0)] * counts.ndim, labels)


def _cells_in(blocks: Model, mode: int, other: int) -> Array:
    """A column: the cells that each cluster of `mode` has in one slice of `other`."""
    sizes = np.bincount(blocks.labels[mode])[:, None]
    return sizes * (math.prod(blocks.shape) / blocks.shape[mode] / blocks.shape[other])


def _kept(tables: Counted) -> Counted:
    return tuple(
        table if table is not None and _is_kept(table.nnz, table.shape[mode]) else None
        for mode, table in enumerate(tables)
    )


def _by_slice(tables: Sequence[Tensor | None], maps: Sequence[Array]) -> Counted:
    """Each mode's table, summed by the maps of all the other modes."""
    return tuple(
        None
        if table is None
        else table.merged(
            [np.arange(table.shape[d]) if d == mode else z for d, z in enumerate(maps)]
        )
        for mode, table in enumerate(tables)
    )


def _totals(table: SparseTensor | None, mode: int, other: int) -> Array | None:
    if table is None:
        return None
    k = table.shape[mode]
    n = table.shape[other]
    flat = table.cells[mode].astype(np.int64) * n + table.cells[other]
    return np.bincount(flat, table.values, k * n).reshape(k, n)


def _is_kept(n_entries: int, n_slices: int) -> bool:
    return n_entries <= max(_KEPT_ENTRIES, _KEPT_PER_SLICE * n_slices)


def _divided(sums: Array, counts: Array) -> Array:
    return np.where(counts > 0.5, ratio(sums, counts), np.nan)


def _margin(table: Array, first: int, second: int) -> Array:
    """A table summed over all but two modes, which come in the order given."""
    summed = table.sum(axis=tuple(d for d in range(table.ndim) if d not in (first, second)))
    return np.asarray(summed if first < second else summed.T)


def _contrasts(sums: Array, counts: Array) -> Array:
    """In each column, a row's mean less the mean of the other rows; 0 if either has no cell."""
    rest = _divided(sums.sum(axis=0) - sums, counts.sum(axis=0) - counts)
    return np.asarray(np.nan_to_num(_divided(sums, counts) - rest))


def _lifts(totals: Array, weights: Array | None = None) -> Array:
    """p·log(p/q), for a column's share p of a row and q of all; 0 where p is the smaller.

    It is high for what is both common in a cluster and rare outside it. Any `weights` take the
    place of the first p.
    """
    inside = ratio(totals, totals.sum(axis=1, keepdims=True))
    lift = ratio(inside, ratio(totals.sum(axis=0), totals.sum()))
    return np.asarray((inside if weights is None else weights) * np.log(np.maximum(lift, 1.0)))


def _bases(margins: Sequence[Array], values: Array, cells: Cells) -> Array:
    """The terms of `CountTables.bases` for every mode, end to end."""
    logs = np.log(values)
    for margin, index in zip(margins, cells):
        logs -= np.log(margin[index])
    return np.concatenate([np.bincount(i, values * logs, len(m)) for m, i in zip(margins, cells)])
