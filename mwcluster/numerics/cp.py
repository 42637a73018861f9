"""CP decompositions of any Tensor by alternating least squares, missing cells left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster.numerics.operands import Operand
from mwcluster.numerics.products import ratio
from mwcluster.numerics.tucker import leading_vectors
from mwcluster.typing import Array


@dataclass(frozen=True)
class CP:
    """Σ_r weights_r · u_r ∘ v_r ∘ … with unit columns, and the sum of squares that it leaves."""

    weights: Array
    factors: tuple[Array, ...]
    rss: float


def column_pairs(left: Array, right: Array) -> Array:
    """The products of every column of `left` with every column of `right`."""
    return np.asarray(np.einsum("nr,ns->nrs", left, right).reshape(len(left), left.shape[1] ** 2))


def normal_matrices(tensor: Operand, pairs: Sequence[Array], mode: int) -> Array:
    """The normal matrix of each slice's least squares; just one if no cell is missing."""
    if tensor.observed is None:
        flat = np.prod([p.sum(axis=0) for d, p in enumerate(pairs) if d != mode], axis=0)[None]
    else:
        flat = tensor.observed.contract_columns(pairs, range(mode, mode + 1))
    rank = math.isqrt(flat.shape[1])
    return np.reshape(flat, (len(flat), rank, rank))


def cp_als(
    tensor: Operand,
    rank: int,
    rng: np.random.Generator,
    start: Sequence[Array] | None = None,
    max_iter: int = 100,
    tol: float = 1e-6,
) -> CP:
    """Start from `start` or the leading singular vectors, topped up with random columns."""
    start = start or [leading_vectors(tensor, d, min(rank, n)) for d, n in enumerate(tensor.shape)]
    factors = [np.hstack([u[:, :rank], _random_columns(u, rank, rng)]) for u in start]
    total = rss = tensor.sum_of_squares()
    for _ in range(max_iter):
        for mode, moments in tensor.sweep_columns(factors):
            normal = normal_matrices(tensor, [column_pairs(u, u) for u in factors], mode)
            # A slice with few cells has no stable least squares; one cell's worth of ridge does.
            ridge = 1e-10 + (0 if tensor.observed is None else len(moments) / tensor.size)
            inverse = np.linalg.inv(normal + ridge * np.eye(rank))
            loadings = (inverse @ moments[:, :, None])[:, :, 0]
            weights = np.linalg.norm(loadings, axis=0)
            factors[mode] = ratio(loadings, weights)
        fit = 2 * moments - (normal @ loadings[:, :, None])[:, :, 0]
        previous, rss = rss, max(total - float(np.vdot(loadings, fit)), 0.0)
        if abs(previous - rss) <= tol * total:
            break
    order = np.argsort(-weights, kind="stable")
    return CP(weights[order], tuple(u[:, order] for u in factors), rss)


def cp_by_bic(tensor: Operand, rng: np.random.Generator, max_rank: int = 10) -> CP:
    """The rank of lowest N·log RSS + rank·Σ n_d·log N, looking two ranks past each best."""
    n, floor = tensor.n_observed, 1e-12 * tensor.sum_of_squares() or 1.0
    start = [leading_vectors(tensor, d, min(max_rank, m)) for d, m in enumerate(tensor.shape)]

    def bic(fit: CP) -> float:
        n_parameters = len(fit.weights) * sum(tensor.shape)
        if 2 * n_parameters > n and len(fit.weights) > 1:
            return math.inf
        return n * math.log(max(fit.rss, floor)) + n_parameters * math.log(n)

    fits: list[CP] = []
    while len(fits) < max_rank and (not fits or len(min(fits, key=bic).weights) > len(fits) - 2):
        fits.append(cp_als(tensor, len(fits) + 1, rng, start))
    return min(fits, key=bic)


def _random_columns(factor: Array, rank: int, rng: np.random.Generator) -> Array:
    extra = rng.standard_normal((len(factor), max(rank - factor.shape[1], 0)))
    return ratio(extra, np.linalg.norm(extra, axis=0))
