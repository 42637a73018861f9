"""Dense storage: the user's array as it lies in memory, row-major or column-major."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from mwcluster.base.limits import require_memory
from mwcluster.base.threads import map_in_threads
from mwcluster.errors import InputError
from mwcluster.numerics import products
from mwcluster.numerics.sums import TwoSums, suits_one_pass
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Moments, Tensor
from mwcluster.tensor.cells import box_cells, complex_cell, first_cell, infinite_cell
from mwcluster.tensor.compressed import from_scipy
from mwcluster.typing import Array, Cells, Map

R = TypeVar("R")

_KEEP_FLOAT32_CELLS = 2**21  # below this, a float64 copy costs nothing worth saving
_MANY_CELLS = 2**22  # A list of the positions of more would take over 100 MB.
_PIECE_CELLS = 2**17  # a piece and its temporaries stay in cache


class DenseTensor(Tensor):
    """A NumPy array in which NaN marks a missing cell. Complete float data is not copied."""

    storage = "dense"

    def __init__(self, array: Array, axes: Axes | None = None) -> None:
        self.axes = axes or Axes.of(array.shape)
        array = _as_floats(array)
        # A column-major array is held as its transpose, so that all products are row-major.
        self._flipped = array.flags.f_contiguous and not array.flags.c_contiguous
        stored = np.ascontiguousarray(self._oriented(array))
        with np.errstate(over="ignore", invalid="ignore"):
            squares = float(np.vdot(stored, stored))
        if not math.isfinite(squares):
            if cell := first_cell(np.isinf(array)):
                raise infinite_cell(cell)
            stored = stored.astype(np.float64)
            missing = np.isnan(stored)
            stored[missing] = 0.0
            if np.abs(stored).max() > 1e140:
                raise InputError("The data holds values too large to square. Rescale it.")
            if missing.any():
                self.observed = DenseTensor(self._oriented(1.0 - missing), self.axes)
        self._squares = squares if stored.dtype == np.float64 else math.nan
        self._grams: dict[int, Array] = {}
        self._scatters: list[Array] = []
        self._listed: list[Tensor] = []
        self._stored = stored.view()
        self._stored.flags.writeable = False
        self.precision = float(np.finfo(stored.dtype).eps)

    def contract(self, maps: Sequence[Map]) -> Array:
        ordered = maps[::-1] if self._flipped else maps
        product = products.contract(self._stored, ordered).astype(np.float64, copy=False)
        return self._oriented(product)

    def sweep(self, maps: Sequence[Map], n_sweeps: int = 1) -> Iterator[tuple[int, Array]]:
        step = -1 if self._flipped else 1
        if not suits_one_pass(self._stored, maps[::step]):
            yield from super().sweep(maps, n_sweeps)
            return
        sums = TwoSums(self._stored, maps[::step])
        for _ in range(n_sweeps):
            for mode, axis in enumerate(range(self.ndim)[::step]):
                product = sums.contract_all_but(maps[::step], axis)
                yield mode, self._oriented(product.astype(np.float64, copy=False))

    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array:
        if not self._flipped:
            return products.contract_columns(self._stored, factors, keep)
        mirrored = range(self.ndim - keep.stop, self.ndim - keep.start)
        return np.moveaxis(
            products.contract_columns(self._stored, factors[::-1], mirrored).T, 0, -1
        )

    def gram(self, mode: int, vectors: Array | None = None) -> Array:
        axis = self.ndim - 1 - mode if self._flipped else mode
        if vectors is not None:
            return products.gram(self._stored, axis, vectors)
        if mode not in self._grams:  # deflation asks again for every component
            self._grams[mode] = products.gram(self._stored, axis)
        return self._grams[mode]

    def sum_of_squares(self) -> float:
        return self._squares if math.isfinite(self._squares) else super().sum_of_squares()

    @cached_property
    def moments(self) -> Moments:
        if self.observed is not None:
            values = self._oriented(self._stored)[self.observed.to_numpy() > 0]
        else:
            values = self._stored
        if not values.size:
            return Moments(0.0, 0.0)
        # Sums about a value near the mean keep their digits when the mean dwarfs the spread.
        pivot = np.float64(np.median(values.reshape(-1)[:: max(1, values.size // 99)]))
        total = squares = 0.0
        for slab in products.flat_slabs(values):
            deviations = slab - pivot
            total += float(deviations.sum())
            squares += float(np.einsum("i,i", deviations, deviations))
        shift = total / values.size
        return Moments(float(pivot) + shift, max(squares - total * shift, 0.0))

    def gather(self, function: Callable[[Array, Cells], R]) -> list[R]:
        return [function(values, box_cells(spans)) for spans, values in self._pieces()]

    def mapped(self, function: Callable[[Array, Cells], Array]) -> Tensor:
        array = self._oriented(np.empty(self._stored.shape))
        for spans, values in self._pieces():
            array[spans] = function(values, box_cells(spans))
        return DenseTensor(array, self.axes)

    def less(self, mode: int, offsets: Array) -> Tensor:
        return self.mapped(lambda values, cells: values - offsets[cells[mode]])

    def slice_squares(self, mode: int, about: Array) -> Array:
        squares = np.zeros(self.shape[mode])
        across = tuple(d for d in range(self.ndim) if d != mode)
        add_up = np.sum if self.observed is None else np.nansum
        for spans, values in self._pieces():
            deviations = values - np.expand_dims(about[spans[mode]], across)
            squares[spans[mode]] += add_up(np.square(deviations, out=deviations), axis=across)
        return squares

    def scatter_by_slice(self) -> tuple[Array, ...]:
        if not self._scatters:
            along = self.ndim - 1 if self._flipped else 0
            # Each piece is summed along its own mode once, and the other modes share that sum.
            own = np.empty(self.shape[along])
            rest = np.zeros(np.delete(self.shape, along), order="F" if self._flipped else "C")
            for spans, values in self._pieces():
                squares = np.moveaxis(values - self.moments.mean, along, 0)
                np.square(squares, out=squares)
                if self.observed is not None:
                    np.nan_to_num(squares, copy=False)
                own[spans[along]] = squares.sum(axis=tuple(range(1, self.ndim)))
                rest += squares.sum(axis=0)
            others = [products.unfold(rest, d).sum(axis=1) for d in range(rest.ndim)]
            self._scatters[:] = [*others[:along], own, *others[along:]]
        return tuple(self._scatters)

    def project(self, mode: int, basis: Array) -> Array:
        return products.unfold(self._oriented(self._stored), mode) @ basis

    def filled(self, weights: Array, factors: Sequence[Array]) -> Tensor:
        if self.observed is None:
            return self
        guesses = products.cp_to_array(weights, factors)
        np.copyto(guesses, self._oriented(self._stored), where=self.observed.to_numpy() > 0)
        return DenseTensor(guesses, self.axes)

    def shifted(self, offset: float) -> Tensor:
        return DenseTensor(self.to_numpy() - np.float64(offset), self.axes)

    def first_negative(self) -> tuple[int, ...] | None:
        if all(slab.min() >= 0 for slab in products.flat_slabs(self._stored)):
            return None
        return super().first_negative()

    def to_numpy(self) -> Array:
        return self._oriented(self._stored) if self.observed is None else super().to_numpy()

    def nonzeros(self) -> Tensor:
        if self.ndim > 2 or self.observed is not None or self.size < _MANY_CELLS:
            return super().nonzeros()
        if not self._listed:  # Its twins share the list, so the array is read once for all.
            runs = np.array_split(self._stored, min(self.size // _PIECE_CELLS, len(self._stored)))
            rows = sparse.vstack(map_in_threads(sparse.csr_array, runs), format="csr")
            self._listed.append(from_scipy(self._oriented(rows), self.axes))
        return self._listed[0].described(self.axes).with_kind(self.known_kind)

    def to_dense(self) -> Tensor:
        return self

    def _groups(self, widths: Sequence[int]) -> list[range]:
        """Two runs, and so two passes, split where the partial results are smallest."""

        def largest_partial(split: int) -> int:
            return max(
                math.prod((*self.shape[:split], *widths[split:])),
                math.prod((*widths[:split], *self.shape[split:])),
            )

        split = min(range(1, self.ndim), key=largest_partial)
        return [range(split), range(split, self.ndim)]

    def _pieces(self) -> Iterator[tuple[tuple[slice, ...], Array]]:
        """Runs of the slices that lie together in memory, with NaN in the missing cells."""
        mode = self.ndim - 1 if self._flipped else 0
        n = self.shape[mode]
        step = max(1, _PIECE_CELLS * n // self.size)
        for start in range(0, n, step):
            run = slice(start, min(start + step, n))
            spans = tuple(run if d == mode else slice(0, m) for d, m in enumerate(self.shape))
            values = self._oriented(self._stored)[spans].astype(np.float64, copy=False)
            if self.observed is not None:
                values = np.where(self.observed.to_numpy()[spans] > 0, values, np.nan)
            yield spans, values

    def _oriented(self, array: Array) -> Array:
        return array.T if self._flipped else array


def _as_floats(array: Array) -> Array:
    if array.dtype.kind == "c":
        raise complex_cell(first_cell(array.imag != 0))
    is_large_float32 = array.dtype == np.float32 and array.size > _KEEP_FLOAT32_CELLS
    if array.dtype == np.float64 or is_large_float32:
        return np.asarray(array)
    require_memory(8.0 * array.size, "The data as floating-point numbers")
    return np.asarray(array, dtype=np.float64)
