"""The state of a fit: its rank-one terms, and the noise that they leave."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array

MODULE = -1
DENSE = -2
"""The kinds of term. Any other kind is a mode, and the term has a baseline for each slice of it."""

_LEAST_VARIANCE = 0.1  # of the usual one; a slice that is all zeros must not outweigh the rest


@dataclass(frozen=True)
class Noise:
    """A cell's variance is `variance` times the `scales` of its slices, and at least `least`."""

    variance: float
    scales: tuple[Array, ...]
    least: float

    @classmethod
    def of(cls, residual: Tensor, least: float) -> Self:
        """The slices' scales are shrunk towards 1, so that even noise is taken to be even."""
        variance = max(residual.sum_of_squares() / residual.n_observed, least)
        scales = []
        for mode, n in enumerate(residual.shape):
            counts = np.maximum(residual.slice_counts(mode), 1.0)
            own = residual.slice_squares(mode, np.zeros(n)) / counts / variance
            logs = np.log(np.maximum(own, _LEAST_VARIANCE))
            spread = max(logs.var() - np.mean(2 / counts), 0.0)
            shrunken = np.exp((logs - logs.mean()) * spread / (spread + 2 / counts))
            scales.append(shrunken / shrunken.mean())
        return cls(variance, tuple(scales), least)

    def as_even(self) -> Self:
        return replace(self, scales=tuple(map(np.ones_like, self.scales)))

    def with_variance(self, variance: float) -> Self:
        return replace(self, variance=max(variance, self.least))


@dataclass(frozen=True)
class Terms:
    """For each mode, slices × terms: the loadings, their mean squares, and the members' chances."""

    kinds: Array
    factors: tuple[Array, ...]
    squares: tuple[Array, ...]
    chances: tuple[Array, ...]

    @classmethod
    def of(cls, kinds: Sequence[int], factors: Sequence[Array]) -> Self:
        """Terms whose members are not known yet."""
        unknown = tuple(np.full(u.shape, np.nan) for u in factors)
        return cls(
            np.array(kinds, dtype=int), tuple(factors), tuple(u**2 for u in factors), unknown
        )

    @classmethod
    def baselines(cls, tensor: Tensor, except_for: int | None = None) -> Self:
        """Each slice's mean, less the overall mean in all the modes but the first."""
        factors = [np.ones((n, tensor.ndim)) for n in tensor.shape]
        for mode, totals in enumerate(tensor.margins):
            counts = tensor.slice_counts(mode)
            factors[mode][:, mode] = ratio(totals - tensor.moments.mean * counts, counts)
        if except_for is not None:
            factors[except_for][:, except_for] = 0.0
        factors[0][:, 0] += tensor.moments.mean
        return cls.of(range(tensor.ndim), factors)

    def __len__(self) -> int:
        return len(self.kinds)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            np.append(self.kinds, other.kinds),
            tuple(map(np.hstack, zip(self.factors, other.factors))),
            tuple(map(np.hstack, zip(self.squares, other.squares))),
            tuple(map(np.hstack, zip(self.chances, other.chances))),
        )

    def at(self, index: Array) -> Self:
        """A copy of some of the terms."""
        parts = (
            tuple(np.asfortranarray(u[:, index]) for u in part)
            for part in (self.factors, self.squares, self.chances)
        )
        return type(self)(self.kinds[index], *parts)

    def weights(self) -> Array:
        """Each term's length."""
        return np.asarray(np.prod([np.linalg.norm(u, axis=0) for u in self.factors], axis=0))

    def completed(self, tensor: Tensor) -> Tensor:
        """The data, with the sum of the terms in its missing cells."""
        return tensor.filled(np.ones(len(self)), self.factors)

    def residual(self, tensor: Tensor) -> Tensor:
        return tensor.minus(np.ones(len(self.kinds)), self.factors)
