"""A large sparse matrix, whose products run in compiled loops on all the cores.

The non-zeros are stored once, in the narrowest types that hold them exactly. To transpose the
matrix, to take or reorder its rows, to scale them or to take a power of its values copies nothing:
the result is a view, and the loops apply the change as they read.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from mwcluster.base.threads import map_in_threads
from mwcluster.typing import Array, Cells

R = TypeVar("R")

POWERS = (0, 0.5, 1, 2)
"""The powers that a view can take of the stored values."""

_PART_VALUES = 2**21  # A thread takes this many non-zeros at a time, in a few milliseconds.
_LANES = 8  # The loops are quickest on a number of columns that fills whole vector registers.
_CACHE_LINE = 64  # bytes


@dataclass(frozen=True, eq=False)
class StoredRows:
    """Row i has `values[starts[i]:starts[i + 1]]`, in the columns that `indices` gives."""

    starts: Array
    indices: Array
    values: Array
    n_columns: int

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    @cached_property
    def least(self) -> float:
        return float(self.values.min(initial=0))

    def parts(self, rows: Array, size: int) -> list[slice]:
        """Runs of the listed rows with about `size` non-zeros each.

        They do not depend on the number of threads, so neither does the order of any sum.
        """
        ends = np.cumsum(self.lengths[rows])
        total = int(ends[-1]) if len(ends) else 0
        n_parts = 1 if total < size // 8 else 2 * (1 + total // (2 * size))
        cuts = np.searchsorted(ends, total * np.arange(1, n_parts) / n_parts)
        return [slice(*pair) for pair in pairwise(np.unique([0, *cuts, len(rows)]))]

    @cached_property
    def transposed(self) -> "StoredRows":
        """The columns as rows. Each thread copies a run of rows to places that are its own."""
        from mwcluster.numerics import kernels

        rows = np.arange(len(self.lengths))
        parts = self.parts(rows, max(_PART_VALUES, 64 * self.n_columns))

        def count(part: slice) -> Array:
            counts = np.zeros(self.n_columns, dtype=np.intp)
            listed = slice(self.starts[part.start], self.starts[part.stop])
            kernels.count_indices(self.indices[listed], counts)
            return counts

        counts = np.array(map_in_threads(count, parts))
        starts = np.append(0, np.cumsum(counts.sum(axis=0)))
        places = starts[:-1] + np.cumsum(counts, axis=0) - counts
        indices = np.empty(len(self.values), index_type(len(rows)))
        values = np.empty_like(self.values)

        def copy(number: int) -> None:
            own = rows[parts[number]], places[number]
            kernels.transpose(self.starts, self.indices, self.values, *own, indices, values)

        map_in_threads(copy, range(len(parts)))
        return StoredRows(starts, indices, values, len(rows))


def index_type(length: int) -> Any:
    """The narrowest type for the positions in a mode. It has no sign for the loops to test."""
    return np.promote_types(np.min_scalar_type(length - 1), np.uint16)


@dataclass(frozen=True, eq=False)
class Side:
    """A view's rows, or its columns: the stored ones that they are, and what multiplies each."""

    positions: Array
    scales: Array
    n_stored: int

    @classmethod
    def whole(cls, n: int) -> "Side":
        return cls(np.arange(n), np.ones(n), n)

    def spread(self, array: Array) -> Array:
        """An entry for each stored row, from one for each row of the view. The rest are 0."""
        stored = np.zeros(self.n_stored, dtype=array.dtype)
        stored[self.positions] = array
        return stored


