"""Products of dense arrays with matrices, mode by mode.

Unfoldings are row-major: the columns of `unfold(x, d)` run over the other modes, last fastest.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from mwcluster.base.threads import map_in_threads, usable_cores
from mwcluster.numerics.partition import indicator, n_groups
from mwcluster.typing import Array, Map, Table

_LARGE_CELLS = 2**22  # no cache holds this many
_SHORT_ROW = 32  # adding whole rows pays only if each fills a few cache lines
_SLAB_CELLS = 2**17  # a slab stays in cache between the steps that read it


def unfold(array: Array, mode: int) -> Array:
    """The matrix whose rows are the slices of `mode`."""
    others = math.prod(array.shape[:mode] + array.shape[mode + 1 :])
    return np.moveaxis(array, mode, 0).reshape(array.shape[mode], others)


def mode_product(array: Array, matrix: Table, mode: int) -> Array:
    """array ×_mode matrix, for an r × n matrix. A C-ordered array is not copied."""
    before, n, after = _around(array.shape, mode)
    shape = (*array.shape[:mode], matrix.shape[0], *array.shape[mode + 1 :])
    product: Array
    if sparse.issparse(matrix):
        product = (matrix @ unfold(array, mode)).reshape(-1, before, after).swapaxes(0, 1)
        return np.ascontiguousarray(product).reshape(shape)
    matrix = matrix.astype(array.dtype, copy=False)
    if after == 1:
        product = array.reshape(before, n) @ matrix.T
    else:
        product = matrix @ array.reshape(before, n, after)
    return np.asarray(product.reshape(shape), dtype=np.float64)


def width(mode_map: Map, length: int) -> int:
    """The length that a mode has after it is contracted with `mode_map`."""
    if mode_map is None:
        return length
    return n_groups(mode_map) if mode_map.ndim == 1 else int(mode_map.shape[1])


def contract(array: Array, maps: Sequence[Map]) -> Array:
    """Contract every mode with its map, the one that shrinks the array most going first."""
    large = array.size >= _LARGE_CELLS

    def cost(mode: int, mode_map: Array) -> tuple[bool, float, int]:
        # Along the last axis, labels cannot add whole rows.
        awkward = large and mode_map.ndim == 1 and mode == array.ndim - 1
        return awkward, width(mode_map, 0) / array.shape[mode], mode

    steps = [(mode, mode_map) for mode, mode_map in enumerate(maps) if mode_map is not None]
    for mode, mode_map in sorted(steps, key=lambda step: cost(*step)):
        if mode_map.ndim == 2:
            array = mode_product(array, mode_map.T, mode)
        elif _suits_adding_rows(array, mode):
            array = _add_rows(array, mode_map, mode)
        else:
            array = mode_product(array, indicator(mode_map), mode)
    return array


def _suits_adding_rows(array: Array, mode: int) -> bool:
    """Rows must be long, unless there are so many that their indicator would be large too."""
    before, _, after = _around(array.shape, mode)
    is_worthwhile = after >= _SHORT_ROW or (before == 1 and after > 1)
    return array.size >= _LARGE_CELLS and array.dtype.kind == "f" and is_worthwhile


def _add_rows(array: Array, labels: Array, mode: int) -> Array:
    """Sum a mode by labels in one pass at the speed of memory, which BLAS's packing would miss."""
    (before, n, after) = _around(array.shape, mode)
    k = n_groups(labels)
    targets = (k * np.arange(before)[:, None] + labels).ravel()
    rows = array.reshape(before * n, after)

    def add(span: Array) -> Array:
        ones = np.ones(len(span), rows.dtype)
        part = slice(span[0], span[-1] + 1)
        layout = ones, targets[part], np.arange(len(span) + 1)
        return np.asarray(sparse.csc_array(layout, shape=(before * k, len(span))) @ rows[part])

    n_parts = min(usable_cores(), len(rows), max(1, n // (4 * k)))
    first, *rest = map_in_threads(add, np.array_split(np.arange(len(rows)), n_parts))
    total = first.astype(np.float64, copy=False)
    for part in rest:
        total += part
    return total.reshape(*array.shape[:mode], k, *array.shape[mode + 1 :])


def all_but(maps: Sequence[Map], mode: int) -> list[Map]:
    """The same maps, with `mode` kept."""
    return [None if d == mode else mode_map for d, mode_map in enumerate(maps)]


def khatri_rao(factors: Sequence[Array], n_columns: int) -> Array:
    """The column-wise Kronecker product; of no factors, a row of ones."""
    product = np.ones((1, n_columns))
    for factor in factors:
        product = (product[:, None, :] * factor).reshape(len(product) * len(factor), n_columns)
    return product


def contract_columns(array: Array, factors: Sequence[Array], keep: range) -> Array:
    """For each r, contract the modes outside `keep` with column r of their factors.

    The result has the kept modes, then one axis for r.
    """
    rank = factors[0].shape[1]
    left = khatri_rao(factors[: keep.start], rank)
    right = khatri_rao(factors[keep.stop :], rank)
    kept = array.shape[keep.start : keep.stop]
    if len(right) >= len(left):
        partial = array.reshape(-1, len(right)) @ right.astype(array.dtype, copy=False)
        product = np.einsum("lkr,lr->kr", partial.reshape(len(left), math.prod(kept), rank), left)
    else:
        partial = left.T.astype(array.dtype, copy=False) @ array.reshape(len(left), -1)
        product = np.einsum("rkl,lr->kr", partial.reshape(rank, math.prod(kept), len(right)), right)
    return np.asarray(product).reshape(*kept, rank)


def gram(array: Array, mode: int, vectors: Array | None = None) -> Array:
    """X Xᵀ for the unfolding X of `mode`, or X Xᵀ `vectors`, without copying the array."""
    if vectors is None:
        total = sum(slab @ slab.T for slab in column_slabs(array, mode))
    else:
        vectors = vectors.astype(array.dtype, copy=False)
        total = sum(slab @ (slab.T @ vectors) for slab in column_slabs(array, mode))
    return np.asarray(total, dtype=np.float64)


def column_slabs(array: Array, mode: int) -> Iterator[Array]:
    """The unfolding of `mode`, in blocks of columns that are views, or copies of small size."""
    before, n, after = _around(array.shape, mode)
    if after == 1:
        yield array.reshape(before, n).T
        return
    stack = array.reshape(before, n, after)
    step = max(1, _SLAB_CELLS // (n * after))
    for start in range(0, before, step):
        yield unfold(stack[start : start + step], 1)


def flat_slabs(array: Array) -> Iterator[Array]:
    """The cells of a contiguous array, in pieces that fit in cache."""
    cells = array.reshape(-1)
    for start in range(0, cells.size, _SLAB_CELLS):
        yield cells[start : start + _SLAB_CELLS]


def outer(vectors: Sequence[Array]) -> Array:
    """The outer product of any number of vectors."""
    return np.asarray(reduce(np.multiply.outer, vectors))


def cp_to_array(weights: Array, factors: Sequence[Array]) -> Array:
    """Σ_r weights_r · u_r ∘ v_r ∘ … as a dense array."""
    matrix: Array = (factors[0] * weights) @ khatri_rao(factors[1:], len(weights)).T
    return matrix.reshape([len(factor) for factor in factors])


def cp_at(weights: Array, factors: Sequence[Array], cells: Sequence[Array]) -> Array:
    """The same sum, at the given cells only."""
    rows = reduce(np.multiply, (factor[index] for factor, index in zip(factors, cells)))
    return np.asarray(rows @ weights)


def ratio(numerator: Array, denominator: Array | float) -> Array:
    """A quotient in which x / 0 is 0."""
    out = np.zeros(np.broadcast(numerator, denominator).shape)
    np.divide(numerator, denominator, out=out, where=np.not_equal(denominator, 0))
    return out


def _around(shape: tuple[int, ...], mode: int) -> tuple[int, int, int]:
    return math.prod(shape[:mode]), shape[mode], math.prod(shape[mode + 1 :])
