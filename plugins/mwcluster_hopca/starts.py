"""Starts for one component, as the columns of one matrix per mode.

A random start finds a component only if it is far above the noise, and the Gram matrices of all
modes cost more than the fit. One is enough: contracting the shortest mode with its leading vector
leaves a tensor so much smaller that the component stands out in it.
"""

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.products import ratio, unfold
from mwcluster.numerics.tucker import leading_vectors, left_vectors
from mwcluster.typing import Array

_MAX_REMAINDER_CELLS = 2**22  # the remainder is dense, even if the data is sparse or chunked


def draw_starts(tensor: Tensor, n_init: int, rng: np.random.Generator) -> list[Array]:
    """Spectral starts, and one or more random ones if there is room."""
    first = _shortest(tensor.shape)
    n_spectral = min(max(n_init - 1, 1), tensor.shape[first])
    if tensor.size // tensor.shape[first] <= _MAX_REMAINDER_CELLS:
        leading = leading_vectors(tensor, first, n_spectral)
        rest = tensor.contract([leading if d == first else None for d in range(tensor.ndim)])
        columns = [_rank_one(remainder) for remainder in np.moveaxis(rest, first, 0)]
        factors = [np.column_stack(vectors) for vectors in zip(*columns)]
        factors.insert(first, leading)
    else:
        factors = [leading_vectors(tensor, mode, n_spectral) for mode in range(tensor.ndim)]
    random = [rng.standard_normal((n, n_init - n_spectral)) for n in tensor.shape]
    return [np.hstack([u, ratio(v, np.linalg.norm(v, axis=0))]) for u, v in zip(factors, random)]


def _rank_one(array: Array) -> list[Array]:
    if array.ndim == 1:
        return [ratio(array, float(np.linalg.norm(array)))]
    mode = _shortest(array.shape)
    matrix = unfold(array, mode)
    vector = left_vectors(matrix, 1)[:, 0]
    vectors = _rank_one((vector @ matrix).reshape(array.shape[:mode] + array.shape[mode + 1 :]))
    return [*vectors[:mode], vector, *vectors[mode:]]


def _shortest(shape: tuple[int, ...]) -> int:
    """Of equals the last, whose Gram matrix is one product in row-major data."""
    return len(shape) - 1 - int(np.argmin(shape[::-1]))
