"""Minimise ½‖X − C ×₁ M₁ … ×_D M_D‖² + λ·pen(C) by turns (Zeng and Wang, algorithm 1).

With the other modes summed by their labels, one mode's turn is a weighted k-means on a small
table. A sweep over all modes reads the tensor twice at most.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mwcluster import Tensor
from mwcluster.base.ticks import tick
from mwcluster.models import BlockMeans
from mwcluster.models.points import (
    block_points,
    is_too_wide,
    slice_counts,
    slice_points,
    slice_sums,
)
from mwcluster.numerics.partition import n_groups, sizes_of, sum_rows
from mwcluster.numerics.products import ratio, unfold
from mwcluster.typing import Array, Table
from mwcluster_block.penalty import Penalty

_STEPS_A_TURN = 5  # a step on the summed table costs far less than a pass over the data
_LONG = 1000  # slices, from which on the sweeps may stop while a few slices still move
_MIN_GAIN_PER_SLICE = 1e-3  # A sweep must gain this share of a cell's variance for each slice.
_NO_PENALTY = Penalty()


@dataclass(frozen=True)
class BlockFit:
    """A model, with the objective after each sweep, and whether the last one moved nothing."""

    model: BlockMeans
    history: tuple[float, ...]
    converged: bool

    @property
    def objective(self) -> float:
        return self.history[-1]


@dataclass(frozen=True)
class SliceTable:
    """One mode's slices against the blocks of the others.

    `sums` are of the data less its mean. If no cell is missing, `counts` is one row. Tables that
    would make sparse data dense can only be multiplied.
    """

    tensor: Tensor
    labels: tuple[Array, ...]
    mode: int
    sums: Table
    counts: Table

    @classmethod
    def of(cls, tensor: Tensor, labels: Sequence[Array], mode: int) -> "SliceTable":
        sums = slice_sums(tensor.centered(), labels, mode)
        return cls(tensor, tuple(labels), mode, sums, slice_counts(tensor, labels, mode))

    @property
    def offset(self) -> float:
        return self.tensor.moments.mean

    @cached_property
    def seen(self) -> Array:
        """Whether each slice has an observed cell."""
        return self.tensor.slice_counts(self.mode) > 0.5

    def points(self) -> Array:
        """The slices as points on which k-means is least squares, or nearly so."""
        if isinstance(self.sums, np.ndarray):
            return slice_points(self.sums, self.counts)
        return block_points(self.tensor, self.labels, self.mode)

    def squares(self) -> Array:
        """Each slice's sum of squares that a cluster of its own would explain, or at most."""
        if isinstance(self.sums, np.ndarray):
            return np.asarray((ratio(self.sums, self.counts) * self.sums).sum(axis=1))
        return self.tensor.slice_squares(self.mode, np.full(len(self.seen), self.offset))

    def blocks(self, labels: Array) -> tuple[Array, Array]:
        """The centred means and the counts of the blocks: clusters × blocks of the others."""
        if self.counts.shape == self.sums.shape:
            counts = sum_rows(self.counts, labels)
        else:
            counts = np.bincount(labels)[:, None] * self.counts
        return ratio(sum_rows(self.sums, labels), counts), counts

    def estimate(self, labels: Array, penalty: Penalty) -> tuple[Array, float]:
        """The best centred estimates for the labels, and the objective less half the scatter."""
        means, counts = self.blocks(labels)
        explained = 0.5 * float(np.vdot(counts * means, means))
        if not penalty.lam:
            return means, -explained
        core = penalty.shrink(means + self.offset, counts)
        bias = 0.5 * float(np.vdot(counts, np.square(core - self.offset - means)))
        return core - self.offset, bias + penalty.value(core) - explained

    def costs(self, centres: Array) -> Array:
        """Each centre's squared distance to each slice, less the slice's own sum of squares.

        Clusters run down the rows, since a minimum along a short last axis is slow.
        """
        costs: Array = -2 * centres @ self.sums.T
        costs += np.square(centres) @ self.counts.T
        return costs


