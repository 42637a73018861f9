"""Solve M∘U + Σ_d U ×_d L_d = M∘X, for graph Laplacians L_d and the mask M of observed cells.

With no missing cell this is a Kronecker sum: diagonalise each L_d, rotate X, and divide by one
plus the sum of the eigenvalues. Missing cells use that as the preconditioner of conjugate
gradients. A mode too long to diagonalise leaves a sparse system for each eigenvalue of the rest.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from mwcluster.numerics.products import gram, mode_product, ratio, unfold
from mwcluster.typing import Array
from mwcluster_coco.graph import Graph
from mwcluster_coco.shifted import solve_on_edges, solve_shifted

LONG_MODE = 1200  # an eigendecomposition of a longer mode would take most of every step
_CG_WORK = 1500  # for each cell, in the time that an eigendecomposition takes for one of its n³
_CG_OVERHEAD = 10_000  # the calls of one solve cost as much as this many cells
_MAX_CG_STEPS = 300  # only a guard; the duality gap shows if a solve fell short


class KroneckerSum:
    """Σ_d · ×_d L_d, in the eigenvectors of the L_d."""

    def __init__(self, graphs: Sequence[Graph], conductances: Sequence[Array]) -> None:
        longest = int(np.argmax([graph.n if len(graph.weights) else 0 for graph in graphs]))
        n_cells = math.prod(graph.n for graph in graphs)
        is_long = len(graphs[longest].weights) and _is_long(graphs[longest].n, n_cells)
        self.long = longest if is_long else None
        self._bases: dict[int, Array] = {}
        self._spectra = [np.zeros(1)] * len(graphs)
        self._graph = graphs[longest]
        self._conductances = conductances[longest]
        self.linked_modes = [mode for mode, c in enumerate(conductances) if len(c)]
        for mode in self.linked_modes:
            if mode != self.long:
                laplacian = graphs[mode].dense_laplacian(conductances[mode])
                values, self._bases[mode] = np.linalg.eigh(laplacian)
                self._spectra[mode] = np.maximum(values, 0.0)

    def rotate(self, array: Array) -> Array:
        """Into the eigenvectors. The result is always a new array."""
        for mode, basis in self._bases.items():
            array = mode_product(array, basis.T, mode)
        return array if self._bases else array.copy()

    def unrotate(self, array: Array) -> Array:
        """Back to slices."""
        for mode, basis in self._bases.items():
            array = mode_product(array, basis, mode)
        return array

    def apply(self, rotated: Array) -> Array:
        """The sum's product with a rotated array."""
        product: Array = rotated * self._eigenvalues(0.0)
        if self.long is not None:
            product += forces_along(self._graph, self._conductances, rotated, self.long)
        return product

    def solve(
        self, rotated: Array, tol: float, shift: float = 1.0, start: Array | None = None
    ) -> Array:
        """(shift + the sum)⁻¹ times a rotated array. An unrotated `start` helps a long mode."""
        eigenvalues = self._eigenvalues(shift)
        if self.long is None:
            spare = eigenvalues if eigenvalues.shape == rotated.shape else None
            return np.asarray(np.divide(rotated, eigenvalues, out=spare))
        moved = np.moveaxis(rotated, self.long, 0)
        shifts = np.broadcast_to(np.moveaxis(eigenvalues, self.long, 0)[0], moved.shape[1:]).ravel()
        guess = None if start is None else unfold(self.rotate(start), self.long)
        targets = unfold(rotated, self.long)
        if self._graph.compiles:
            solved = solve_on_edges(self._graph, self._conductances, shifts, targets, tol, guess)
        else:
            laplacian = self._graph.laplacian(self._conductances)
            solved = solve_shifted(laplacian, shifts, targets, tol, guess)
        return np.ascontiguousarray(np.moveaxis(solved.reshape(moved.shape), 0, self.long))

    def solve_masked(self, data: Array, observed: Array, start: Array | None, tol: float) -> Array:
        """The rotated solution when `observed` weighs the loss, from an unrotated `start`."""
        share = float(observed.mean())
        return _conjugate_gradients(
            lambda x: self.rotate(observed * self.unrotate(x)) + self.apply(x),
            lambda residual: self.solve(residual, 1e-3, share),
            self.rotate(observed * data),
            np.zeros(data.shape) if start is None else self.rotate(start),
            tol,
        )

    def slices(self, rotated: Array, mode: int) -> tuple[Array, Array | None]:
        """Points P that lie as the mode's slices do, and L·P if it was solved in eigenvectors."""
        if mode == self.long:
            return unfold(rotated, mode), None
        n = rotated.shape[mode]
        basis = self._bases[mode]
        thin = unfold(rotated, mode) if rotated.size <= 2 * n * n else _factor(gram(rotated, mode))
        return basis @ thin, basis @ (self._spectra[mode][:, None] * thin)

    def _eigenvalues(self, shift: float) -> Array:
        return np.asarray(reduce(np.add.outer, self._spectra[1:], shift + self._spectra[0]))


def forces_along(graph: Graph, conductances: Array, array: Array, mode: int) -> Array:
    """An array's product with a graph's Laplacian along one mode."""
    moved = np.moveaxis(array, mode, 0)
    product = graph.forces(conductances, moved.reshape(len(moved), -1))
    return np.moveaxis(product.reshape(moved.shape), 0, mode)


def _is_long(n: int, n_cells: int) -> bool:
    """Whether conjugate gradients on a mode cost less than its eigenvectors and the rotations."""
    return n > LONG_MODE or n**3 + n * n_cells / 2 > _CG_WORK * (n_cells + _CG_OVERHEAD)


def _factor(matrix: Array) -> Array:
    """A Cholesky factor. Stiff directions have tiny entries, and scaling keeps their digits."""
    scale = np.sqrt(matrix.diagonal())
    correlations = ratio(matrix, np.outer(scale, scale))
    np.fill_diagonal(correlations, 1 + 1e-15 * len(matrix) + 1e-13)
    return np.asarray(scale[:, None] * np.linalg.cholesky(correlations))


def _conjugate_gradients(
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    target: Array,
    solution: Array,
    tol: float,
) -> Array:
    """The flexible form, since a long mode's preconditioner is itself inexact."""
    residual = target - apply(solution)
    enough = tol * np.linalg.norm(target)
    direction = image = np.zeros(())
    curvature = 0.0
    for _ in range(_MAX_CG_STEPS):
        if np.linalg.norm(residual) <= enough:
            break
        fresh = precondition(residual)
        direction = fresh - np.vdot(fresh, image) / curvature * direction if curvature else fresh
        image = apply(direction)
        if (curvature := float(np.vdot(direction, image))) <= 0:
            break
        step = np.vdot(direction, residual) / curvature
        solution += step * direction
        residual -= step * image
    return solution
