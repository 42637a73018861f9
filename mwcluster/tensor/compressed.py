"""Sparse storage for a large matrix without missing cells, in 4 to 12 bytes for each non-zero."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from mwcluster.base.limits import require_memory
from mwcluster.base.threads import own_threads
from mwcluster.errors import InputError, dimensions
from mwcluster.numerics import products
from mwcluster.numerics.compressed import POWERS, Compressed, StoredRows, index_type
from mwcluster.numerics.partition import n_groups
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Moments, Tensor
from mwcluster.tensor.sparse import DENSE_TABLE_RATIO, SparseTensor
from mwcluster.typing import Array, Cells, Map, Table

R = TypeVar("R")

MANY_VALUES = 2**20
"""From this many non-zeros on, compiled loops save more time than loading them takes."""

_PIECE_VALUES = 2**16  # A piece and its temporaries stay in cache.


def from_scipy(matrix: Table, axes: Axes) -> SparseTensor:
    """Our own copy of a SciPy array of any order, compressed if it is a large matrix."""
    if matrix.ndim == 2 and matrix.nnz >= MANY_VALUES and matrix.dtype.kind in "biuf":
        if matrix.format == "csc" and (stored := _stored(matrix.T)):
            return CompressedTensor(Compressed.of(stored).T, axes)
        if matrix.format == "csr" and (stored := _stored(matrix)):
            return CompressedTensor(Compressed.of(stored), axes)
    listed = matrix.tocoo()
    return SparseTensor(listed.coords, listed.data, axes)


def compress_if_large(tensor: SparseTensor) -> SparseTensor:
    """The same data, compressed if it is a large matrix without missing cells."""
    if tensor.ndim != 2 or tensor.nnz < MANY_VALUES or tensor.holes is not None:
        return tensor
    starts = np.searchsorted(tensor.cells[0], np.arange(tensor.shape[0] + 1))
    indices = tensor.cells[1].astype(index_type(tensor.shape[1]))
    stored = StoredRows(starts, indices, _narrowest(tensor.values), tensor.shape[1])
    return CompressedTensor(Compressed.of(stored), tensor.axes).like(tensor)


def _stored(rows: Table) -> StoredRows | None:
    """A CSR matrix's non-zeros; None if it has cells that `SparseTensor` must mend or refuse."""
    rows = sparse.csr_array(rows)  # The checks below leave their marks on this one.
    try:
        rows.check_format()
    except ValueError as error:
        raise InputError(f"The sparse matrix is damaged: {error}.") from None
    if not np.isfinite([rows.data.min(), rows.data.max()]).all():
        return None
    if not (rows.has_canonical_format and rows.data.all()):
        rows = rows.astype(np.float64)
        rows.sum_duplicates()
        rows.eliminate_zeros()
    indices = rows.indices.astype(index_type(rows.shape[1]))
    return StoredRows(rows.indptr.astype(np.intp), indices, _narrowest(rows.data), rows.shape[1])


def _narrowest(values: Array) -> Array:
    """A copy of the values, in the narrowest type that changes none of them."""
    if values.dtype.kind == "c":  # `SparseTensor` names the cell.
        return values
    for dtype in np.uint16, np.float32:
        with np.errstate(invalid="ignore", over="ignore"):
            if all((slab.astype(dtype) == slab).all() for slab in products.flat_slabs(values)):
                return values.astype(dtype)
    return values.astype(np.float64)


def _first_negative(values: Array, cells: Cells) -> tuple[int, int] | None:
    rows, columns = (index[values < 0] for index in cells)
    if not len(rows):
        return None
    return int(rows.min()), int(columns[rows == rows.min()].min())


