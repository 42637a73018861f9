"""The compiled loops of a long mode. As with the core's, import this only when one is to run.

They go along the edges of a graph, so no matrix is built for conductances that last one step.
"""

import numpy as np

from mwcluster.numerics.kernels import compiled
from mwcluster.typing import Array


@compiled
def add_forces(heads: Array, tails: Array, conductances: Array, points: Array, out: Array) -> None:
    """Add the Laplacian's product with the matrix `points` to `out`."""
    for edge in range(len(heads)):
        head = heads[edge]
        tail = tails[edge]
        for t in range(points.shape[1]):
            force = conductances[edge] * (points[head, t] - points[tail, t])
            out[head, t] += force
            out[tail, t] -= force


@compiled
def measure_edges(heads: Array, tails: Array, points: Array, out: Array) -> None:
    """Set `out` to the length of each edge."""
    for edge in range(len(heads)):
        total = 0.0
        for t in range(points.shape[1]):
            total += (points[heads[edge], t] - points[tails[edge], t]) ** 2
        out[edge] = np.sqrt(total)


@compiled
def conjugate_gradients(
    heads: Array,
    tails: Array,
    conductances: Array,
    degrees: Array,
    sizes: Array,
    shift: float,
    target: Array,
    solution: Array,
    enough: float,
    max_steps: int,
) -> None:
    """Improve `solution` towards the x with (L + shift·diag(sizes))·x = `target`.

    The diagonal is the preconditioner. It stops once Σ residual²/size is at most `enough`.
    """
    n = len(sizes)
    inverse_diagonal = np.empty(n)
    residual = np.empty(n)
    direction = np.zeros(n)
    image = np.empty(n)
    _apply(heads, tails, conductances, sizes, shift, solution, image)
    for i in range(n):
        inverse_diagonal[i] = 1 / (degrees[i] + shift * sizes[i])
        residual[i] = target[i] - image[i]
    previous = np.inf
    for _ in range(max_steps):
        progress = 0.0
        left = 0.0
        for i in range(n):
            progress += residual[i] ** 2 * inverse_diagonal[i]
            left += residual[i] ** 2 / sizes[i]
        if left <= enough:
            return
        momentum = progress / previous
        previous = progress
        for i in range(n):
            direction[i] = residual[i] * inverse_diagonal[i] + momentum * direction[i]
        _apply(heads, tails, conductances, sizes, shift, direction, image)
        curvature = 0.0
        for i in range(n):
            curvature += direction[i] * image[i]
        step = progress / curvature
        for i in range(n):
            solution[i] += step * direction[i]
            residual[i] -= step * image[i]


@compiled
def _apply(
    heads: Array,
    tails: Array,
    conductances: Array,
    sizes: Array,
    shift: float,
    x: Array,
    out: Array,
) -> None:
    """Set `out` to (L + shift·diag(sizes))·x."""
    for i in range(len(x)):
        out[i] = shift * sizes[i] * x[i]
    for edge in range(len(heads)):
        head = heads[edge]
        tail = tails[edge]
        force = conductances[edge] * (x[head] - x[tail])
        out[head] += force
        out[tail] -= force
