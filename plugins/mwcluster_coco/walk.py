"""A walk along the path, which turns its solutions into candidates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from mwcluster import Candidate, Search, Tensor
from mwcluster.errors import dimensions
from mwcluster.models import BlockMeans
from mwcluster.models.gaussian import gaussian_loglik
from mwcluster.numerics.partition import n_groups, sizes_of
from mwcluster.typing import Array
from mwcluster_coco.dual import DualGradient
from mwcluster_coco.path import Path
from mwcluster_coco.problem import Solution
from mwcluster_coco.reweighted import Reweighted

_SCOUT_TOL = 1e-3
_HELD_BLOCKS = 2**14  # a fit with more, and with few cells a block, is too large to keep


@dataclass(frozen=True)
class Walk:
    """`offset` is the mean that was taken from the solver's data. `nodes` has each slice's node."""

    tensor: Tensor
    offset: float
    nodes: Sequence[Array]
    solver: Reweighted | DualGradient
    tol: float
    refit: bool
    search: Search
    path: Path = field(default_factory=Path)

    def through(self, gammas: Sequence[float]) -> Iterator[Candidate]:
        """The user's values of γ, each certified."""
        solution = None
        for gamma in gammas:
            solution = self._certified(gamma, solution)
            yield self._candidate(solution)

    def explored(self, min_lifetime: float, min_size: int) -> Iterator[Candidate]:
        """A grid found from the data. Only the point that is chosen pays for its certificate."""
        search, path, free = self.search, self.path, not any(self.search.wanted)
        found: dict[float, tuple[Solution, Candidate]] = {}
        for gamma in path.explore(self.solver.problem):
            scout = partial(self.solver.scout, gamma, path.below(gamma), max(self.tol, _SCOUT_TOL))
            solution = search.step(scout)
            if free and solution.values.size > max(self.solver.problem.data.size / 8, _HELD_BLOCKS):
                path.add(solution, (0.0, math.inf))
            else:
                found[gamma] = solution, (candidate := self._candidate(solution))
                path.add(
                    solution, (search.distance(sizes_of(solution.labels)), search.score(candidate))
                )
            del solution
        if not found:
            yield self._finished(path.points[-1].solution)
        lasting = path.lasting(min_lifetime if free else 1, min_size) & path.clear_of_fusions()
        for gamma, (solution, candidate) in sorted(found.items()):
            if gamma not in lasting:
                candidate = replace(candidate, eligible=False)
            yield search.if_chosen(candidate, partial(self._finished, solution))

    def _finished(self, scouted: Solution) -> Candidate:
        """If the merges prove to have come too early, γ moves on to where they hold."""
        solution, n_blocks = (
            self._certified(scouted.gamma, scouted),
            math.prod(sizes_of(scouted.labels)),
        )
        while solution.values.size > 2 * n_blocks:
            solution = self._certified(1.2 * solution.gamma, scouted)
        return self._candidate(solution)

    def _certified(self, gamma: float, start: Solution | None) -> Solution:
        problem = self.solver.problem
        if gamma and len(problem.weights):
            solution = self.search.step(partial(self.solver.solve, gamma, start, self.tol))
        else:
            labels, loss = tuple(np.arange(n) for n in problem.data.shape), problem.constant
            solution = Solution(
                gamma, labels, problem.data / problem.roots(), loss, loss, (loss,), None
            )
        self.path.add(solution, ())
        self.search.notes["path"] = self.path.summary(self.nodes)
        return solution

    def _candidate(self, solution: Solution) -> Candidate:
        tensor, shrunken = self.tensor, solution.values + self.offset
        model = BlockMeans.estimate(tensor, [z[own] for z, own in zip(solution.labels, self.nodes)])
        core = (
            model.core if tensor.observed is None else np.where(model.counts, model.core, shrunken)
        )
        model = replace(model, core=core, shrunken=shrunken)
        return Candidate(
            model=model,
            loglik=gaussian_loglik(tensor, model.rss(tensor, None if self.refit else shrunken)),
            n_parameters=core.size,
            df=core.size,
            params={"gamma": solution.gamma},
            details={"duality_gap": solution.gap},
            objective=solution.objective,
            history=solution.history,
            converged=solution.converged,
            warnings=self._caveats,
        )

    @cached_property
    def _caveats(self) -> tuple[str, ...]:
        problem = self.solver.problem
        caveats = [
            f"The weights of {mode!r} leave its graph disconnected, so it keeps at least {k} "
            "clusters."
            for graph, mode, wanted in zip(problem.graphs, self.tensor.modes, self.search.wanted)
            if wanted != graph.n and (k := n_groups(graph.components())) > 1
        ]
        if problem.data.shape != self.tensor.shape:
            caveats.append(
                "This is an approximation: the slices were first grouped into "
                f"{dimensions(problem.data.shape)} "
                "fine clusters, which cannot split, and the duality gap is that of the grouped "
                "problem."
            )
        return tuple(caveats)