@dataclass(frozen=True, eq=False)
class Compressed:
    """A view of stored rows, or of their transpose if it is `flipped`. Sums are in float64."""

    stored: StoredRows
    rows: Side
    columns: Side
    flipped: bool = False
    power: float = field(default=1.0, kw_only=True)

    __array_ufunc__ = None  # NumPy then leaves `array @ view` to `__rmatmul__`

    @classmethod
    def of(cls, stored: StoredRows) -> "Compressed":
        return cls(stored, Side.whole(len(stored.lengths)), Side.whole(stored.n_columns))

    # Views.

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows.positions), len(self.columns.positions)

    @property
    def T(self) -> "Compressed":
        return replace(self, rows=self.columns, columns=self.rows, flipped=not self.flipped)

    def __getitem__(self, chosen: Array) -> "Compressed":
        """Some distinct rows, in any order."""
        rows = Side(self.rows.positions[chosen], self.rows.scales[chosen], self.rows.n_stored)
        return replace(self, rows=rows)

    def scaled(self, factors: Array) -> "Compressed":
        """Each row times its own factor."""
        return replace(self, rows=replace(self.rows, scales=self.rows.scales * factors))

    def powered(self, power: float) -> "Compressed":
        """Each non-zero to a power, whose product with `self.power` is one of `POWERS`."""
        rows, columns = (
            replace(side, scales=np.where(side.scales != 0, side.scales**power, 0.0))
            for side in (self.rows, self.columns)
        )
        return replace(self, rows=rows, columns=columns, power=self.power * power)

    # Products.

    def __matmul__(self, matrix: Array) -> Array:
        from mwcluster.numerics import kernels

        if matrix.ndim == 1:
            return (self @ matrix[:, None])[:, 0]
        width = matrix.shape[1]
        if width == 1:
            together = np.zeros(self.shape[0], dtype=np.intp)
            return self.dot_with_own(together, matrix.T)[:, None]
        by = _aligned_zeros(self.columns.n_stored, width)
        by[self.columns.positions, :width] = matrix * self.columns.scales[:, None]
        out = _aligned_zeros(self.shape[0], width)
        self._run(kernels.multiply, lambda part: (by, out[part]))
        return np.asarray(out[:, :width] * self.rows.scales[:, None])

    def __rmatmul__(self, matrix: Array) -> Array:
        return (self.T @ matrix.T).T

    def dot_with_own(self, labels: Array, vectors: Array) -> Array:
        """Each row's inner product with the one of the `vectors` that its label names."""
        from mwcluster.numerics import kernels

        if self.flipped and len(vectors) == 1:  # This needs no transpose.
            return self.T.sum_rows(np.zeros(self.shape[1], dtype=np.intp), 1, vectors[0]).ravel()
        spread = np.zeros((len(vectors), self.columns.n_stored))
        spread[:, self.columns.positions] = vectors * self.columns.scales
        out = np.empty(self.shape[0])
        self._run(kernels.dot_with_own, lambda part: (labels[part], spread, out[part]))
        return np.asarray(out * self.rows.scales)

    def sum_rows(self, labels: Array, k: int, weights: Array | None = None) -> Array:
        """The weighted sum of the rows of each of k clusters."""
        scales = self.rows.scales if weights is None else weights * self.rows.scales
        listed = np.flatnonzero(scales)
        # Plain sums of many rows are read from the stored columns, which needs no transpose.
        is_plain = weights is None or k == 1
        if self.flipped and is_plain and 8 * len(listed) > self.rows.n_stored:
            return self.T._sum_columns(labels, k, scales).T
        return self[listed]._sum_stored_rows(labels[listed], k, scales[listed])

    def _sum_stored_rows(self, labels: Array, k: int, weights: Array) -> Array:
        """With the rows sorted by cluster, a thread adds to few sums, and those stay in cache."""
        from mwcluster.numerics import kernels

        stored = self._by_rows
        order = np.argsort(labels, kind="stable")
        rows = self.rows.positions[order]
        labels = labels[order]
        weights = weights[order]

        def add(part: slice) -> Array:
            own = labels[part] - labels[part.start]
            sums = np.zeros((own[-1] + 1, stored.n_columns))
            matrix = stored.starts, stored.indices, stored.values, self.power
            kernels.add_rows(*matrix, rows[part], own, weights[part], sums)
            return sums

        total = np.zeros((k, stored.n_columns))
        parts = stored.parts(rows, max(_PART_VALUES, 64 * stored.n_columns))
        for part, sums in zip(parts, map_in_threads(add, parts)):
            total[labels[part.start] : labels[part.start] + len(sums)] += sums
        return np.asarray(total.take(self.columns.positions, axis=1) * self.columns.scales)

    def _sum_columns(self, labels: Array, k: int, weights: Array) -> Array:
        """Rows × clusters. The weights include the columns' scales."""
        from mwcluster.numerics import kernels

        by_column = self.columns.spread(labels.astype(np.uint32)), self.columns.spread(weights)
        out = np.zeros((self.shape[0], k))
        self._run(kernels.add_columns, lambda part: (*by_column, out[part]))
        out *= self.rows.scales[:, None]
        return out

    def _run(self, kernel: Callable[..., None], rest: Callable[[slice], tuple[Any, ...]]) -> None:
        """Run a kernel on all the rows. `rest` gives its last arguments for a run of them."""
        stored = self._by_rows
        matrix = stored.starts, stored.indices, stored.values, self.power
        rows = self.rows.positions
        parts = stored.parts(rows, _PART_VALUES)
        map_in_threads(lambda part: kernel(*matrix, rows[part], *rest(part)), parts)

    @property
    def _by_rows(self) -> StoredRows:
        return self.stored.transposed if self.flipped else self.stored

    # The non-zeros themselves.

    def map_entries(self, function: Callable[[Array, Cells], R], size: int) -> list[R]:
        """`function(values, cells)` for runs of about `size` non-zeros, in the stored direction."""
        from mwcluster.numerics import kernels

        view = self.T if self.flipped else self
        stored = self.stored
        matrix = stored.starts, stored.indices, stored.values, self.power
        numbers = view.columns.spread(np.arange(view.shape[1]))
        scales = view.columns.spread(view.columns.scales)

        def apply(part: slice) -> R:
            rows = view.rows.positions[part]
            lengths = stored.lengths[rows]
            columns = np.empty(lengths.sum(), dtype=np.intp)
            values = np.empty(len(columns))
            changes = view.rows.scales[part], numbers, scales
            kernels.list_entries(*matrix, rows, *changes, lengths, columns, values)
            listed = np.repeat(np.arange(part.start, part.stop), lengths)
            cells = [listed, columns[: len(listed)]]
            return function(values[: len(listed)], cells[::-1] if self.flipped else cells)

        return map_in_threads(apply, stored.parts(view.rows.positions, size))

    @property
    def share_shown(self) -> float:
        """About the share of the stored matrix that the view has."""
        return math.prod(self.shape) / (self.rows.n_stored * self.columns.n_stored)

    def toarray(self) -> Array:
        """The view as a NumPy array, as SciPy's method of this name gives it."""
        return self.sum_rows(np.arange(self.shape[0]), self.shape[0])


def _aligned_zeros(n_rows: int, width: int) -> Array:
    """Zeros with at least `width` columns, in which no vector register spans two cache lines."""
    width += -width % _LANES
    memory = np.zeros(n_rows * width + _CACHE_LINE // 8)
    first = -memory.ctypes.data % _CACHE_LINE // 8
    return memory[first : first + n_rows * width].reshape(n_rows, width)
