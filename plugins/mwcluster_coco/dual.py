"""The paper's solver: accelerated projected gradient on the dual (algorithm 1, appendix E).

It keeps a vector for every edge. It is the cross-check, and the baseline for speed.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from mwcluster.base.limits import require_memory
from mwcluster.numerics.products import unfold
from mwcluster.typing import Array
from mwcluster_coco.problem import Problem, Solution

_CHECK_EVERY = 10  # steps between checks of the gap, each of which costs several steps


@dataclass(frozen=True)
class DualGradient:
    """Maximise ½‖X‖² − ½‖X − Σ_d Bᵀλ_d‖² over ‖λ_e‖ ≤ γ·w_e.

    Missing cells are refilled from the fit as it goes, a majorisation of the masked loss.
    """

    problem: Problem
    max_iter: int

    def solve(self, gamma: float, start: Solution | None, tol: float) -> Solution:
        """A fit whose relative gap is at most `tol`, or the best within `max_iter` steps."""
        problem = self.problem
        data = self.problem.data
        require_memory(32.0 * self._ends[-1], "The dual solver's edges", "Use solver='reweighted'.")
        duals = (
            np.zeros(self._ends[-1]) if start is None or start.warm is None else start.warm.copy()
        )
        if start is not None and start.values.size:
            data = self._refilled(problem.stored(start))
        ahead = duals.copy()
        momentum = 1.0
        history = []
        lower = 0.0
        best: Solution | None = None
        for iteration in range(1, self.max_iter + 1):
            stepped, fused = self._projected_step(ahead, data, gamma)
            change = np.subtract(stepped, duals, out=duals)
            if np.vdot(stepped, change) < np.vdot(ahead, change):  # O'Donoghue and Candès's restart
                momentum = 1.0
            previous = momentum
            momentum = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            change *= (previous - 1) / momentum
            duals = stepped
            ahead = np.add(stepped, change, out=change)
            if iteration % _CHECK_EVERY and iteration < self.max_iter:
                continue
            pull = self._pull(duals)
            fit = self._snapped(data - pull, fused, gamma)
            best = fit if best is None or fit.objective < best.objective else best
            lower = max(lower, problem.lower_bound(pull))
            history.append(best.objective)
            if closed := problem.closes(best.objective - lower, best.objective, tol):
                break
            data = self._refilled(data - pull)
        assert best is not None
        return replace(best, lower=lower, history=tuple(history), warm=duals, converged=closed)

    scout = solve

    @cached_property
    def _ends(self) -> list[int]:
        size = self.problem.data.size
        return [0, *accumulate(len(g.weights) * size // g.n for g in self.problem.graphs)]

    @cached_property
    def _step(self) -> float:
        """One over Anderson and Morley's bound on the largest eigenvalue of Σ_d BᵀB."""
        degrees = [(g, g.degrees(np.ones(len(g.weights)))) for g in self.problem.graphs]
        return 1 / (sum((k[g.heads] + k[g.tails]).max(initial=0.0) for g, k in degrees) or 1.0)

    def _by_mode(self, duals: Array) -> list[Array]:
        spans = zip(self._ends, self._ends[1:], self.problem.graphs)
        return [duals[a:b].reshape(-1, self.problem.data.size // g.n) for a, b, g in spans]

    def _pull(self, duals: Array) -> Array:
        pull = np.zeros(self.problem.data.shape)
        for mode, (graph, forces) in enumerate(zip(self.problem.graphs, self._by_mode(duals))):
            target = np.moveaxis(pull, mode, 0)
            target += (graph.incidence.T @ forces).reshape(target.shape)
        return pull

    def _projected_step(self, duals: Array, data: Array, gamma: float) -> tuple[Array, Array]:
        """The new duals, and the edges left inside their balls: the exact zeros of section E.4."""
        fit = (data - self._pull(duals)) * self._step
        stepped = np.empty(len(duals))
        fused = []
        parts = zip(self.problem.graphs, self._by_mode(duals), self._by_mode(stepped))
        for mode, (graph, old, new) in enumerate(parts):
            np.add(old, graph.incidence @ unfold(fit, mode), out=new)
            norms = np.sqrt(np.einsum("ep,ep->e", new, new))
            limits = gamma * graph.weights
            new *= (limits / np.maximum(norms, limits))[:, None]
            fused.append(norms <= limits)
        return stepped, np.concatenate(fused)

    def _snapped(self, values: Array, fused: Array, gamma: float) -> Solution:
        """The fit averaged over its clusters, which are only nearly constant before that."""
        labels = self.problem.components(fused)
        merged, _ = self.problem.merged(labels)
        pooled = self.problem.pooled(values, labels)
        objective = merged.objective(pooled, gamma)
        return Solution(gamma, tuple(labels), pooled / merged.roots(), objective, 0.0, (), None)

    def _refilled(self, values: Array) -> Array:
        problem = self.problem
        if problem.observed is None:
            return problem.data
        return np.asarray(values + problem.observed * (problem.data - values))
