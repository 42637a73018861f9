"""The path over γ: which values to solve at, and in what order."""

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from mwcluster.numerics.partition import sizes_of
from mwcluster.typing import Array
from mwcluster_coco.problem import Problem, Solution

Merit = tuple[float, ...]

_RATIO = 1.5  # between successive values of γ; what they step over is filled in afterwards
_IDLE_RATIO = 3.0  # once nothing has fused for a few steps
_IDLE_STEPS = 4  # points with the same sizes, after which the steps grow
BREAK_LIFETIME = 10.0  # a partition that lasts this long is a break in the graphs themselves
_FINEST_RATIO = 1.02  # an interval this short is not halved again
_FINEST_COSTLY_RATIO = 1.25  # where little has fused, and so each point takes long
_MARGIN = 1.2  # a partition counts as formed once γ is this far past its first point
_CLEAR = 1.45  # just under one step, so that a partition's second point is clear of its first
_MAX_REFINEMENTS = 24  # about as many points again as the first grid has
_FEW_CLUSTERS = 12  # merges among this few are the top of the dendrogram


@dataclass
class Point:
    """A solved γ, without its fitted values, and how good it is; lower is better."""

    solution: Solution
    merit: Merit

    @property
    def gamma(self) -> float:
        return self.solution.gamma

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return sizes_of(self.solution.labels)


