"""A mode's slices as points, by their means in the blocks of the other modes."""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from mwcluster.numerics.products import all_but, contract, outer, ratio, unfold, width
from mwcluster.numerics.tucker import raw_points
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array, Map, Table

_LARGE_TABLE = 2**22  # A table of fewer cells takes at most 32 MB.
_MANY_BLOCKS = 256  # So many come only from a mode that is as good as unclustered.
_USUAL_CLUSTERS = 32  # A product with the table needs this many numbers for each cell of a slice.

_RAW_POINTS: WeakKeyDictionary[Tensor, dict[int, Array]] = WeakKeyDictionary()


def is_too_wide(tensor: Tensor, maps: Sequence[Map], mode: int) -> bool:
    """Whether a mode's table of slices × blocks would in effect make the data dense."""
    n = tensor.shape[mode]
    n_blocks = math.prod(_widths(tensor, maps, mode))
    if tensor.stored_as == "dense" or n_blocks < _MANY_BLOCKS:
        return False
    return n * n_blocks > max(_LARGE_TABLE, _USUAL_CLUSTERS * (tensor.size // n))


def slice_sums(tensor: Tensor, maps: Sequence[Map], mode: int) -> Table:
    """Slices × blocks of the other modes. If that is too wide, it can only be multiplied."""
    if not is_too_wide(tensor, maps, mode):
        return unfold(tensor.contract(all_but(maps, mode)), mode)
    from scipy.sparse.linalg import LinearOperator  # slow to import

    others = [own for d, own in enumerate(maps) if d != mode]
    widths = _widths(tensor, maps, mode)

    def times(by_block: Array) -> Array:
        by_cell = by_block.reshape(*widths, -1)
        for axis, own in enumerate(others):
            if own is not None and own.ndim == 1:
                by_cell = by_cell.take(own, axis=axis)
            elif own is not None:
                by_cell = contract(by_cell, [None] * axis + [own.T])
        return tensor.project(mode, by_cell.reshape(-1, by_cell.shape[-1]))

    def transposed_times(by_slice: Array) -> Array:
        weights = by_slice.reshape(len(by_slice), -1)
        return unfold(tensor.contract([*others[:mode], weights, *others[mode:]]), mode).T

    shape = tensor.shape[mode], math.prod(widths)
    return LinearOperator(shape, times, transposed_times, times, np.float64, transposed_times)


def slice_counts(tensor: Tensor, labels: Sequence[Array], mode: int) -> Table:
    """The observed cells behind `slice_sums`. If no cell is missing, one row stands for all."""
    if tensor.observed is not None:
        return slice_sums(tensor.observed, labels, mode)
    sizes = [np.bincount(z) * 1.0 for d, z in enumerate(labels) if d != mode]
    return outer(sizes).reshape(1, -1)


def _widths(tensor: Tensor, maps: Sequence[Map], mode: int) -> list[int]:
    return [width(own, n) for d, (own, n) in enumerate(zip(maps, tensor.shape)) if d != mode]


def block_points(tensor: Tensor, labels: Sequence[Array], mode: int) -> Array:
    """One row per slice, scaled so that each entry has the noise of one cell.

    If the table is too wide, they are the slices on their leading axes.
    """
    if not is_too_wide(tensor, labels, mode):
        return slice_points(*collapse(tensor.centered(), labels, mode))
    known = _RAW_POINTS.setdefault(tensor, {})
    if mode not in known:
        known[mode] = raw_points(tensor.centered(), mode)
    return known[mode]


def collapse(slices: Tensor, labels: Sequence[Array], mode: int) -> tuple[Array, Array]:
    """Each slice's sum, and its number of observed cells, in each block of the other modes."""
    others = all_but(labels, mode)
    return unfold(slices.contract(others), mode), unfold(slices.count(others), mode)


def slice_points(sums: Array, counts: Array) -> Array:
    """Slices as points on which k-means is least squares; near enough, if cells are missing.

    `sums` is slices × blocks of the other modes. `counts` is the same, or one row for all.
    """
    typical = counts.mean(axis=0)
    deviations = ratio(sums - counts * ratio(sums.mean(axis=0), typical), counts)
    return np.asarray(deviations * np.sqrt(typical))
