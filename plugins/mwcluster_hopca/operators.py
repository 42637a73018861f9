"""Quadratic operators on a mode: helpers that build them, and the checks of the user's."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from mwcluster import InputError
from mwcluster.base.limits import require_memory
from mwcluster.errors import unknown
from mwcluster.numerics.partition import dense
from mwcluster.parameters import matrix_a_mode, symmetric_matrix
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array, Table

DENSE_LIMIT = 2000
"""A sparse operator larger than this is never diagonalised."""

_PASSBAND = 0.01  # the smoother drops what it would damp below this


def graph_laplacian(graph: int | Table) -> Table:
    """The Laplacian of a graph over a mode's slices, for `operators`.

    Args:
        graph: An adjacency matrix, or the number of slices in a chain.

    Returns:
        A sparse matrix.

    Examples:
        >>> from mwcluster_hopca import graph_laplacian
        >>> graph_laplacian(3).toarray()[1]
        array([-1.,  2., -1.])
    """
    if isinstance(graph, int | np.integer):
        return difference_penalty(int(graph), order=1)
    return sparse.csr_array(csgraph.laplacian(sparse.csr_array(graph, dtype=np.float64)))


def kernel_smoother(points: int | Array, bandwidth: float | None = None) -> Array:
    """A Gaussian kernel over a mode's slices, for `operators`.

    The roughest directions are cut to 0, which keeps the factors smooth, and not only their
    comparison.

    Args:
        points: The slices' coordinates, or the number of evenly spaced slices.
        bandwidth: The kernel's standard deviation. By default it is 1/20 of the range.

    Returns:
        A positive semi-definite matrix whose largest eigenvalue is 1.

    Examples:
        >>> from mwcluster_hopca import kernel_smoother
        >>> kernel_smoother(30, bandwidth=2).shape
        (30, 30)
    """
    at = np.arange(points) if isinstance(points, int | np.integer) else np.asarray(points)
    at = at.reshape(len(at), -1).astype(np.float64)
    require_memory(32.0 * len(at) ** 2, f"A kernel smoother of {len(at)} slices")
    width = bandwidth or float(np.ptp(at, axis=0).max()) / 20 or 1.0
    squares = sum(np.subtract.outer(column, column) ** 2 for column in at.T)
    values, vectors = np.linalg.eigh(np.exp(-0.5 * squares / width**2))
    kept = values > _PASSBAND * values[-1]
    return np.asarray((vectors[:, kept] * values[kept] / values[-1]) @ vectors[:, kept].T)


def difference_penalty(n: int, order: int = 2) -> Table:
    """The matrix Ω for which uᵀΩu is a factor's roughness, for `roughness`.

    Args:
        n: The number of slices.
        order: The order of the differences that are squared and summed.

    Returns:
        A sparse matrix.

    Examples:
        >>> from mwcluster_hopca import difference_penalty
        >>> line = np.arange(5.0)
        >>> float(line @ difference_penalty(5) @ line)
        0.0
    """
    differences = sparse.eye_array(n, format="csr")
    for _ in range(min(order, n)):
        differences = differences[1:] - differences[:-1]
    return (differences.T @ differences).tocsr()


_NAMED: dict[str, Callable[[int, float | None], Table]] = {
    "identity": lambda n, _: sparse.eye_array(n, format="csr"),
    "laplacian": lambda n, _: graph_laplacian(n),
    "smoother": kernel_smoother,
    "difference": lambda n, order: difference_penalty(n, int(order or 2)),
}


def operators_rule(value: Any, name: str, axes: Axes) -> tuple[Table | None, ...]:
    """The rule for each mode's positive semi-definite matrix, or its name, as "smoother:3"."""
    checked: list[Table | None] = []
    for mode, given in enumerate(matrix_a_mode(value, name, axes)):
        if given is None:
            checked.append(None)
        elif isinstance(given, str):
            kind, _, number = given.partition(":")
            if kind not in _NAMED or not (number or "1").replace(".", "", 1).isdecimal():
                raise unknown(
                    "operator", given, ("laplacian", "smoother:WIDTH", "difference:ORDER")
                )
            checked.append(_NAMED[kind](axes.shape[mode], float(number) if number else None))
        elif _is_semi_definite(matrix := symmetric_matrix(given, name, axes, mode)):
            checked.append(matrix)
        else:
            raise InputError(f"`{name}` for {axes.modes[mode]!r} is not positive semi-definite.")
    return tuple(checked)


def is_identity(matrix: Table) -> bool:
    """Whether an operator changes nothing."""
    return not (sparse.csr_array(matrix) - sparse.eye_array(matrix.shape[0])).count_nonzero()


def _is_semi_definite(matrix: Table) -> bool:
    """Nudged up a little, it must factor with positive pivots."""
    n = matrix.shape[0]
    nudge = 1e-9 * float(abs(matrix).sum(axis=1).max()) or 1.0
    try:
        if n <= DENSE_LIMIT or not sparse.issparse(matrix):
            np.linalg.cholesky(dense(matrix) + nudge * np.eye(n))
            return True
        nudged = (matrix + nudge * sparse.eye_array(n)).tocsc()
        factors = splu(
            nudged, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return bool((factors.U.diagonal() > 0).all())
