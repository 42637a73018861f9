"""A tensor minus a few outer products, never formed: centring and deflation for any storage."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from mwcluster.numerics import products
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Moments, Tensor
from mwcluster.typing import Array, Cells, Map

R = TypeVar("R")


class Residual(Tensor):
    """X − Σ_r weights_r · u_r ∘ v_r ∘ … on the observed cells of X."""

    storage = "implicit"

    def __init__(
        self,
        source: Tensor,
        weights: Array,
        factors: Sequence[Array],
        moments: Moments | None = None,
    ) -> None:
        self.axes = source.axes
        self.observed = source.observed
        self.precision = source.precision
        self._source = source
        self._weights = weights
        self._factors = tuple(factors)
        # Filled with the very values that are subtracted, the missing cells come out as 0.
        self._base = source.filled(weights, factors)
        self._known_moments = moments

    def contract(self, maps: Sequence[Map]) -> Array:
        return self._less_ours(self._base.contract(maps), maps)

    def sweep(self, maps: Sequence[Map], n_sweeps: int = 1) -> Iterator[tuple[int, Array]]:
        for mode, product in self._base.sweep(maps, n_sweeps):
            yield mode, self._less_ours(product, products.all_but(maps, mode))

    def _less_ours(self, product: Array, maps: Sequence[Map]) -> Array:
        """A contraction of the data, less the same of the outer products."""
        reduced = [products.contract(u, [m, None]) for u, m in zip(self._factors, maps)]
        difference = products.cp_to_array(-self._weights, reduced)
        difference += product
        return difference

    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array:
        overlap = self._weights[:, None] * self._overlap(factors, keep)
        kept = products.khatri_rao(self._factors[keep.start : keep.stop], len(self._weights))
        product = self._base.contract_columns(factors, keep)
        difference: Array = product - (kept @ overlap).reshape(product.shape)
        return difference

    def gram(self, mode: int, vectors: Array | None = None) -> Array:
        """G − C Uᵀ − U Cᵀ, where U is the mode's weighted factor and C is `_cross`."""
        u = self._factors[mode] * self._weights
        cross = self._cross(mode)
        left = np.hstack([cross, u])
        right = np.hstack([u, cross]).T
        correction = left @ (right if vectors is None else right @ vectors)
        difference: Array = self._base.gram(mode, vectors) - correction
        return difference

    @cached_property
    def moments(self) -> Moments:
        if self._known_moments:
            return self._known_moments
        u = self._factors[0] * self._weights
        squares = self._base.sum_of_squares() - 2 * float(np.vdot(u, self._cross(0)))
        mean = self.total() / self.n_observed
        return Moments(mean, max(squares - self.n_observed * mean**2, 0.0))

    @cached_property
    def n_missing(self) -> int:
        return self._source.n_missing

    def minus(self, weights: Array, factors: Sequence[Array]) -> Tensor:
        joined = [np.hstack(pair) for pair in zip(self._factors, factors)]
        return Residual(self._source, np.append(self._weights, weights), joined)

    @property
    def source(self) -> Tensor:
        """The tensor that is subtracted from."""
        return self._source

    @property
    def stored_as(self) -> str:
        return self._source.stored_as

    def first_negative(self) -> tuple[int, ...] | None:
        """Found without forming the cells if a slice sums to 0 or less, as a centred one does."""
        if self._source.storage == "dense":
            return super().first_negative()
        picks = [np.ones((n, 1)) for n in self.shape]
        cell = []
        for mode, n in enumerate(self.shape):
            sums = self.contract_columns(picks, range(mode, mode + 1))[:, 0]
            cell.append(int(sums.argmin()))
            picks[mode] = np.eye(n, 1, -cell[-1])
        return tuple(cell) if sums.min() < 0 else super().first_negative()

    def gather(self, function: Callable[[Array, Cells], R]) -> list[R]:
        self.announce_dense("Reading the centred cells one by one")
        return super().gather(function)

    def mapped(self, function: Callable[[Array, Cells], Array]) -> Tensor:
        self.announce_dense("Changing the centred cells one by one")
        return super().mapped(function)

    def first_missing(self) -> tuple[int, ...] | None:
        return self._source.first_missing()

    def filled(self, weights: Array, factors: Sequence[Array]) -> Tensor:
        return self.filled_by(lambda cells: products.cp_at(weights, factors, cells))

    def filled_by(self, guess: Callable[[Cells], Array]) -> Tensor:
        if self.observed is None:
            return self
        weights = self._weights
        factors = self._factors
        source = self._source.filled_by(
            lambda cells: guess(cells) + products.cp_at(weights, factors, cells)
        )
        return Residual(source, weights, factors)

    def scaled(self, mode: int, divisors: Array) -> Tensor:
        factors = list(self._factors)
        factors[mode] = factors[mode] / divisors[:, None]
        return Residual(self._source.scaled(mode, divisors), self._weights, factors)

    def slice_squares(self, mode: int, about: Array) -> Array:
        if about.any():
            return self.less(mode, about).slice_squares(mode, np.zeros_like(about))
        whole = self._base.slice_squares(mode, about)
        u = self._factors[mode] * self._weights
        squares = whole - 2 * np.einsum("ir,ir->i", u, self._cross(mode))
        # What is left of an exact cancellation is rounding error.
        return np.where(squares > 1e-12 * whole, squares, 0.0)

    def project(self, mode: int, basis: Array) -> Array:
        others = [u for d, u in enumerate(self._factors) if d != mode]
        patterns = products.khatri_rao(others, len(self._weights))
        subtracted = (self._factors[mode] * self._weights) @ (patterns.T @ basis)
        return np.asarray(self._base.project(mode, basis) - subtracted)

    def _take(self, positions: Mapping[int, Array], axes: Axes) -> Tensor:
        factors = [u[positions.get(mode, slice(None))] for mode, u in enumerate(self._factors)]
        return Residual(self._source._take(positions, axes), self._weights, factors)

    def _groups(self, widths: Sequence[int]) -> list[range]:
        return self._base._groups(widths)

    def _overlap(self, factors: Sequence[Array], keep: range) -> Array:
        """∏ over the contracted modes of ⟨our column, their column⟩."""
        overlap = np.ones((len(self._weights), factors[0].shape[1]))
        for d in set(range(self.ndim)) - set(keep):
            overlap *= self._factors[d].T @ factors[d]
        return overlap

    @cached_property
    def _crosses(self) -> dict[int, Array]:
        return {}

    def _cross(self, mode: int) -> Array:
        """The data contracted with our columns, less half of what is subtracted from it."""
        if mode not in self._crosses:
            keep = range(mode, mode + 1)
            u = self._factors[mode] * self._weights
            own = u @ self._overlap(self._factors, keep)
            self._crosses[mode] = self._base.contract_columns(self._factors, keep) - own / 2
        return self._crosses[mode]


class Complement(Residual):
    """1 − X for a sparse X of zeros and ones: the mask of observed cells, from the missing ones."""

    def __init__(self, holes: Tensor) -> None:
        super().__init__(holes, *holes._constant(1.0))

    def _less_ours(self, product: Array, maps: Sequence[Map]) -> Array:
        return -super()._less_ours(product, maps)

    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array:
        return -super().contract_columns(factors, keep)

    def project(self, mode: int, basis: Array) -> Array:
        return -super().project(mode, basis)
