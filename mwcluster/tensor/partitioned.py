"""Sparse data too large for one process: a sum of SparseTensors that Dask holds."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from operator import attrgetter, methodcaller
from typing import Any, TypeVar

import dask
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from mwcluster.base.limits import is_small, require_memory
from mwcluster.errors import InputError, dimensions
from mwcluster.numerics.partition import dense, sizes_of
from mwcluster.numerics.products import ratio
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Moments, Tensor
from mwcluster.tensor.pieces import add, call, earliest, fold
from mwcluster.tensor.sparse import GATHERING_BYTES, SparseTensor
from mwcluster.typing import Array, Cells, Map, Table

R = TypeVar("R")

_DENSE_TABLE_CELLS = 2**24  # 128 MB, as large as a chunk


class PartitionedTensor(Tensor):
    """Pieces of the full shape that share no cell. None is missing, and they stay in memory."""

    storage = "chunked"

    def __init__(self, pieces: Sequence[Any], axes: Axes) -> None:
        self.axes = axes
        self._pieces = dask.persist(*(call(methodcaller("nonzeros"), piece) for piece in pieces))
        if self._map(attrgetter("n_missing")):
            raise InputError(
                "A partitioned table of counts may have no missing value. Drop those rows."
            )

    def contract(self, maps: Sequence[Map]) -> Array:
        return np.asarray(self._map(methodcaller("contract", maps)))

    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array:
        return np.asarray(self._map(methodcaller("contract_columns", factors, keep)))

    def gram(self, mode: int, vectors: Array | None = None) -> Array:
        """A fibre is spread over the pieces, so with too many of them this gathers the pieces."""
        if vectors is None or vectors.shape[1] * self.size // self.shape[mode] > _DENSE_TABLE_CELLS:
            return self.to_sparse().gram(mode, vectors)
        return self._times(mode, False, self._times(mode, True, vectors))

    def slice_squares(self, mode: int, about: Array) -> Array:
        if about.any():
            return super().slice_squares(mode, about)
        return np.asarray(self._map(methodcaller("slice_squares", mode, about)))

    @cached_property
    def moments(self) -> Moments:
        mean = self.total() / self.size
        return Moments(
            mean, max(self._map(methodcaller("sum_of_squares")) - self.size * mean**2, 0.0)
        )

    @cached_property
    def margins(self) -> tuple[Array, ...]:
        return tuple(self._map(_margins).values())

    @cached_property
    def log_factorials(self) -> float:
        return float(self._map(attrgetter("log_factorials")))

    @cached_property
    def nnz(self) -> int:
        return int(self._map(attrgetter("nnz")))

    @property
    def n_listed(self) -> int:
        return self.nnz

    def total(self) -> float:
        return float(self.margins[0].sum())

    def first_negative(self) -> tuple[int, ...] | None:
        cell: tuple[int, ...] | None = self._map(methodcaller("first_negative"), earliest)
        return cell

    def smallest_positive(self) -> float:
        return float(self._map(methodcaller("smallest_positive"), _least))

    def merged(self, labels: Sequence[Array]) -> SparseTensor:
        table: SparseTensor = self._map(methodcaller("merged", labels), _joined)
        return table

    def cross_table(self, labels: Sequence[Array], mode: int) -> Table:
        sizes = sizes_of(labels)
        if self.shape[mode] * math.prod(sizes) // sizes[mode] <= _DENSE_TABLE_CELLS:
            return super().cross_table(labels, mode)
        table = self.merged([np.arange(len(z)) if d == mode else z for d, z in enumerate(labels)])
        return table.cross_table([np.arange(n) for n in table.shape], mode)

    def unfolded(self, mode: int) -> Table:
        forward, backward = (partial(self._times, mode, flip) for flip in (False, True))
        shape = self.shape[mode], self.size // self.shape[mode]
        return LinearOperator(shape, forward, backward, forward, np.float64, backward)

    def affinities(self, mode: int, chosen: Array) -> Array:
        if self.ndim == 2:
            picks = np.equal.outer(np.arange(self.shape[mode]), chosen) * 1.0
            shares = ratio(self._times(mode, True, picks), self.margins[1 - mode][:, None])
            return self._times(mode, False, shares)
        if self.size // self.shape[mode] >= 2**63:
            raise InputError(
                "Partitioned data may have at most 2⁶³ fibres a mode. Use init='identity'."
            )
        found = self._map(partial(_slices, mode, chosen), _joined)
        fibres, columns = np.unique(_fibres(found, mode), return_inverse=True)
        rows = pd.Index(chosen).get_indexer(found.cells[mode])
        totals = self._map(partial(_fibre_totals, mode, fibres))
        shares = sparse.csr_array(
            (found.values / totals[columns], (columns, rows)), (len(fibres), len(chosen))
        )
        return np.asarray(self._map(partial(_fibre_product, mode, fibres, shares)))

    def _take(self, positions: Mapping[int, Array], axes: Axes) -> Tensor:
        return self._changed(methodcaller("_take", positions, Axes.of(axes.shape)), axes)

    def rearranged(self, modes: Sequence[int], slices: Sequence[Array]) -> Tensor:
        return self._changed(methodcaller("rearranged", modes, slices), Axes.of(map(len, slices)))

    def scaled(self, mode: int, divisors: Array) -> Tensor:
        return self._changed(methodcaller("scaled", mode, divisors), self.axes)

    def powered(self, power: float) -> Tensor:
        return self._changed(methodcaller("powered", power), self.axes)

    def gather(self, function: Callable[[Array, Cells], R]) -> list[R]:
        return list(self._map(methodcaller("gather", function)))  # lists add by joining

    def mapped(self, function: Callable[[Array, Cells], Array]) -> Tensor:
        return self._changed(methodcaller("mapped", function), self.axes)

    def gathered(self) -> Tensor:
        if not is_small(8.0 * (self.ndim + 1) * self.nnz):
            return self
        return self.to_sparse().nonzeros()

    def nonzeros(self) -> Tensor:
        return self

    def to_sparse(self) -> SparseTensor:
        return self._gathered.like(self)

    @cached_property
    def _gathered(self) -> SparseTensor:
        require_memory(
            GATHERING_BYTES * (self.ndim + 1) * self.nnz,
            f"Gathering this {dimensions(self.shape)} table",
        )
        whole: SparseTensor = self._map(methodcaller("to_sparse"), _joined)
        return whole

    def _changed(self, change: Callable[[SparseTensor], Tensor], axes: Axes) -> Tensor:
        return PartitionedTensor([call(change, piece) for piece in self._pieces], axes)

    def _times(self, mode: int, transposed: bool, matrix: Array) -> Array:
        return np.asarray(self._map(partial(_unfolding_times, mode, transposed, matrix)))

    def _map(
        self, function: Callable[[SparseTensor], Any], combine: Callable[..., Any] = add
    ) -> Any:
        return fold([call(function, piece) for piece in self._pieces], combine)


def _joined(*pieces: SparseTensor) -> SparseTensor:
    parts = [part for piece in pieces for part in piece.gather(lambda x, cells: (x, *cells))]
    values, *cells = map(np.concatenate, zip(*parts))
    return SparseTensor(cells, values, pieces[0].axes)


def _least(*values: float) -> float:
    return min(values)


def _margins(piece: SparseTensor) -> dict[int, Array]:
    return dict(enumerate(piece.margins))


def _slices(mode: int, chosen: Array, piece: SparseTensor) -> SparseTensor:
    kept = np.isin(piece.cells[mode], chosen)
    return SparseTensor([index[kept] for index in piece.cells], piece.values[kept], piece.axes)


def _fibres(piece: SparseTensor, mode: int) -> Array:
    others = [d for d in range(piece.ndim) if d != mode]
    return np.asarray(
        np.ravel_multi_index([piece.cells[d] for d in others], [piece.shape[d] for d in others])
    )


def _on_fibres(mode: int, fibres: Array, piece: SparseTensor) -> Table:
    """The piece's unfolding, in the given fibres only."""
    columns = pd.Index(fibres).get_indexer(_fibres(piece, mode))
    hit = columns >= 0
    return sparse.coo_array(
        (piece.values[hit], (piece.cells[mode][hit], columns[hit])),
        (piece.shape[mode], len(fibres)),
    )


def _fibre_totals(mode: int, fibres: Array, piece: SparseTensor) -> Array:
    return np.asarray(_on_fibres(mode, fibres, piece).sum(axis=0))


def _fibre_product(mode: int, fibres: Array, shares: Table, piece: SparseTensor) -> Array:
    return dense(_on_fibres(mode, fibres, piece).tocsr() @ shares)


def _unfolding_times(mode: int, transposed: bool, matrix: Array, piece: SparseTensor) -> Array:
    if piece.ndim == 2:
        return dense(piece.unfolded(1 - mode if transposed else mode) @ matrix)
    shape = piece.shape[mode], piece.size // piece.shape[mode]
    table = sparse.coo_array((piece.values, (piece.cells[mode], _fibres(piece, mode))), shape)
    return dense((table.T if transposed else table) @ matrix)