class Path:
    """The points solved so far, in order of γ."""

    def __init__(self) -> None:
        self.points: list[Point] = []

    def add(self, solution: Solution, merit: Merit) -> None:
        """Record a solution, in place of any other at its γ."""
        self.points = [point for point in self.points if point.gamma != solution.gamma]
        light = replace(solution, values=np.zeros(0))
        bisect.insort(self.points, Point(light, merit), key=lambda point: point.gamma)

    def below(self, gamma: float) -> Solution | None:
        """The nearest solution at a smaller γ."""
        return next((p.solution for p in reversed(self.points) if p.gamma < gamma), None)

    def relabelled(self, nodes: Sequence[Array]) -> "Path":
        """The same path with a label for each slice. `nodes` has each slice's node."""
        path = Path()
        for point in self.points:
            labels = tuple(z[own] for z, own in zip(point.solution.labels, nodes))
            path.points.append(Point(replace(point.solution, labels=labels), point.merit))
        return path

    def partitions(self, mode: int) -> dict[int, Array]:
        """A mode's labels, by their number of clusters."""
        return {point.sizes[mode]: point.solution.labels[mode] for point in self.points}

    def nearest(self, mode: int, k: int) -> int:
        """The number of clusters that a mode has on the path which is nearest to k."""
        return min(self.partitions(mode), key=lambda found: abs(math.log(found / k)))

    def span(self, mode: int, k: int) -> tuple[float, float]:
        """The first and the last γ at which a mode has the number of clusters nearest to k."""
        nearest = self.nearest(mode, k)
        gammas = [point.gamma for point in self.points if point.sizes[mode] == nearest]
        return gammas[0], gammas[-1]

    def lifetime(self, mode: int, k: int) -> float:
        """The factor by which γ grows while a mode has k clusters."""
        first, last = self.span(mode, k)
        return last / first

    def explore(self, problem: Problem, refine: bool = True) -> Iterator[float]:
        """The values of γ to solve at. Each depends on the points that were added before it."""
        gamma = first_gamma(problem)
        end = sizes_of([g.components() for g in problem.graphs])
        yield gamma
        for _ in range(200):
            if self.points[-1].sizes == end:
                break
            idle = len({point.sizes for point in self.points[-_IDLE_STEPS:]}) == 1
            gamma *= _IDLE_RATIO if idle and self.points[-1].sizes != problem.data.shape else _RATIO
            yield gamma
        if not refine:
            return
        for _ in range(8):  # the best may lie below the start, if much had fused there already
            if self._best() or self.points[0].sizes == problem.data.shape:
                break
            yield self.points[0].gamma / _IDLE_RATIO
        for _ in range(_MAX_REFINEMENTS):
            if (middle := self._widest_jump()) is None:
                break
            yield middle

    def clear_of_fusions(self) -> set[float]:
        """Of the points that share a partition, those not right where it formed.

        There a merge is the most likely to be wrong, and the slowest to certify. A partition
        that is short-lived counts from its middle.
        """
        clear = set()
        for _, run in groupby(self.points, key=lambda point: point.sizes):
            gammas = [point.gamma for point in run]
            middle = gammas[(len(gammas) - 1) // 2]
            clear |= {gamma for gamma in gammas if gamma >= min(_CLEAR * gammas[0], middle)}
        return clear

    def lasting(self, min_lifetime: float, min_size: int) -> set[float]:
        """The values of γ whose partitions are more than a stage in a gradual fusion.

        A continuum, such as a curve, fuses piece by piece, and each stage fits better than the
        next. So a point counts only if one of its modes keeps two or more clusters while γ grows
        `min_lifetime`-fold. If none does, all count. The fully fused point counts too. But if all
        the graphs nearly fall into pieces of `min_size` slices or more, nothing coarser than those
        counts: groups may share their means, as the rings of a bullseye do.
        """
        gammas = np.array([point.gamma for point in self.points])
        sizes = np.array([point.sizes for point in self.points])
        lengths = list(map(len, self.points[0].solution.labels))
        fused = (sizes == 1) | (sizes == lengths)
        lasting = set()
        least = np.ones(len(lengths))
        for point, own, trivial in zip(self.points, sizes, fused):
            spans = [gammas[sizes[:, d] == k] for d, k in enumerate(own)]
            lifetimes = np.array([span.max() / span.min() for span in spans])
            formed = np.array([point.gamma >= _MARGIN * span.min() for span in spans])
            if (formed & ~trivial & (lifetimes >= min_lifetime)).any():
                lasting.add(point.gamma)
                large = all(np.bincount(z).min() >= min_size for z in point.solution.labels)
                if large and not trivial.any() and lifetimes.min() >= BREAK_LIFETIME:
                    least = own
        if not lasting or min_lifetime == 1:
            return set(gammas)
        fully_fused = set(gammas[fused.all(axis=1)])
        fine_enough = set(gammas[(sizes >= least).all(axis=1)])
        return (lasting | fully_fused) & fine_enough

    def _best(self) -> int:
        return min(range(len(self.points)), key=lambda i: self.points[i].merit)

    def _widest_jump(self) -> float | None:
        """The middle of an interval that hides merges: beside the best, or atop the dendrogram."""
        best = self.points[self._best()].sizes
        jumps = []
        for low, high in zip(self.points, self.points[1:]):
            hidden = sum(abs(a - b) for a, b in zip(low.sizes, high.sizes)) > 1
            beside = best in (low.sizes, high.sizes)
            finest = _FINEST_COSTLY_RATIO if math.isinf(low.merit[-1]) else _FINEST_RATIO
            wide = high.gamma > finest * low.gamma
            if hidden and wide and (beside or _hides_top_merges(low, high)):
                jumps.append((beside, high.gamma / low.gamma, math.sqrt(low.gamma * high.gamma)))
        return max(jumps)[2] if jumps else None


def _hides_top_merges(low: Point, high: Point) -> bool:
    """Whether a mode with few clusters loses more than one of them between two points."""
    return any(
        after < _FEW_CLUSTERS and before > after + 1 for before, after in zip(low.sizes, high.sizes)
    )


def distance(sizes: Sequence[int], aims: Sequence[int | None]) -> float:
    """How far some numbers of clusters are from those aimed for."""
    return round(sum(abs(math.log(k / aim)) for k, aim in zip(sizes, aims) if aim), 9)


def first_gamma(problem: Problem) -> float:
    """A γ a little short of the first fusions. The modes share the load."""
    return 0.5 * min(fusing_gammas(problem, 0.1), default=1.0) / len(problem.graphs)


def fusing_gammas(problem: Problem, quantile: float) -> list[float]:
    """For each mode with links, about the γ at which that share of its nodes has fused.

    A node can fuse with its neighbours only when their weights, times γ, could carry its distance
    from them.
    """
    needed = []
    for graph, lengths in zip(problem.graphs, problem.by_mode(problem.lengths(problem.data))):
        capacity = graph.degrees(graph.weights)
        load = graph.degrees(graph.weights * lengths)[capacity > 0] / capacity[capacity > 0] ** 2
        if load.any():
            needed.append(float(np.quantile(load[load > 0], quantile)))
    return needed
