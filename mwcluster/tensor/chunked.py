"""Dense data too large for one process: a Dask array. Only summaries reach the client."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import dask.array as da
import numpy as np
from scipy import sparse

from mwcluster.base.limits import is_small
from mwcluster.errors import InputError
from mwcluster.numerics import products
from mwcluster.numerics.partition import dense, indicator
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Moments, Tensor
from mwcluster.tensor.cells import box_cells, complex_cell, first_cell, infinite_cell
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.foreign import comes_from
from mwcluster.tensor.partitioned import PartitionedTensor
from mwcluster.tensor.pieces import add, call, earliest, fold
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.tensor.summary import Summary
from mwcluster.typing import Array, Cells, Map

R = TypeVar("R")

Spans = tuple[slice, ...]

_CHUNK_BYTES = 2**27  # Dask's own default
# Up to this length, forming a Gram matrix costs about as much as the passes of one subspace
# iteration, and deflation asks for one of those for every component.
_MAX_FORMED_GRAM = 1500


@dataclass(frozen=True)
class _Survey:
    """What one pass tells about some cells."""

    count: int
    moments: Moments
    infinite: tuple[int, ...] | None = None
    missing: tuple[int, ...] | None = None
    negative: tuple[int, ...] | None = None


class ChunkedTensor(Tensor):
    """A Dask array in which NaN marks a missing cell. Each operation is one pass over it."""

    storage = "chunked"

    def __init__(self, array: Any, axes: Axes | None = None, survey: _Survey | None = None) -> None:
        if any(math.isnan(n) for n in array.shape):
            raise InputError("The Dask array's shape is unknown. Call its compute_chunk_sizes().")
        if array.dtype.kind == "c":
            raise complex_cell(None)
        self.axes = axes or Axes.of(array.shape)
        self._array = array
        self._grams: dict[int, Array] = {}
        self._listed: list[Tensor] = []
        self._survey: _Survey = survey or _map(array, _survey, _merge_surveys)
        if cell := self._survey.infinite:
            raise infinite_cell(cell)
        if self._survey.missing:
            share = self._survey.count / self.size
            known = _Survey(self.size, Moments(share, self.size * share * (1 - share)))
            self.observed = ChunkedTensor(~da.isnan(array), self.axes, known)

    @classmethod
    def of(cls, data: Any) -> "ChunkedTensor":
        """From a Dask, Zarr, memory-mapped or plain array."""
        if isinstance(data, da.Array):
            # A chunk may be masked even if Dask's record of their type says otherwise.
            return cls(data.map_blocks(_unmasked, meta=np.empty((0,) * data.ndim, data.dtype)))
        if comes_from(data, "zarr"):
            return cls(from_zarr(data))
        data = _unmasked(data)
        return cls(_from_file(data) if _is_whole_file(data) else da.from_array(data, name=False))

    @cached_property
    def n_missing(self) -> int:
        return self.size - self._survey.count

    @property
    def moments(self) -> Moments:
        return self._survey.moments

    def first_negative(self) -> tuple[int, ...] | None:
        return self._survey.negative

    def first_missing(self) -> tuple[int, ...] | None:
        return self._survey.missing

    def contract(self, maps: Sequence[Map]) -> Array:
        matrices = [dense(indicator(m)).T if m is not None and m.ndim == 1 else m for m in maps]
        shape = [products.width(*pair) for pair in zip(maps, self.shape)]
        return _assembled(_map(self._array, partial(_contract, matrices)), shape)

    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array:
        shape = [*self.shape[keep.start : keep.stop], factors[0].shape[1]]
        return _assembled(_map(self._array, partial(_contract_columns, factors, keep)), shape)

    def gram(self, mode: int, vectors: Array | None = None) -> Array:
        if vectors is not None and self.shape[mode] > _MAX_FORMED_GRAM:
            return np.asarray(_map(self._whole_fibres(mode), partial(_gram, mode, vectors)))
        if mode not in self._grams:
            self._grams[mode] = _map(self._whole_fibres(mode), partial(_gram, mode, None))
        return self._grams[mode] if vectors is None else np.asarray(self._grams[mode] @ vectors)

    def _whole_fibres(self, mode: int) -> Any:
        """The array in chunks that each span the mode, as a Gram matrix needs."""
        if self._array.numblocks[mode] == 1:
            return self._array
        return self._array.rechunk({d: -1 if d == mode else "auto" for d in range(self.ndim)})

    def slice_squares(self, mode: int, about: Array) -> Array:
        parts = _map(self._array, partial(_slice_squares, mode, about))
        return _assembled(parts, [self.shape[mode]])

    def gather(self, function: Callable[[Array, Cells], R]) -> list[R]:
        return list(_map(self._array, partial(_gathered, function)))  # lists add by joining

    def mapped(self, function: Callable[[Array, Cells], Array]) -> Tensor:
        located = _Located(partial(_on_cells, function))
        return ChunkedTensor(self._array.map_blocks(located, meta=np.empty(0)), self.axes)

    def less(self, mode: int, offsets: Array) -> Tensor:
        return self.mapped(lambda values, cells: values - offsets[cells[mode]])

    def project(self, mode: int, basis: Array) -> Array:
        by_cell = basis.reshape(*np.delete(self.shape, mode), -1)
        parts = _map(self._array, partial(_project, mode, by_cell))
        return _assembled(parts, (self.shape[mode], basis.shape[1]))

    def filled(self, weights: Array, factors: Sequence[Array]) -> Tensor:
        if self.observed is None:
            return self
        fill = _Located(partial(_filled, weights, factors))
        return ChunkedTensor(self._array.map_blocks(fill, dtype=np.float64), self.axes)

    def shifted(self, offset: float) -> Tensor:
        return ChunkedTensor(self._array - np.float64(offset), self.axes)

    def _take(self, positions: Mapping[int, Array], axes: Axes) -> Tensor:
        array = self._array
        for mode, kept in positions.items():
            array = da.take(array, kept, axis=mode)
        return ChunkedTensor(array, axes)

    def gathered(self) -> Tensor:
        return self.to_dense().like(self) if is_small(8.0 * self.size) else self

    def summarised(self) -> Tensor:
        return self._summary or self

    @cached_property
    def _summary(self) -> Tensor | None:
        summary = Summary.of(self)
        return None if summary is self else summary

    def nonzeros(self) -> Tensor:
        if not self._listed:  # Its twins share the list, so the chunks are read once for all.
            tasks = _tasks(self._array, partial(_nonzeros, Axes.of(self.shape)))
            self._listed.append(PartitionedTensor(tasks, self.axes))
        return self._listed[0].described(self.axes).with_kind(self.known_kind)

    def to_numpy(self) -> Array:
        self.require_dense()
        return np.asarray(self._array.compute(), dtype=np.float64)


@dataclass(frozen=True)
class _Located:
    """A function of a chunk and its place, as `map_blocks` calls it. `boxed` wraps any result."""

    function: Callable[[Array, Spans], Any]
    boxed: bool = False

    def __call__(self, block: Array, block_info: Any = None) -> Array:
        spans = tuple(slice(*span) for span in block_info[0]["array-location"])
        result = self.function(block, spans)
        if not self.boxed:
            return np.asarray(result)
        box = np.empty((1,) * block.ndim, dtype=object)
        box[(0,) * block.ndim] = result
        return box


def _tasks(array: Any, function: Callable[[Array, Spans], Any]) -> list[Any]:
    """One task per chunk. `map_blocks` fuses the work with the read, so no chunk is kept."""
    meta = np.empty((0,) * array.ndim, dtype=object)
    boxes = array.map_blocks(_Located(function, boxed=True), chunks=(1,) * array.ndim, meta=meta)
    return [call(np.ndarray.item, box) for box in boxes.to_delayed().ravel()]


def _map(
    array: Any, function: Callable[[Array, Spans], Any], combine: Callable[..., Any] = add
) -> Any:
    return fold(_tasks(array, function), combine)


def _assembled(parts: dict[tuple[int, ...], Array], shape: Sequence[int]) -> Array:
    whole = np.zeros(shape)
    for corner, part in parts.items():
        whole[tuple(slice(start, start + n) for start, n in zip(corner, part.shape))] = part
    return whole


def chunked(data: Any) -> Tensor:
    """An array in pieces. Sparse chunks stay sparse."""
    meta = getattr(data, "_meta", None)
    if not (sparse.issparse(meta) or comes_from(meta, "sparse")):
        return ChunkedTensor.of(data)
    axes = Axes.of(data.shape)
    starts = itertools.product(*(np.cumsum((0, *lengths[:-1])) for lengths in data.chunks))
    blocks = data.to_delayed().ravel()
    pieces = [
        call(partial(_sparse_piece, axes, start), block) for start, block in zip(starts, blocks)
    ]
    return PartitionedTensor(pieces, axes)


def _sparse_piece(axes: Axes, start: Sequence[int], block: Any) -> SparseTensor:
    listed = block.asformat("coo")
    cells = [index.astype(np.intp) + first for index, first in zip(listed.coords, start)]
    return SparseTensor(cells, listed.data, axes)


def from_zarr(array: Any) -> Any:
    """A Dask array of a Zarr array. A worker that cannot see its folder would read only zeros."""
    root = getattr(array.store, "root", None) or getattr(array.store, "path", None)
    if not isinstance(root, str | Path) or not Path(root).exists():
        return da.from_zarr(array)
    import zarr

    root = Path(root).resolve()
    return where_seen(da.from_zarr(zarr.open_array(str(root), path=array.path, mode="r")), root)


def where_seen(array: Any, folder: Path) -> Any:
    """The same Dask array, whose chunks raise an error on a worker that cannot see the folder."""
    return array.map_blocks(partial(_seen_in, folder), meta=array._meta)


def _seen_in(folder: Path, block: Array) -> Array:
    if not folder.exists():
        raise InputError(f"A worker cannot see {folder}. Put it where all the workers can.")
    return block


def _unmasked(block: Any) -> Any:
    if np.ma.isMaskedArray(block):
        return np.ma.filled(block.astype(np.float64), np.nan)
    return block


def _tensor(block: Array) -> DenseTensor:
    return DenseTensor(block if block.dtype == np.float64 else block.astype(np.float64))


def _contract(maps: Sequence[Map], block: Array, spans: Spans) -> dict[tuple[int, ...], Array]:
    own = [None if m is None else m[span] for m, span in zip(maps, spans)]
    corner = tuple(span.start if m is None else 0 for m, span in zip(maps, spans))
    return {corner: _tensor(block).contract(own)}


def _contract_columns(
    factors: Sequence[Array], keep: range, block: Array, spans: Spans
) -> dict[tuple[int, ...], Array]:
    own = [factor[span] for factor, span in zip(factors, spans)]
    return {tuple(spans[d].start for d in keep): _tensor(block).contract_columns(own, keep)}


def _gram(mode: int, vectors: Array | None, block: Array, spans: Spans) -> Array:
    return _tensor(block).gram(mode, vectors)


def _slice_squares(
    mode: int, about: Array, block: Array, spans: Spans
) -> dict[tuple[int, ...], Array]:
    return {(spans[mode].start,): _tensor(block).slice_squares(mode, about[spans[mode]])}


def _on_cells(function: Callable[[Array, Cells], R], block: Array, spans: Spans) -> R:
    return function(np.asarray(block, dtype=np.float64), box_cells(spans))


def _gathered(function: Callable[[Array, Cells], R], block: Array, spans: Spans) -> list[R]:
    return [_on_cells(function, block, spans)]


def _project(mode: int, by_cell: Array, block: Array, spans: Spans) -> dict[tuple[int, ...], Array]:
    own = by_cell[spans[:mode] + spans[mode + 1 :]].reshape(-1, by_cell.shape[-1])
    return {(spans[mode].start, 0): _tensor(block).project(mode, own)}


def _filled(weights: Array, factors: Sequence[Array], block: Array, spans: Spans) -> Array:
    return _tensor(block).filled(weights, [u[span] for u, span in zip(factors, spans)]).to_numpy()


def _nonzeros(axes: Axes, block: Array, spans: Spans) -> SparseTensor:
    cells = np.nonzero(block)
    return SparseTensor(
        [index + span.start for index, span in zip(cells, spans)], block[cells], axes
    )


def _survey(block: Array, spans: Spans) -> _Survey:
    def place(holds: Array) -> tuple[int, ...] | None:
        cell = first_cell(holds)
        return cell and tuple(i + span.start for i, span in zip(cell, spans))

    if cell := place(np.isinf(block)):
        return _Survey(0, Moments(0.0, 0.0), infinite=cell)
    tensor = _tensor(block)
    return _Survey(
        tensor.n_observed, tensor.moments, None, place(np.isnan(block)), place(block < 0)
    )


def _merge_surveys(*parts: _Survey) -> _Survey:
    count = sum(part.count for part in parts)
    pivot = max(parts, key=lambda part: part.count).moments.mean
    mean = pivot + sum(p.count * (p.moments.mean - pivot) for p in parts) / max(count, 1)
    scatter = sum(p.moments.scatter + p.count * (p.moments.mean - mean) ** 2 for p in parts)
    firsts = zip(*((p.infinite, p.missing, p.negative) for p in parts))
    return _Survey(count, Moments(mean, scatter), *(earliest(*cells) for cells in firsts))


def _is_whole_file(data: Any) -> bool:
    """Whether it is a memory map as opened, and not a view of one, whose offset would be stale."""
    return (
        isinstance(data, np.memmap) and not isinstance(data.base, np.ndarray) and data.mode != "c"
    )


def _from_file(mapped: Any) -> Any:
    """Slabs that each worker maps for itself, so that the data never passes through the client."""
    order = "C" if mapped.flags.c_contiguous else "F"
    axis = 0 if order == "C" else mapped.ndim - 1
    rows = max(1, _CHUNK_BYTES * mapped.shape[axis] // (8 * mapped.size))
    chunks = da.core.normalize_chunks({axis: rows}, mapped.shape)
    opener = partial(
        np.memmap, mapped.filename, mapped.dtype, "r", mapped.offset, mapped.shape, order
    )
    meta = np.empty((0,) * mapped.ndim, dtype=mapped.dtype)
    return da.map_blocks(_Slab(opener), chunks=chunks, dtype=mapped.dtype, meta=meta)


@dataclass(frozen=True)
class _Slab:
    opener: Callable[[], Array]

    def __call__(self, block_info: Any = None) -> Array:
        spans = tuple(slice(*span) for span in block_info[None]["array-location"])
        return np.asarray(self.opener()[spans])
