"""The default solver: reweighted least squares that merges what fuses, then proves it right.

`descend` works on an ever smaller problem, as Touw, Groenen and Terada's CCMM does. A merge can
be wrong, and true paths can split, so `certify` then bounds the gap on the full problem, and
undoes merges until it closes.
"""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from mwcluster.base.threads import own_threads
from mwcluster.typing import Array
from mwcluster_coco.graph import parallel_sum
from mwcluster_coco.iterate import Iterate
from mwcluster_coco.problem import Problem, Solution

_FUSED = 300.0  # the pull, relative to the data's, at which an edge is first taken to be fused
_STIFFEST = 1e9  # beyond this, eigenvalues near 0 are lost in rounding
_SETTLED = 0.01  # of an edge's strain; one that is further from 1 may yet fuse
_NARROW = 100  # cells in a slice
_FIRST_PATIENCE = 12  # steps without a certificate, after which the merges come under doubt


@dataclass
class Momentum:
    """Nesterov's extrapolation of the log conductances, dropped whenever the surrogate rises."""

    previous: Array | None = None
    surrogate: float = math.inf
    steps: int = 0

    def next(self, iterate: Iterate, ceiling: float) -> Array:
        target = np.minimum(iterate.target, ceiling)
        self.steps = self.steps + 1 if iterate.surrogate <= self.surrogate * (1 + 1e-13) else 0
        previous = self.previous
        self.previous = target
        self.surrogate = iterate.surrogate
        if previous is None:
            return target
        growth = np.clip(target / previous, 0.1, 10.0) ** (self.steps / (self.steps + 2))
        return np.asarray(np.minimum(target * growth, ceiling))


@dataclass(frozen=True)
class Reweighted:
    """The solver for one problem, at any γ."""

    problem: Problem
    max_iter: int

    def solve(self, gamma: float, start: Solution | None, tol: float) -> Solution:
        """A fit whose relative gap is at most `tol`, or the best within `max_iter` steps."""
        scouted = self.scout(gamma, start, tol)
        with self._threads():
            return self.certify(scouted, tol)

    def scout(self, gamma: float, start: Solution | None, tol: float) -> Solution:
        """A fit that trusts its merges, and those of a `start` at a smaller γ."""
        if start is None or start.warm is None or start.gamma > gamma:
            lengths = self.problem.lengths(self.problem.data)
            warm = np.minimum(gamma * self.problem.weights / np.maximum(lengths, 1e-150), _STIFFEST)
            fused = None
        else:
            warm = start.warm * gamma / start.gamma
            fused = start.labels
        with self._threads():
            return self.descend(gamma, warm, fused, _FUSED, tol)

    def _threads(self) -> AbstractContextManager[None]:
        """In a tall table nearly all the work is in the compiled loops, and none is for BLAS."""
        size = self.problem.data.size
        if any(graph.compiles and size <= _NARROW * graph.n for graph in self.problem.graphs):
            return own_threads()
        return nullcontext()

    def stiff_inside(self, labels: Sequence[Array], conductances: Array) -> Array:
        """The conductances, with those inside the clusters just fused, in proportion to weight."""
        weights = np.concatenate(
            [g.weights / (g.weights.mean() if len(g.weights) else 1) for g in self.problem.graphs]
        )
        return np.where(_inside(self.problem, labels), _FUSED * weights, conductances)

    def descend(
        self,
        gamma: float,
        conductances: Array,
        fused: tuple[Array, ...] | None,
        threshold: float,
        tol: float,
    ) -> Solution:
        """Iterate, merging the ends of each edge whose pull passes `threshold`."""
        state = _Merging(self.problem, conductances)
        if fused is None:
            state.merge_stiff(threshold)
        else:
            state.merge(list(fused))
        history: list[float] = []
        while True:
            iterate = state.step(gamma, tol)
            history.append(min(iterate.objective, history[-1] if history else math.inf))
            settled = _is_settled(iterate, state.problem, tol)
            if settled or len(history) >= self.max_iter:
                break
            state.conductances = state.momentum.next(iterate, _STIFFEST)
            del iterate
            state.merge_stiff(threshold)
        values = iterate.values / state.problem.roots()
        history[-1] = iterate.objective
        warm = state.full_conductances()
        return Solution(
            gamma, state.labels, values, iterate.objective, math.nan, tuple(history), warm, settled
        )

    def certify(self, solution: Solution, tol: float) -> Solution:
        """Raise a lower bound on the full problem to meet the fit, refitting if it will not."""
        problem = self.problem
        gamma = solution.gamma
        history = list(solution.history)
        ceiling = min(100 / tol**0.5, _STIFFEST)
        threshold = _FUSED
        conductances = _stiffened(problem, solution, ceiling)
        values: Array | None = problem.stored(solution)
        lower = 0.0
        patience = _FIRST_PATIENCE
        momentum = Momentum()
        for step in range(1, self.max_iter + 1):
            iterate = Iterate(problem, gamma, conductances, tol, values)
            lower = max(lower, iterate.lower_bound())
            history.append(solution.objective)
            if closed := problem.closes(solution.objective - lower, solution.objective, tol):
                break
            values = iterate.next_start
            stiffer = min(_stiffening(problem, solution, iterate, lower, tol), _STIFFEST / ceiling)
            if stiffer > 1:
                ceiling *= stiffer
                inside = _inside(problem, solution.labels)
                conductances = np.where(inside, stiffer * conductances, conductances)
                momentum = Momentum()
            else:
                conductances = momentum.next(iterate, ceiling)
            del iterate
            if step == patience:  # the fit may be what is wrong: merge again, with more care
                threshold = min(4 * threshold, ceiling / 10)
                patience = patience * 3 // 2
                ceiling = min(4 * ceiling, _STIFFEST)  # a long chain of slices gives way more
                retry = self.descend(gamma, conductances, None, threshold, tol)
                solution = min(solution, retry, key=lambda fit: fit.objective)
        return replace(
            solution, lower=lower, history=tuple(history), warm=conductances, converged=closed
        )


