"""Tucker approximations of any Tensor, built on Gram matrices."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.numerics.kmeans import gram_factor
from mwcluster.numerics.operands import Operand
from mwcluster.numerics.products import mode_product, unfold
from mwcluster.typing import Array

LONG_MODE = 600
"""Above this length, a mode's Gram matrix is applied to vectors and never formed."""

_OVERSAMPLING = 8  # spare columns of the sketch; its authors advise 5 to 10
_POWER_STEPS = 5  # noisy data has a flat spectrum, so more than the usual two are needed
_RAW_AXES = 50  # more than any clustering can use, yet few beside a long mode
_MAX_CORE_CELLS = 2**14  # the core grows as the rank to the power of the order


@dataclass(frozen=True)
class Tucker:
    """core ×₁ factors[0] … ×_D factors[D − 1], with orthonormal factors."""

    core: Array
    factors: tuple[Array, ...]

    def scores(self, mode: int) -> Array:
        """Points, one per slice, that lie as far apart as the approximation's slices do."""
        core = unfold(self.core, mode)
        points: Array = self.factors[mode] @ np.linalg.qr(core.T).R.T
        return points


def leading_vectors(tensor: Operand, mode: int, rank: int) -> Array:
    """The leading left singular vectors of a mode's unfolding, strongest first."""
    n = tensor.shape[mode]
    if n <= LONG_MODE:
        return _top_eigenvectors(tensor.gram(mode), rank)
    return subspace_iteration(partial(tensor.gram, mode), n, rank)


def raw_points(tensor: Operand, mode: int) -> Array:
    """Points as far apart as a mode's slices: exactly, or on a long mode in the leading axes."""
    if tensor.shape[mode] <= LONG_MODE:
        return gram_factor(tensor.gram(mode))
    basis = leading_vectors(tensor, mode, _RAW_AXES)
    return np.asarray(basis @ gram_factor(basis.T @ tensor.gram(mode, basis)))


def left_vectors(matrix: Array, rank: int) -> Array:
    """The leading left singular vectors of a dense matrix, from its smaller Gram matrix."""
    n, m = matrix.shape
    if min(n, m) > LONG_MODE:
        return subspace_iteration(lambda v: matrix @ (matrix.T @ v), n, rank)
    if n <= m or rank > m:
        if n > LONG_MODE:  # pad, so that the basis can be completed without an n × n matrix
            return np.linalg.qr(np.hstack([left_vectors(matrix, m), np.eye(n, rank - m)])).Q
        return _top_eigenvectors(matrix @ matrix.T, rank)
    return np.linalg.qr(matrix @ _top_eigenvectors(matrix.T @ matrix, rank)).Q


def feasible_ranks(ranks: Sequence[int], shape: Sequence[int]) -> tuple[int, ...]:
    """Cap each rank by its mode's length, and by the product of the other ranks."""
    capped = [min(rank, n) for rank, n in zip(ranks, shape)]
    return tuple(min(rank, math.prod(capped) // rank) for rank in capped)


def affordable_ranks(ranks: Sequence[int], shape: Sequence[int]) -> tuple[int, ...]:
    """Feasible ranks, the largest lowered until the core is small. It matters at high orders."""
    lowered = list(feasible_ranks(ranks, shape))
    while math.prod(lowered) > _MAX_CORE_CELLS:
        lowered[int(np.argmax(lowered))] -= 1
    return feasible_ranks(lowered, shape)


def hosvd_factors(tensor: Operand, ranks: Sequence[int]) -> list[Array]:
    """Starting factors for `hooi`. The first mode's is a placeholder: a sweep sets it unread."""
    first = np.zeros((tensor.shape[0], ranks[0]))
    return [first] + [leading_vectors(tensor, d, ranks[d]) for d in range(1, tensor.ndim)]


def hooi(
    tensor: Operand,
    ranks: Sequence[int],
    start: Sequence[Array] | None = None,
    n_sweeps: int = 5,
    tol: float = 1e-4,
) -> Tucker:
    """Higher-order orthogonal iteration (De Lathauwer, De Moor and Vandewalle 2000).

    Missing cells count as 0, so centre the tensor first. `start` may have spare columns.
    """
    ranks = feasible_ranks(ranks, tensor.shape)
    factors = [u[:, :rank] for u, rank in zip(start or hosvd_factors(tensor, ranks), ranks)]
    energy = 0.0
    for _ in range(n_sweeps):
        for mode, projected in tensor.sweep(factors):
            factors[mode] = left_vectors(unfold(projected, mode), ranks[mode])
        core = mode_product(projected, factors[-1].T, tensor.ndim - 1)
        previous = energy
        energy = float(np.vdot(core, core))
        if energy - previous <= tol * energy:
            break
    return Tucker(core, tuple(factors))


def _top_eigenvectors(symmetric: Array, rank: int) -> Array:
    return np.ascontiguousarray(np.linalg.eigh(symmetric).eigenvectors[:, : -rank - 1 : -1])


def subspace_iteration(
    apply: Callable[[Array], Array], n: int, rank: int, order: Array | None = None
) -> Array:
    """The eigenvectors of `leading_eigenpairs`."""
    return leading_eigenpairs(apply, n, rank, order)[1]


def leading_eigenpairs(
    apply: Callable[[Array], Array], n: int, rank: int, order: Array | None = None
) -> tuple[Array, Array]:
    """The leading eigenvalues and eigenvectors, after Halko, Martinsson and Tropp (2011).

    The sketch is fixed: it is no part of any model. `order` says which row of the sketch each of
    the n coordinates gets.
    """
    image = np.random.default_rng(0).standard_normal((n, min(n, rank + _OVERSAMPLING)))
    if order is not None:
        image = image[order]
    for _ in range(_POWER_STEPS):
        tick()
        basis = np.linalg.qr(image).Q
        image = apply(basis)
    values, vectors = np.linalg.eigh(basis.T @ image)
    return values[: -rank - 1 : -1], basis @ np.ascontiguousarray(vectors[:, : -rank - 1 : -1])
