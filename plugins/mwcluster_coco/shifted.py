"""(L + s_j·I) x_j = b_j for one sparse Laplacian and many shifts."""

import numpy as np

from mwcluster.numerics.products import ratio
from mwcluster.typing import Array, Table

_MAX_STEPS = 1000
_COLUMNS_A_BATCH = 16  # few enough that the rows which an edge joins are in cache


def solve_shifted(
    laplacian: Table, shifts: Array, targets: Array, tol: float, start: Array | None = None
) -> Array:
    """Conjugate gradients, on batches of like shifts: they need like numbers of steps."""
    solutions = np.empty(targets.shape)
    enough = tol**2 * np.vdot(targets, targets) / len(shifts)
    order = np.argsort(shifts)
    for first in range(0, len(order), _COLUMNS_A_BATCH):
        batch = order[first : first + _COLUMNS_A_BATCH]
        columns = np.ascontiguousarray(targets[:, batch])
        guess = np.zeros(columns.shape) if start is None else np.ascontiguousarray(start[:, batch])
        if start is not None:
            columns -= laplacian @ guess + shifts[batch] * guess
        solutions[:, batch] = guess + _solve_batch(laplacian, shifts[batch], columns, float(enough))
    return solutions


def _solve_batch(laplacian: Table, shifts: Array, residual: Array, enough: float) -> Array:
    inverse_diagonal = 1 / (laplacian.diagonal()[:, None] + shifts)
    solution, direction = np.zeros(residual.shape), residual * inverse_diagonal
    progress = _dots(residual, direction)
    for _ in range(_MAX_STEPS):
        if _dots(residual, residual).mean() <= enough:
            break
        image = laplacian @ direction
        image += shifts * direction
        step = ratio(progress, _dots(direction, image))
        solution += step * direction
        image *= step
        residual -= image
        scaled = np.multiply(residual, inverse_diagonal, out=image)
        previous, progress = progress, _dots(residual, scaled)
        direction *= ratio(progress, previous)
        direction += scaled
    return solution


def _dots(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", left, right))
