"""CP decompositions of any Tensor by alternating least squares, missing cells left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster.numerics.operands import Operand
from mwcluster.numerics.products import ratio
from mwcluster.numerics.schwarz import rank_bic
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
        previous = rss
        rss = max(total - float(np.vdot(loadings, fit)), 0.0)
        if abs(previous - rss) <= tol * total:
            break
    order = np.argsort(-weights, kind="stable")
    return CP(weights[order], tuple(u[:, order] for u in factors), rss)


def cp_by_bic(tensor: Operand, rng: np.random.Generator, max_rank: int = 10) -> CP:
    """The fit of the rank with the lowest BIC, looking two ranks past each best."""
    total = tensor.sum_of_squares()
    start = [leading_vectors(tensor, d, min(max_rank, n)) for d, n in enumerate(tensor.shape)]
    fits: dict[int, CP] = {}

    def score(rank: int) -> float:
        return rank_bic(fits[rank].rss, total, rank * sum(tensor.shape), tensor.n_observed, rank)

    for rank in range(1, max_rank + 1):
        fits[rank] = cp_als(tensor, rank, rng, start)
        if rank >= min(fits, key=score) + 2:
            break
    return fits[min(fits, key=score)]


def _random_columns(factor: Array, rank: int, rng: np.random.Generator) -> Array:
    extra = rng.standard_normal((len(factor), max(rank - factor.shape[1], 0)))
    return ratio(extra, np.linalg.norm(extra, axis=0))
