"""One step of reweighted least squares, with the bound on the optimum that comes with it.

For conductances c, the fit U minimises loss(U) + ½·Σ_e c_e·‖ΔU_e‖². Since
γw·‖ΔU‖ = min_c ½·(c·‖ΔU‖² + (γw)²/c), the step's `surrogate` is at least F(U), and the next
conductances are γw / ‖ΔU‖. The force on an edge, c·ΔU, is a dual variable once it is at most γw.
"""

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.typing import Array
from mwcluster_coco.kronecker import KroneckerSum, forces_along
from mwcluster_coco.problem import Problem

_TINY = 1e-150  # added to every length, so that a fused edge's conductance is finite


class Iterate:
    """The fit for given conductances.

    Attributes:
        lengths: ‖ΔU‖ on every edge.
        strains: Each edge's force over its limit γw. At the optimum it is 1, or less if fused.
        objective: F(U).
    """

    def __init__(
        self, problem: Problem, gamma: float, conductances: Array, tol: float, start: Array | None
    ) -> None:
        tick()
        self._problem = problem
        self._limits = gamma * problem.weights
        self._conductances = conductances
        self._system = system = KroneckerSum(problem.graphs, problem.by_mode(conductances))
        self._values: Array | None = None
        if problem.observed is None:
            residual = system.rotate(problem.data)
            self._rotated = system.solve(residual, 0.1 * tol**0.5, start=start)
            residual -= self._rotated
            loss = problem.constant + 0.5 * float(np.vdot(residual, residual))
            del residual
        else:
            self._rotated = system.solve_masked(problem.data, problem.observed, start, 0.01 * tol)
            loss = problem.loss(self.values)
        self._slices = {mode: system.slices(self._rotated, mode) for mode in system.linked_modes}
        lengths = [problem.graphs[d].lengths(points) for d, (points, _) in self._slices.items()]
        self.lengths: Array = np.concatenate([np.zeros(0), *lengths]) + _TINY
        self.strains: Array = conductances * self.lengths / self._limits
        penalties = self._limits * self.lengths
        self.objective = loss + float(penalties.sum())
        stored = self._limits * (self.strains * self.lengths + self._limits / conductances)
        self.surrogate = loss + 0.5 * float(stored.sum())
        self._slack = float(penalties @ np.maximum(1 - self.strains, 0.0))

    @property
    def values(self) -> Array:
        """U, as the problem stores it."""
        if self._values is None:
            self._values = self._system.unrotate(self._rotated)
        return self._values

    @property
    def next_start(self) -> Array | None:
        """U, if the next step's solve is iterative and can start from it."""
        is_iterative = self._problem.observed is not None or self._system.long is not None
        return self.values if is_iterative else None

    @property
    def target(self) -> Array:
        """The next conductances."""
        return np.asarray(self._limits / self.lengths)

    def gap(self) -> float:
        """F(U) less the dual objective of the clipped forces; a true bound if no cell is missing.

        That is Σ γw·‖ΔU‖·(1 − strain)₊ + ½‖δ‖², where δ is what clipping takes from Σ_d U ×_d L_d.
        The norm of δ is bounded mode by mode, which needs no further product with the tensor.
        """
        problem = self._problem
        system = self._system
        clipped = problem.by_mode(self._clipped)
        norm = 0.0
        for mode, (points, solved) in self._slices.items():
            graph = problem.graphs[mode]
            if solved is None:
                excess = problem.by_mode(self._conductances)[mode] - clipped[mode]
                norm += float(np.linalg.norm(graph.forces(excess, points)))
            else:
                norm += float(np.linalg.norm(solved - graph.forces(clipped[mode], points)))
        if system.long is not None and problem.observed is None:  # Its solve was not exact.
            unsolved = system.rotate(problem.data) - self._rotated - system.apply(self._rotated)
            norm += float(np.linalg.norm(unsolved))
        return self._slack + 0.5 * norm**2

    def lower_bound(self) -> float:
        """A true lower bound on the least F."""
        problem = self._problem
        if problem.observed is None:
            return self.objective - self.gap()
        # A force left on a missing cell costs in proportion, not in square. Scaling all the forces
        # keeps them balanced there, and clipping does not; either may give the better bound.
        scaled = self._conductances / self.strains.max(initial=1.0)
        return max(problem.lower_bound(self._pull(c)) for c in (scaled, self._clipped))

    @property
    def _clipped(self) -> Array:
        return np.asarray(self._conductances / np.maximum(self.strains, 1.0))

    def _pull(self, conductances: Array) -> Array:
        pull = np.zeros(self.values.shape)
        by_mode = self._problem.by_mode(conductances)
        for mode in self._slices:
            pull += forces_along(self._problem.graphs[mode], by_mode[mode], self.values, mode)
        return pull
