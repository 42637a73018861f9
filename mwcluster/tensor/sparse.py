"""Sparse storage of any order: time and memory follow the non-zeros."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, dimensions
from mwcluster.numerics import products
from mwcluster.numerics.partition import dense, distinct_rows, indicator, n_groups
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Moments, Parts, Tensor
from mwcluster.tensor.cells import complex_cell, infinite_cell
from mwcluster.tensor.residual import Complement
from mwcluster.typing import Array, Cells, Map, Table

R = TypeVar("R")

_BATCH_VALUES = 2**20  # products are formed this many numbers at a time
_FEW_CELLS = 4  # up to here, a product with their indicator beats scattering

GATHERING_BYTES = 24.0
"""The memory that each index and each value takes while lists of cells are joined and sorted."""

DENSE_TABLE_RATIO = 4
"""A table of sums is dense if it has at most this many entries for each non-zero of the data."""


class SparseTensor(Tensor):
    """Values at listed cells, and 0 elsewhere. Repeated cells add up; NaN marks a missing cell."""

    storage = "sparse"

    def __init__(self, cells: Sequence[Array], values: Array, axes: Axes) -> None:
        self.axes = axes
        cells, values = _canonical(cells, values, axes.shape)
        if values.dtype.kind == "c":
            raise complex_cell(_first(cells, values.imag != 0))
        if cell := _first(cells, np.isinf(values)):
            raise infinite_cell(cell)
        missing = np.isnan(values)
        self.holes: SparseTensor | None = None
        """1 at the missing cells."""
        if missing.any():
            self.holes = SparseTensor([c[missing] for c in cells], np.ones(missing.sum()), axes)
            self.observed = Complement(self.holes)
        if not (stored := ~missing & (values != 0)).all():
            cells = tuple(c[stored] for c in cells)
            values = values[stored]
        self.cells: tuple[Array, ...] = cells
        """One index array per mode, in row-major order of the cells."""
        self.values: Array = values
        self._unfoldings: dict[int, tuple[Table, list[Array]]] = {}

    @property
    def nnz(self) -> int:
        return len(self.values)

    @property
    def n_listed(self) -> int:
        return self.nnz + self.n_missing

    @cached_property
    def n_missing(self) -> int:
        return self.holes.nnz if self.holes else 0

    def __sizeof__(self) -> int:
        """Dask goes by this when it moves pieces to disk."""
        return 8 * (self.ndim + 1) * self.n_listed

    def entries(self) -> tuple[tuple[Array, ...], Array]:
        """The cells and values that rebuild the tensor, with NaN at the missing cells."""
        if self.holes is None:
            return self.cells, self.values
        cells = tuple(map(np.concatenate, zip(self.cells, self.holes.cells)))
        return cells, np.append(self.values, np.full(self.holes.nnz, np.nan))

    def contract(self, maps: Sequence[Map]) -> Array:
        widths = [products.width(*pair) for pair in zip(maps, self.shape)]
        require_memory(8.0 * math.prod(widths), f"A summary of {dimensions(widths)} numbers")
        matrices = {d: m for d, m in enumerate(maps) if m is not None and m.ndim == 2}
        if len(matrices) == self.ndim:
            last = self.ndim - 1
            partial = self.contract(products.all_but(maps, last))
            return products.mode_product(partial, matrices[last].T, last)
        if self.ndim == 2 and not matrices and min(widths) <= _FEW_CELLS:
            narrow = int(np.argmin(widths))
            if (labels := maps[narrow]) is not None:
                matrices = {narrow: indicator(labels).T}
        indexed = [d for d in range(self.ndim) if d not in matrices]
        n_rows = math.prod(widths[d] for d in indexed)
        n_columns = math.prod(widths[d] for d in matrices)
        if self.ndim == 2 and matrices:
            total = self._matrix_product(maps, indexed[0], matrices[1 - indexed[0]])
        else:
            total = np.zeros((n_rows, n_columns))
            for cells, values in self._batches(n_columns, n_rows):
                rows = _flat_index(cells, maps, widths, indexed)
                terms = values[:, None]
                for d, matrix in matrices.items():
                    terms = np.einsum("ni,nj->nij", terms, matrix[cells[d]]).reshape(len(rows), -1)
                total += _add_up(terms, rows, n_rows)
        order = [*indexed, *matrices]
        return total.reshape([widths[d] for d in order]).transpose(np.argsort(order))

    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array:
        rank = factors[0].shape[1]
        kept = self.shape[keep.start : keep.stop]
        if self.ndim == 2 and len(keep) == 1:
            return dense(self._unfolding(keep.start)[0] @ factors[1 - keep.start])
        total = np.zeros((math.prod(kept), rank))
        for cells, values in self._batches(rank, len(total)):
            terms = values[:, None]
            for d in set(range(self.ndim)) - set(keep):
                terms = terms * factors[d].take(cells[d], axis=0)
            rows = _flat_index(cells, [None] * self.ndim, self.shape, keep)
            total += _add_up(terms, rows, len(total))
        return total.reshape(*kept, rank)

    def gram(self, mode: int, vectors: Array | None = None) -> Array:
        matrix, _ = self._unfolding(mode)
        return dense(matrix @ (matrix.T if vectors is None else matrix.T @ vectors))

    def cross_table(self, labels: Sequence[Array], mode: int) -> Table:
        matrix, fibres = self._unfolding(mode)
        others = [z for d, z in enumerate(labels) if d != mode]
        columns = [z.take(index) for z, index in zip(others, fibres)]
        sizes = list(map(n_groups, others))
        n = self.shape[mode]
        roomy = max(DENSE_TABLE_RATIO * self.nnz, 2**16) // n
        if math.prod(sizes) <= roomy or not self.nnz:
            cell = np.ravel_multi_index(tuple(columns), sizes)
            n_cells = math.prod(sizes)
        else:
            cell, examples = distinct_rows(columns, sizes)
            n_cells = len(examples)
        if n_cells <= _FEW_CELLS:
            return matrix @ indicator(cell, n_cells).T
        indices = cell.astype(matrix.indices.dtype)[matrix.indices]
        table = sparse.csr_array((matrix.data, indices, matrix.indptr), shape=(n, n_cells))
        if n_cells <= roomy:
            return table.toarray()
        table = table.copy()
        table.sum_duplicates()
        return table

    def merged(self, labels: Sequence[Array]) -> "SparseTensor":
        sizes = list(map(n_groups, labels))
        if math.prod(sizes) <= self.nnz:
            return super().merged(labels)
        blocks = [z[index] for z, index in zip(labels, self.cells)]
        return SparseTensor(blocks, self.values, Axes.of(sizes))

    def unfolded(self, mode: int) -> Table:
        matrix, fibres = self._unfolding(mode)
        if self.ndim == 2:
            return matrix
        columns = np.ravel_multi_index(tuple(fibres), np.delete(self.shape, mode).tolist())
        shape = self.shape[mode], self.size // self.shape[mode]
        return sparse.csr_array((matrix.data, columns[matrix.indices], matrix.indptr), shape=shape)

    def affinities(self, mode: int, chosen: Array) -> Array:
        matrix, _ = self._unfolding(mode)
        prototypes = matrix[chosen]
        totals = self.margins[1 - mode] if self.ndim == 2 else matrix.sum(axis=0)
        prototypes.data = prototypes.data / totals[prototypes.indices]
        roomy = len(chosen) * matrix.shape[1] <= DENSE_TABLE_RATIO * self.nnz
        if self.ndim == 2:  # most of a prototype is zero, so go from its few fibres to their slices
            return dense(prototypes @ self._unfolding(1 - mode)[0]).T
        return dense(matrix @ (prototypes.T.toarray(order="C") if roomy else prototypes.T))

    def _take(self, positions: Mapping[int, Array], axes: Axes) -> Tensor:
        cells, values = self.entries()
        moved = list(cells)
        for mode, chosen in positions.items():
            new_position = np.full(self.shape[mode], -1)
            new_position[chosen] = np.arange(len(chosen))
            moved[mode] = new_position[cells[mode]]
        kept = np.logical_and.reduce([index >= 0 for index in moved])
        return SparseTensor([index[kept] for index in moved], values[kept], axes)

    def rearranged(self, modes: Sequence[int], slices: Sequence[Array]) -> Tensor:
        cells, values = self.entries()
        moved = [np.argsort(order)[cells[mode]] for mode, order in zip(modes, slices)]
        return SparseTensor(moved, values, Axes.of(map(len, slices)))

    def smallest_positive(self) -> float:
        return float(self.values.min(where=self.values > 0, initial=np.inf))

    def at(self, cells: Sequence[Array]) -> Array:
        """The values of the given cells; 0 where they are missing."""
        both = [np.concatenate(pair) for pair in zip(self.cells, cells)]
        rows, examples = distinct_rows(both, self.shape)
        return np.bincount(rows[: self.nnz], self.values, len(examples))[rows[self.nnz :]]

    @cached_property
    def moments(self) -> Moments:
        mean = float(self.values.sum()) / max(self.n_observed, 1)
        scatter = np.square(self.values - mean).sum() + (self.n_observed - self.nnz) * mean**2
        return Moments(mean, float(scatter))

    def total(self) -> float:
        return float(self.margins[0].sum())

    @cached_property
    def margins(self) -> tuple[Array, ...]:
        return tuple(1.0 * np.bincount(c, self.values, n) for c, n in zip(self.cells, self.shape))

    @cached_property
    def log_factorials(self) -> float:
        return sum(self.gather(_log_factorials))

    def first_negative(self) -> tuple[int, ...] | None:
        return _first(self.cells, self.values < 0)

    def first_missing(self) -> tuple[int, ...] | None:
        return _first(self.holes.cells, self.holes.values > 0) if self.holes else None

    def gather(self, function: Callable[[Array, Cells], R]) -> list[R]:
        cells, values = self.entries()
        return [function(values, cells)]

    def mapped(self, function: Callable[[Array, Cells], Array]) -> "SparseTensor":
        cells, values = self.entries()
        return SparseTensor(cells, function(values, cells), self.axes)

    def filled(self, weights: Array, factors: Sequence[Array]) -> Tensor:
        if self.holes is None:
            return self
        guesses = products.cp_at(weights, factors, self.holes.cells)
        return SparseTensor(self.entries()[0], np.append(self.values, guesses), self.axes)

    def shifted(self, offset: float) -> Tensor:
        # A mean can dwarf the spread only if nearly every cell is stored.
        if 2 * self.nnz > self.size:
            return self.to_dense().shifted(offset)
        return super().shifted(offset)

    def to_sparse(self) -> "SparseTensor":
        return self

    def nonzeros(self) -> Tensor:
        return Parts.compress_if_large(self)

    def gathered(self) -> Tensor:
        return self.nonzeros()

    def to_scipy(self) -> Table:
        """The data as a SciPy COO array, with NaN at the missing cells."""
        cells, values = self.entries()
        return sparse.coo_array((values, cells), shape=self.shape, copy=True)

    def _unfolding(self, mode: int) -> tuple[Table, list[Array]]:
        """The unfolding as slices × occupied fibres, and the fibres' indices in the other modes."""
        if mode not in self._unfoldings:
            others = [c for d, c in enumerate(self.cells) if d != mode]
            if self.ndim == 2:
                columns = others[0]
                fibres = [np.arange(self.shape[1 - mode])]
            else:
                columns, examples = distinct_rows(others, np.delete(self.shape, mode).tolist())
                fibres = [index[examples] for index in others]
            shape = self.shape[mode], len(fibres[0])
            small = np.int32 if max(*shape, self.nnz) < 2**31 else np.int64
            where = self.cells[mode].astype(small), columns.astype(small)
            if mode:
                matrix = sparse.csr_array((self.values, where), shape=shape)
            else:  # the cells are in this order already
                starts = np.searchsorted(self.cells[0], np.arange(shape[0] + 1)).astype(small)
                matrix = sparse.csr_array((self.values, where[1], starts), shape=shape)
            self._unfoldings[mode] = matrix, fibres
        return self._unfoldings[mode]

    def _matrix_product(self, maps: Sequence[Map], mode: int, matrix: Array) -> Array:
        return products.contract(self._unfolding(mode)[0] @ matrix, [maps[mode], None])

    def _batches(self, n_columns: int, n_rows: int) -> Iterator[tuple[list[Array], Array]]:
        """The non-zeros in batches that are small, but no smaller than the sum they add to."""
        step = max(_BATCH_VALUES // max(n_columns, 1), n_rows)
        for start in range(0, self.nnz, step):
            batch = slice(start, start + step)
            yield [index[batch] for index in self.cells], self.values[batch]


def _canonical(
    cells: Sequence[Array], values: Array, shape: Sequence[int]
) -> tuple[tuple[Array, ...], Array]:
    """Our own copy of the cells: in row-major order, each once."""
    index = tuple(np.array(c, dtype=np.intp) for c in cells)
    values = np.array(values, dtype=complex if np.iscomplexobj(values) else np.float64)
    if len(index) != len(shape) or any(c.shape != values.shape for c in index):
        raise InputError("Sparse data needs an index in every mode for each of its values.")
    if values.size and any(c.min() < 0 or c.max() >= n for c, n in zip(index, shape)):
        raise InputError(f"An index lies outside the shape {dimensions(shape)}.")
    if math.prod(shape) < 2**63:
        flat = _flat_index(index, [None] * len(shape), shape, range(len(shape)))
        if (np.diff(flat) > 0).all():
            return index, values
    rows, examples = distinct_rows(index, shape)
    totals = np.zeros(len(examples), dtype=values.dtype)
    np.add.at(totals, rows, values)
    return tuple(c[examples] for c in index), totals


def _flat_index(
    cells: Sequence[Array], labels: Sequence[Map], widths: Sequence[int], modes: Sequence[int]
) -> Array:
    """Each non-zero's row-major position among `modes`, after they are summed by their labels."""
    flat = None
    stride = 1
    for d in reversed(modes):
        z = labels[d]
        term = cells[d] * stride if z is None else (z.astype(np.intp) * stride).take(cells[d])
        flat = term if flat is None else np.add(flat, term, out=flat)
        stride *= widths[d]
    assert flat is not None
    return flat


def _add_up(terms: Array, rows: Array, n_rows: int) -> Array:
    """Add each row of `terms` to the row of the result that `rows` names."""
    if terms.shape[1] == 1:
        return np.bincount(rows, terms[:, 0], n_rows)[:, None]
    n = len(rows)
    return dense(sparse.csc_array((np.ones(n), rows, np.arange(n + 1)), shape=(n_rows, n)) @ terms)


def _log_factorials(values: Array, cells: Cells) -> float:
    from scipy.special import gammaln  # slow to import

    values = values[~np.isnan(values)]
    whole = np.clip(values, 0, len(values)).astype(np.intp)
    if (whole != values).any():
        return float(gammaln(values + 1).sum())
    tally = np.bincount(whole)
    return float(tally @ gammaln(np.arange(len(tally)) + 1))


def _first(cells: Sequence[Array], holds: Array) -> tuple[int, ...] | None:
    return tuple(int(index[holds.argmax()]) for index in cells) if holds.any() else None
