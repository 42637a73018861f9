"""A quick sketch of the start of a long mode's path, where the solver would be slowest.

Two neighbouring clusters meet at about γ = distance / (weight · (1/size + 1/size)). Fusing the
pairs that meet first, round by round, gives fine groups that the solver can start from.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mwcluster.numerics.partition import sum_rows
from mwcluster.typing import Array
from mwcluster_coco.graph import Graph
from mwcluster_coco.path import fusing_gammas
from mwcluster_coco.problem import Solution
from mwcluster_coco.reweighted import Reweighted

_SHARE_A_ROUND = 0.3  # of the clusters; the others wait, so that early pairs do not overtake them
_HEIGHT_RATIO = 1.25  # between the rounds, whose order is all that is known of their heights


@dataclass(frozen=True)
class Sketch:
    """A problem with its long modes fused into fine groups.

    Attributes:
        rounds: For each mode, its labels after each round. The last are the `groups`.
        solver: For the problem on those groups.
        full: For the whole problem.
        became: The edge between groups that each edge became; −1 if it is inside one.
    """

    rounds: list[list[Array]]
    solver: Reweighted
    full: Reweighted
    became: Array

    @classmethod
    def of(
        cls, full: Reweighted, points: Callable[[int], Array], n_groups: Sequence[int]
    ) -> "Sketch | None":
        """None if no mode has more slices than it is to have groups."""
        rounds = []
        for mode, graph in enumerate(full.problem.graphs):
            rounds.append([np.arange(graph.n)])
            if graph.n > n_groups[mode] and len(graph.weights):
                rounds[-1] += early_fusions(graph, points(mode), n_groups[mode])
        if max(map(len, rounds)) == 1:
            return None
        return cls._from_rounds(rounds, full)

    @classmethod
    def _from_rounds(cls, rounds: list[list[Array]], full: Reweighted) -> "Sketch":
        coarse, became = full.problem.merged([own[-1] for own in rounds])
        return cls(rounds, replace(full, problem=coarse), full, became)

    def for_solver(self, full: Reweighted) -> "Sketch":
        """The same groups, for a problem whose modes have other weights."""
        return self._from_rounds(self.rounds, full)

    @property
    def groups(self) -> list[Array]:
        return [own[-1] for own in self.rounds]

    @cached_property
    def last_fusion(self) -> float:
        """About the γ by which the whole problem would have fused nearly all its single slices."""
        return max(fusing_gammas(self.full.problem, 0.99), default=0.0)

    def lifted(self, solution: Solution) -> Solution:
        """A solution on the groups, as a start for the whole problem."""
        assert solution.warm is not None
        labels = tuple(z[groups] for z, groups in zip(solution.labels, self.groups))
        per_weight = np.append(solution.warm / self.solver.problem.weights, 0.0)[self.became]
        warm = self.full.stiff_inside(labels, per_weight * self.full.problem.weights)
        return replace(solution, labels=labels, warm=warm)

    def completed(
        self, heights: Sequence[float], steps: Sequence[Sequence[Array]]
    ) -> tuple[list[float], list[list[Array]]]:
        """A path on the whole problem's nodes, with the rounds before its first step."""
        n_rounds = max(map(len, self.rounds)) - 1
        early = [
            [own[max(len(own) - 1 - back, 0)] for own in self.rounds]
            for back in range(n_rounds, 0, -1)
        ]
        lifted = [
            [z if len(z) == len(groups) else z[groups] for z, groups in zip(step, self.groups)]
            for step in steps
        ]
        below = [heights[0] / _HEIGHT_RATIO**back for back in range(n_rounds, 0, -1)]
        return [*below, *heights], [*early, *lifted]


def early_fusions(graph: Graph, points: Array, n_groups: int) -> list[Array]:
    """The labels after each round, down to `n_groups` clusters or to the graph's own pieces."""
    labels = np.arange(graph.n)
    sums = points
    rounds = []
    while graph.n > n_groups and len(graph.weights):
        # The graph's nodes store their means times √size.
        meetings = graph.lengths(sums / graph.roots[:, None]) / (graph.weights * graph.lightness)
        first = _first_edges(graph, meetings)
        n_fusions = min(max(int(_SHARE_A_ROUND * graph.n), 1), graph.n - n_groups)
        linked = np.zeros(len(meetings), dtype=bool)
        linked[first[:n_fusions]] = True
        fused = graph.components(linked)
        labels = fused[labels]
        sums = sum_rows(sums, fused)
        graph = graph.merged(fused)[0]
        rounds.append(labels)
    return rounds


def _first_edges(graph: Graph, meetings: Array) -> Array:
    """The edges that are the earliest of one of their ends, earliest first."""
    order = np.argsort(meetings, kind="stable")
    earliest = np.full(graph.n, len(order))
    for ends in graph.heads, graph.tails:
        np.minimum.at(earliest, ends[order], np.arange(len(order)))
    return np.asarray(order[np.unique(earliest[earliest < len(order)])])
