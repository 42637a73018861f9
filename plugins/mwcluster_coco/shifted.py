"""(L + s_j·I) x_j = b_j for one sparse Laplacian and many shifts."""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from mwcluster.base.threads import map_in_threads, usable_cores
from mwcluster.base.ticks import tick
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array, Table
from mwcluster_coco.graph import Graph

_MAX_STEPS = 1000  # only a guard; the duality gap shows if a solve fell short
_NARROW_BAND = 100  # a banded factorisation costs the square of this for each slice
_FEW_SHIFTS = 16  # each takes a factorisation, where conjugate gradients share their products
_SURFACE_REACH = 3.0  # times √n; the neighbours of points in a plane reach about 2, and in space 6
_COLUMNS_A_BATCH = 8  # few enough that the rows which an edge joins are in cache
_EDGES_A_PART = 500_000  # Even the most steps along so many take a thread only a second.
_MANY_EDGES = 20_000  # On fewer, a path saves less time than loading the compiled loops takes.


def is_worth_compiling(graph: Graph) -> bool:
    """Whether a graph is large, and too thick for its systems to be factorised."""
    if len(graph.weights) < _MANY_EDGES or graph.n**2 < 20 * len(graph.weights):
        return False
    laplacian = graph.laplacian(graph.weights)
    rows = reverse_cuthill_mckee(laplacian, symmetric_mode=True)
    laplacian = laplacian[rows][:, rows]
    listed = laplacian.tocoo()
    return bool((listed.row - listed.col).max() > _NARROW_BAND) and not _is_flat(laplacian)


def solve_on_edges(
    graph: Graph,
    conductances: Array,
    shifts: Array,
    targets: Array,
    tol: float,
    start: Array | None,
) -> Array:
    """Compiled conjugate gradients, with the columns shared among the cores.

    They solve for the nodes' means, so that the forces are plain differences.
    """
    from mwcluster_coco import kernels

    enough = float(tol**2 * np.einsum("ij,ij", targets, targets) / len(shifts))
    scaled = np.multiply(targets.T, graph.roots, order="C")
    solutions = np.zeros(scaled.shape)
    if start is not None:
        np.divide(start.T, graph.roots, out=solutions)
    system = *graph.ends, conductances, graph.degrees(conductances), graph.sizes

    def solve(columns: Array) -> None:
        for j in columns:
            own = shifts[j], scaled[j], solutions[j]
            kernels.conjugate_gradients(*system, *own, enough, _MAX_STEPS)

    n_parts = max(usable_cores(), len(shifts) * len(conductances) // _EDGES_A_PART)
    map_in_threads(solve, np.array_split(np.arange(len(shifts)), min(n_parts, len(shifts))))
    return np.asarray(np.multiply(solutions.T, graph.roots[:, None], order="C"))


def solve_shifted(
    laplacian: Table, shifts: Array, targets: Array, tol: float, start: Array | None = None
) -> Array:
    """Conjugate gradients, on batches of like shifts: they need like numbers of steps."""
    # With neighbours next to each other in memory, a product with the Laplacian is twice as fast.
    rows = reverse_cuthill_mckee(laplacian, symmetric_mode=True)
    laplacian = laplacian[rows][:, rows]
    solutions = np.empty(targets.shape)
    listed = laplacian.tocoo()
    if (listed.row - listed.col).max() <= _NARROW_BAND:
        solutions[rows] = _solve_banded(listed, shifts, targets[rows])
        return solutions
    if len(np.unique(shifts)) <= _FEW_SHIFTS and _is_flat(laplacian):
        solutions[rows] = _solve_factorised(laplacian, shifts, targets[rows])
        return solutions
    enough = float(tol**2 * np.vdot(targets, targets) / len(shifts))
    n_batches = max(round(len(shifts) / _COLUMNS_A_BATCH), 1)
    back = np.argsort(rows)
    for batch in np.array_split(np.argsort(shifts), n_batches):
        residual = targets.take(batch, axis=1).take(rows, axis=0)
        guess = np.zeros(residual.shape)
        if start is not None:
            guess = start.take(batch, axis=1).take(rows, axis=0)
            residual -= laplacian @ guess + shifts[batch] * guess
        guess += _solve_batch(laplacian, shifts[batch], residual, enough)
        solutions[:, batch] = guess.take(back, axis=0)
    return solutions


def _solve_banded(laplacian: Table, shifts: Array, targets: Array) -> Array:
    """Slices along a curve give a narrow band, on which conjugate gradients would be slowest."""
    lower = laplacian.row >= laplacian.col
    offsets = (laplacian.row - laplacian.col)[lower]
    band = np.zeros((offsets.max() + 1, laplacian.shape[0]))
    band[offsets, laplacian.col[lower]] = laplacian.data[lower]
    solutions = np.empty(targets.shape)
    for shift in np.unique(shifts):
        tick()
        shifted = np.vstack([band[0] + shift, band[1:]])
        columns = shifts == shift
        solutions[:, columns] = solveh_banded(shifted, targets[:, columns], lower=True)
    return solutions


def _is_flat(laplacian: Table) -> bool:
    """Whether the graph is no thicker than a surface, whose rows reach back by about √n."""
    n = laplacian.shape[0]
    reach = np.arange(n) - np.minimum.reduceat(laplacian.indices, laplacian.indptr[:-1])
    return bool(reach.mean() <= _SURFACE_REACH * math.sqrt(n))


def _solve_factorised(laplacian: Table, shifts: Array, targets: Array) -> Array:
    """A flat graph has sparse factors, and long paths that slow conjugate gradients down."""
    identity = sparse.eye_array(laplacian.shape[0])
    solutions = np.empty(targets.shape)
    for shift in np.unique(shifts):
        tick()
        factors = splu(
            sparse.csc_array(laplacian + shift * identity),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        columns = shifts == shift
        solutions[:, columns] = factors.solve(targets[:, columns])
    return solutions


def _solve_batch(laplacian: Table, shifts: Array, residual: Array, enough: float) -> Array:
    inverse_diagonal = 1 / (laplacian.diagonal()[:, None] + shifts)
    solution = np.zeros(residual.shape)
    direction = residual * inverse_diagonal
    progress = _dots(residual, direction)
    for _ in range(_MAX_STEPS):
        tick()
        if _dots(residual, residual).mean() <= enough:
            break
        image = laplacian @ direction
        image += shifts * direction
        step = ratio(progress, _dots(direction, image))
        solution += step * direction
        image *= step
        residual -= image
        scaled = np.multiply(residual, inverse_diagonal, out=image)
        previous = progress
        progress = _dots(residual, scaled)
        direction *= ratio(progress, previous)
        direction += scaled
    return solution


def _dots(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", left, right))