class _Merging:
    """The full problem as merged so far, and how its nodes and edges map to the merged one's."""

    def __init__(self, full: Problem, conductances: Array) -> None:
        self.problem = full
        self.conductances = conductances
        self.momentum = Momentum()
        self.labels = tuple(np.arange(graph.n) for graph in full.graphs)
        self._weights = full.weights
        self._frozen = conductances.copy()
        self._became = np.arange(len(conductances))
        self._values: Array | None = None

    def step(self, gamma: float, tol: float) -> Iterate:
        iterate = Iterate(self.problem, gamma, self.conductances, tol, self._values)
        self._values = iterate.next_start
        return iterate

    def merge_stiff(self, threshold: float) -> None:
        # An extrapolation can overshoot, so the last plain step must agree with it.
        plain = self.conductances if self.momentum.previous is None else self.momentum.previous
        least = np.minimum(self.conductances, plain)
        if (stiff := (least * self.problem.lightness >= threshold) | (least >= _STIFFEST)).any():
            self.merge(self.problem.components(stiff))

    def merge(self, labels: list[Array]) -> None:
        self._frozen = self.full_conductances()
        if self._values is not None:
            self._values = self.problem.pooled(self._values, labels)
        self.problem, became = self.problem.merged(labels)
        self.labels = tuple(new[old] for new, old in zip(labels, self.labels))
        self._became = np.append(became, -1)[self._became]
        self.conductances = parallel_sum(self.conductances, became)
        if self.momentum.previous is not None:
            self.momentum.previous = parallel_sum(self.momentum.previous, became)

    def full_conductances(self) -> Array:
        """Edges that became one share its conductance by weight; those inside keep their last."""
        per_weight = np.append(self.conductances / self.problem.weights, 0.0)[self._became]
        return np.where(self._became < 0, self._frozen, per_weight * self._weights)


def _is_settled(iterate: Iterate, problem: Problem, tol: float) -> bool:
    """Whether the merged problem is solved. Its own part of F sets the scale, as that is cheap."""
    if np.abs(iterate.strains - 1).max(initial=0.0) > _SETTLED:
        return False
    return problem.closes(iterate.gap(), iterate.objective - problem.constant, 0.3 * tol)


def _inside(problem: Problem, labels: Sequence[Array]) -> Array:
    """Whether each edge joins two nodes of one cluster."""
    return np.concatenate([z[g.heads] == z[g.tails] for g, z in zip(problem.graphs, labels)])


def _stiffening(
    problem: Problem, solution: Solution, iterate: Iterate, lower: float, tol: float
) -> float:
    """How much stiffer the fused edges must be for the gap to close; 1 if that is not the trouble.

    Along a chain of many slices, edges that each give way a little add up to a wide cluster. No
    force is then too large, and the gap is that spread, which falls as the square of the stiffness.
    """
    if iterate.strains.max(initial=0.0) > 1 + _SETTLED:
        return 1.0
    gap = solution.objective - lower
    deviations = iterate.values - problem.stored(solution)
    if np.vdot(deviations, deviations) < gap:  # half of that is the spread's part of the gap
        return 1.0
    return 2 * math.sqrt(gap / (tol * solution.objective or gap))


def _stiffened(problem: Problem, solution: Solution, ceiling: float) -> Array:
    """The fit's conductances, with those inside its clusters raised near to the ceiling."""
    assert solution.warm is not None
    fresh = _inside(problem, solution.labels) & (solution.warm < ceiling / 100)
    return np.minimum(np.where(fresh, solution.warm * ceiling / _FUSED, solution.warm), ceiling)