class CompressedTensor(SparseTensor):
    """A `SparseTensor` that lists its `cells` and `values` only if something asks for them."""

    def __init__(self, matrix: Compressed, axes: Axes) -> None:
        self.axes = axes
        self.holes = None
        self._matrix = matrix
        self._unfoldings = {}
        self._power_sums: dict[float, tuple[Array, ...]] = {}

    @cached_property
    def _listed(self) -> SparseTensor:
        require_memory(48.0 * self.nnz, f"Listing the cells of this {dimensions(self.shape)} array")
        values, *cells = map(np.concatenate, zip(*self.gather(lambda x, cells: (x, *cells))))
        # SciPy sorts a matrix's cells by counting, which is several times as fast as our own way.
        listed = sparse.csr_array((values, tuple(cells)), shape=self.shape).tocoo()
        return SparseTensor(listed.coords, listed.data, self.axes)

    @property
    def cells(self) -> tuple[Array, ...]:  # type: ignore[override]
        return self._listed.cells

    @property
    def values(self) -> Array:  # type: ignore[override]
        return self._listed.values

    def __sizeof__(self) -> int:
        stored = self._matrix.stored
        return stored.indices.nbytes + stored.values.nbytes

    # Views, which copy nothing.

    def unfolded(self, mode: int) -> Compressed:
        return self._matrix.T if mode else self._matrix

    def scaled(self, mode: int, divisors: Array) -> Tensor:
        if not (np.abs(divisors) > 0).all():
            return super().scaled(mode, divisors)
        matrix = self.unfolded(mode).scaled(1 / divisors)
        return CompressedTensor(matrix.T if mode else matrix, self.axes)

    def powered(self, power: float) -> Tensor:
        has_lost_signs = self._matrix.power == 2  # A root could not bring them back.
        if self._matrix.power * power not in POWERS or (has_lost_signs and power == 0.5):
            return super().powered(power)
        powered = CompressedTensor(self._matrix.powered(power), self.axes)
        if power in self._power_sums:
            powered._power_sums[1] = self._power_sums[power]
        return powered

    def rearranged(self, modes: Sequence[int], slices: Sequence[Array]) -> Tensor:
        matrix = self.unfolded(modes[0])[slices[0]].T[slices[1]].T
        moved = CompressedTensor(matrix, Axes.of(matrix.shape))
        for power, sums in self._power_sums.items():
            moved._power_sums[power] = tuple(sums[d][order] for d, order in zip(modes, slices))
        return moved

    def _take(self, positions: Mapping[int, Array], axes: Axes) -> Tensor:
        rows, columns = (positions.get(d, np.arange(n)) for d, n in enumerate(self.shape))
        return CompressedTensor(self._matrix[rows].T[columns].T, axes)

    def nonzeros(self) -> Tensor:
        return self

    # Products.

    def threads(self) -> AbstractContextManager[None]:
        return own_threads()

    def contract(self, maps: Sequence[Map]) -> Array:
        widths = [products.width(*pair) for pair in zip(maps, self.shape)]
        require_memory(8.0 * widths[0] * widths[1], f"A summary of {dimensions(widths)} numbers")
        given = [(d, mode_map) for d, mode_map in enumerate(maps) if mode_map is not None]
        if not given:
            return self._matrix.toarray()
        mode, first = min(given, key=lambda pair: widths[pair[0]] / self.shape[pair[0]])
        if first.ndim == 1:
            table = self.unfolded(mode).sum_rows(first, widths[mode])
        else:
            table = first.T @ self.unfolded(mode)
        table = products.contract(table, [None, maps[1 - mode]])
        return table.T if mode else table

    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array:
        if len(keep) != 1:
            return super().contract_columns(factors, keep)
        return self.unfolded(keep.start) @ factors[1 - keep.start]

    def gram(self, mode: int, vectors: Array | None = None) -> Array:
        if vectors is None:
            vectors = np.eye(self.shape[mode])
            # A few columns at a time, since their images are as long as the other mode.
            batches = np.array_split(vectors, 1 + len(vectors) // 32, axis=1)
            return np.hstack([self.gram(mode, batch) for batch in batches])
        return self.unfolded(mode) @ (self.unfolded(1 - mode) @ vectors)

    def cross_table(self, labels: Sequence[Array], mode: int) -> Table:
        k = n_groups(labels[1 - mode])
        if k * self.shape[mode] <= DENSE_TABLE_RATIO * self.nnz:
            return self.unfolded(1 - mode).sum_rows(labels[1 - mode], k).T
        return self._listed.cross_table(labels, mode)

    def affinities(self, mode: int, chosen: Array) -> Array:
        table = self.unfolded(mode)
        return table @ products.ratio(table[chosen].toarray(), self.margins[1 - mode]).T

    # Summaries.

    @property
    def nnz(self) -> int:
        return round(float(self._sums_of_power(0)[0].sum()))

    @property
    def margins(self) -> tuple[Array, ...]:
        return self._sums_of_power(1)

    def slice_squares(self, mode: int, about: Array) -> Array:
        whole = self._sums_of_power(2)[mode]
        squares = whole - about * (2 * self.margins[mode] - about * self.shape[1 - mode])
        # A slice that is nearly constant leaves too few digits, unless it is summed about its mean.
        if (squares < 1e-6 * whole).any():
            return super().slice_squares(mode, about)
        return np.asarray(squares)

    @cached_property
    def moments(self) -> Moments:
        mean = self.total() / self.size
        return Moments(mean, float(self.slice_squares(0, np.full(self.shape[0], mean)).sum()))

    def smallest_positive(self) -> float:
        return min(self.gather(lambda x, cells: float(x.min(where=x > 0, initial=np.inf))))

    def first_negative(self) -> tuple[int, ...] | None:
        matrix = self._matrix
        if min(matrix.stored.least, matrix.rows.scales.min(), matrix.columns.scales.min()) >= 0:
            return None
        return min(filter(None, self.gather(_first_negative)), default=None)

    def _sums_of_power(self, power: float) -> tuple[Array, ...]:
        """For each mode, each slice's sum of its non-zeros to a power."""
        if power not in self._power_sums:
            powered = self.powered(power)
            ones = [np.ones((n, 1)) for n in self.shape]
            self._power_sums[power] = tuple(sums[:, 0] for _, sums in powered.sweep_columns(ones))
        return self._power_sums[power]

    # Passes over the non-zeros.

    def gather(self, function: Callable[[Array, Cells], R]) -> list[R]:
        # A function often gives a number for every slice, which must be little beside its piece.
        return self._matrix.map_entries(function, max(_PIECE_VALUES, 8 * sum(self.shape)))

    def mapped(self, function: Callable[[Array, Cells], Array]) -> SparseTensor:
        along = int(self._matrix.flipped)
        n_rows, n_columns = self.unfolded(along).shape

        def compress(values: Array, cells: Cells) -> tuple[Array, ...]:
            rows, lengths = np.unique_counts(cells[along])
            indices = cells[1 - along].astype(index_type(n_columns))
            return rows, lengths, indices, _narrowest(function(values, cells))

        rows, lengths, indices, values = map(np.concatenate, zip(*self.gather(compress)))
        starts = np.cumsum(np.bincount(rows + 1, lengths, n_rows + 1)).astype(np.intp)
        if values.dtype.kind != "c" and values.all() and np.isfinite(values).all():
            matrix = Compressed.of(StoredRows(starts, indices, values, n_columns))
            return CompressedTensor(matrix.T if along else matrix, self.axes)
        cells = [np.repeat(rows, lengths), indices]
        return SparseTensor(cells[::-1] if along else cells, values, self.axes)

    def gathered(self) -> Tensor:
        """A view of a small part is copied, since every product would read much of the rest."""
        if self._matrix.share_shown > 0.5:
            return self
        return self.mapped(lambda values, cells: values).like(self)