def fit_blocks(
    tensor: Tensor,
    labels: Sequence[Array],
    penalty: Penalty = _NO_PENALTY,
    max_iter: int = 100,
    held: Collection[int] = (),
    min_gain: float = 0.0,
) -> BlockFit:
    """Improve the labels until a sweep moves no slice, or gains less than `min_gain`.

    The cluster numbers stay as they are, and so do the labels of the modes that are `held`.
    """
    labels = list(labels)
    history = []
    settled = 0  # turns in a row after which nothing was left to move
    tables = _tables(tensor, labels, max_iter)
    for _ in range(max_iter):
        tick()
        for mode, table in itertools.islice(tables, tensor.ndim):
            moved, objective, at_rest = _take_turn(table, labels[mode], penalty, mode in held)
            if not at_rest:
                settled = 0
            elif moved is labels[mode]:
                settled += 1
            else:
                settled = 1
            labels[mode] = moved
            if settled >= tensor.ndim:
                break
        history.append(max(0.5 * tensor.moments.scatter + objective, 0.0))
        if min_gain and len(history) > 1 and history[-2] - history[-1] < min_gain:
            settled = tensor.ndim
        if settled >= tensor.ndim:
            break
    return BlockFit(_model(table, labels, mode, penalty), tuple(history), settled >= tensor.ndim)


def negligible_gain(tensor: Tensor) -> float:
    """Cuts through a long mode creep on for hundreds of sweeps, and gain next to nothing by it."""
    if max(tensor.shape) <= _LONG:
        return 0.0
    variance = tensor.moments.scatter / tensor.n_observed
    return _MIN_GAIN_PER_SLICE * variance * max(tensor.shape)


def _tables(tensor: Tensor, labels: list[Array], n_sweeps: int) -> Iterator[tuple[int, SliceTable]]:
    modes = range(tensor.ndim)
    if any(is_too_wide(tensor, labels, mode) for mode in modes):
        for _, mode in itertools.product(range(n_sweeps), modes):
            yield mode, SliceTable.of(tensor, labels, mode)
        return
    masks = tensor.observed.sweep(labels, n_sweeps) if tensor.observed else itertools.repeat(None)
    for (mode, sums), mask in zip(tensor.centered().sweep(labels, n_sweeps), masks):
        counts = slice_counts(tensor, labels, mode) if mask is None else unfold(mask[1], mode)
        yield mode, SliceTable(tensor, tuple(labels), mode, unfold(sums, mode), counts)


def _take_turn(
    table: SliceTable, labels: Array, penalty: Penalty, held: bool
) -> tuple[Array, float, bool]:
    """A few k-means steps: the labels, their objective, and whether no step is left to take."""
    centres, objective = table.estimate(labels, penalty)
    if held or len(centres) in (1, len(labels)):
        return labels, objective, True
    for _ in range(_STEPS_A_TURN):
        costs = table.costs(centres)
        current = costs[labels, np.arange(len(labels))]
        # A tie, or a gain within rounding, moves nothing: that could go on for ever.
        movers = np.flatnonzero(current - costs.min(axis=0) > 1e-11 * np.abs(current).max())
        if not len(movers):
            return labels, objective, True
        moved = labels.copy()
        moved[movers] = costs[:, movers].argmin(axis=0)
        moved = _reseeded(moved, costs.T, table)
        new_centres, new_objective = table.estimate(moved, penalty)
        if new_objective >= objective:  # a reseeded cluster can cost more penalty than it saves
            return labels, objective, True
        labels = moved
        centres = new_centres
        objective = new_objective
    return labels, objective, False


def _reseeded(labels: Array, costs: Array, table: SliceTable) -> Array:
    """Give each emptied cluster the slice that is worst served by its own."""
    k = costs.shape[1]
    seen = table.seen
    for empty in np.flatnonzero(np.bincount(labels, seen, k) == 0):
        misfit = costs[np.arange(len(labels)), labels] + table.squares()
        spare = seen & (np.bincount(labels, seen, k)[labels] > 1)
        if spare.any():
            labels[np.where(spare, misfit, -np.inf).argmax()] = empty
    return labels


def _model(table: SliceTable, labels: Sequence[Array], mode: int, penalty: Penalty) -> BlockMeans:
    sizes = sizes_of(labels)
    shape = (n_groups(labels[mode]), *sizes[:mode], *sizes[mode + 1 :])
    centred, counts = (np.moveaxis(a.reshape(shape), 0, mode) for a in table.blocks(labels[mode]))
    means = centred + table.offset
    return BlockMeans(
        tuple(labels), penalty.shrink(means, counts) if penalty.lam else means, means, counts
    )
