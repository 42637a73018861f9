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
from mwcluster.numerics.partition import by_first_appearance, n_groups, sizes_of
from mwcluster.typing import Array
from mwcluster_coco.dual import DualGradient
from mwcluster_coco.fusing import Sketch
from mwcluster_coco.path import Path, distance
from mwcluster_coco.problem import Solution
from mwcluster_coco.reweighted import Reweighted

_SCOUT_TOL = 1e-3  # exploring needs only the partitions; the chosen point is solved in full
_SCOUT_STEPS = 50  # a fusion that is still under way by then shows at the next γ
_HELD_BLOCKS = 2**14  # a fit with more, and with few cells a block, is too large to keep
_LATER = 1.2  # the step by which γ moves on when a merge proves to have come too early
_EARLIER = 1.04  # the step by which γ moves back when a fusion was noticed late
_MAX_STEPS_BACK = 4  # together they stay within one step of the path
_UNCERTIFIED = (
    "The chosen point of the path is certified. The others trust the merges before them, so their "
    "heights in the dendrogram are approximate; set `certify` to 'all' to have every one proved."
)
_NONE_CERTIFIED = "With `certify` set to 'none', no fit is proved to be near the minimum."


@dataclass(frozen=True)
class Walk:
    """The solutions of one problem at several values of γ.

    Attributes:
        offset: The mean that was taken from the solver's data.
        nodes: For each mode, each slice's node in the solver's problem.
        certify: Which points pay for a certificate: "all", the "chosen" one, or "none".
        sketch: The early fusions, if points without a certificate are to start from them.
        params: What each candidate records beside its γ.
    """

    tensor: Tensor
    offset: float
    nodes: Sequence[Array]
    solver: Reweighted | DualGradient
    tol: float
    refit: bool
    search: Search
    certify: str
    sketch: Sketch | None = None
    params: dict[str, object] = field(default_factory=dict)
    path: Path = field(default_factory=Path)
    _found: dict[float, tuple[Solution, Candidate]] = field(default_factory=dict)

    def through(self, gammas: Sequence[float]) -> Iterator[Candidate]:
        """The user's values of γ."""
        if self.sketch:
            for gamma in gammas:
                scouted = self.search.step(partial(self.sketch.solver.scout, gamma, None, self.tol))
                yield self._finished(scouted, may_move=False)
            return
        solution = None
        for gamma in gammas:
            if self.certify == "all" or not gamma or not len(self.solver.problem.weights):
                solution = self._certified(gamma, solution)
            else:
                solution = self.search.step(partial(self.solver.scout, gamma, solution, self.tol))
                self.path.add(solution, ())
            yield self._offered(solution, self._candidate(solution), may_move=False)
        self._record_path()

    def explore(self, aims: Sequence[int | None], refine: bool = True) -> None:
        """Solve along a grid found from the data, which is finest near the `aims`."""
        scout = self.sketch.solver if self.sketch else self.solver
        if self.certify != "all" and isinstance(scout, Reweighted):
            scout = replace(scout, max_iter=min(scout.max_iter, _SCOUT_STEPS))
        for gamma in self.path.explore(scout.problem, refine):
            if self.certify == "all":
                step = partial(scout.solve, gamma, self.path.below(gamma), self.tol)
            else:
                step = partial(
                    scout.scout, gamma, self.path.below(gamma), max(self.tol, _SCOUT_TOL)
                )
            self._add(self.search.step(step), aims)

    def on_slices(self) -> Path:
        """The path so far, with a label for each slice."""
        return self.path.relabelled(self._scouted_nodes)

    def candidates(self, eligible: set[float]) -> Iterator[Candidate]:
        """The points that were explored."""
        if not self._found:
            yield self._finished(self.path.points[-1].solution, may_move=True)
        self._record_path()
        for gamma, (solution, candidate) in sorted(self._found.items()):
            yield self._offered(solution, replace(candidate, eligible=gamma in eligible), True)

    def _add(self, solution: Solution, aims: Sequence[int | None]) -> None:
        sizes = sizes_of(solution.labels)
        too_large = solution.values.size > max(self.solver.problem.data.size / 8, _HELD_BLOCKS)
        if too_large and not any(self.search.wanted):
            self.path.add(solution, (math.inf, math.inf))
            return
        candidate = self._candidate(solution, self._scouted_nodes)
        self._found[solution.gamma] = solution, candidate
        self.path.add(solution, (distance(sizes, aims), self.search.score(candidate)))

    def _offered(self, solution: Solution, candidate: Candidate, may_move: bool) -> Candidate:
        if self.certify != "chosen" or solution.gap <= self.tol:
            return candidate
        return self.search.if_chosen(candidate, partial(self._finished, solution, may_move))

    def _finished(self, scouted: Solution, may_move: bool) -> Candidate:
        """If the merges prove to have come too early, γ moves on to where they hold."""
        if may_move:
            scouted = self._before_further_fusions(scouted)
        if self.sketch:
            scouted = self.sketch.lifted(scouted)
        solution = self._certified(scouted.gamma, scouted)
        while may_move and solution.values.size > 2 * math.prod(sizes_of(scouted.labels)):
            solution = self._certified(_LATER * solution.gamma, scouted)
        self._record_path()
        remarks = (_UNCERTIFIED,) if may_move else ()
        return replace(self._candidate(solution), remarks=remarks)

    def _before_further_fusions(self, scouted: Solution) -> Solution:
        """A loose solve notices a fusion late. So γ moves back until a tight one agrees with it."""
        solver = self.sketch.solver if self.sketch else self.solver
        if not isinstance(solver, Reweighted) or not len(solver.problem.weights):
            return scouted
        for back in range(_MAX_STEPS_BACK):
            gamma = scouted.gamma / _EARLIER**back
            start = replace(scouted, gamma=gamma)
            tight = self.search.step(partial(solver.scout, gamma, start, self.tol))
            if sizes_of(tight.labels) == sizes_of(scouted.labels):
                return tight
        return scouted

    def _certified(self, gamma: float, start: Solution | None) -> Solution:
        problem = self.solver.problem
        if gamma and len(problem.weights):
            solution = self.search.step(partial(self.solver.solve, gamma, start, self.tol))
        else:
            labels = tuple(np.arange(n) for n in problem.data.shape)
            loss = problem.constant
            values = problem.data / problem.roots()
            solution = Solution(gamma, labels, values, loss, loss, (loss,), None)
        self.path.add(solution, ())
        return solution

    def _record_path(self) -> None:
        """Put the labels at every γ where `Result.linkage` reads them."""
        heights = [point.gamma for point in self.path.points]
        steps: Sequence[Sequence[Array]] = [point.solution.labels for point in self.path.points]
        gaps = [point.solution.gap for point in self.path.points]
        if self.sketch:
            heights, steps = self.sketch.completed(heights, steps)
        labels = [
            np.array([by_first_appearance(step[mode][own])[0] for step in steps])
            for mode, own in enumerate(self.nodes)
        ]
        self.search.diagnostics["path"] = {
            "parameter": "gamma",
            "heights": np.array(heights),
            "labels": labels,
            "duality_gaps": np.array([math.nan] * (len(steps) - len(gaps)) + gaps),
        }

    @cached_property
    def _scouted_nodes(self) -> list[Array]:
        if not self.sketch:
            return list(self.nodes)
        return [groups[own] for groups, own in zip(self.sketch.groups, self.nodes)]

    def _candidate(self, solution: Solution, nodes: Sequence[Array] | None = None) -> Candidate:
        tensor = self.tensor
        shrunken = solution.values + self.offset
        labels = [z[own] for z, own in zip(solution.labels, nodes or self.nodes)]
        model = BlockMeans.estimate(tensor, labels)
        core = np.where(model.counts, model.core, shrunken)
        model = replace(model, core=core, shrunken=shrunken)
        return Candidate(
            model=model,
            loglik=gaussian_loglik(tensor, model.rss(tensor, None if self.refit else shrunken)),
            n_parameters=core.size,
            df=core.size,
            params={"gamma": solution.gamma, **self.params},
            details={"duality_gap": solution.gap},
            objective=solution.objective,
            history=solution.history,
            converged=solution.converged,
            warnings=self._caveats,
            remarks=(_NONE_CERTIFIED,) if self.certify == "none" else (),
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
