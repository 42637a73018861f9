"""A large grid of sizes: a quick fit of every point, and full effort only near the best."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mwcluster import Candidate, Search
from mwcluster.numerics.streams import stream
from mwcluster.typing import Array
from mwcluster_block.search import BlockProblem, Found, Sizes
from mwcluster_block.starts import Starts

_FEW_POINTS = 12  # on a smaller grid, the finalists and their neighbours would be most of it
_FINALISTS = 3  # a quick fit may rank the true best a place or two too low


def fits_on_grid(problem: BlockProblem, grid: Sequence[Sizes], search: Search) -> Iterator[Found]:
    """One fit for each set of sizes, in order. The best of them has had all the starts."""
    points = [{"n_clusters": sizes} for sizes in grid]
    if len(grid) <= _FEW_POINTS or not problem.regroup or not isinstance(problem.starts, Starts):
        yield from search.attempt(BlockProblem.from_starts, problem, points)
        return
    quick = _QuickFits(problem, problem.starts, search.seed)
    fits = dict(zip(grid, search.attempt(_QuickFits.fit, quick, points)))
    thorough: set[Sizes] = set()
    explored: set[Sizes] = set()
    while True:
        ranked = sorted(fits, key=lambda sizes: search.score(fits[sizes]))
        best = fits[ranked[0]]
        if waiting := [sizes for sizes in ranked[:_FINALISTS] if sizes not in thorough]:
            points = [{"n_clusters": sizes} for sizes in waiting]
            fits.update(zip(waiting, search.attempt(BlockProblem.from_starts, problem, points)))
            thorough.update(waiting)
        elif ranked[0] not in explored and isinstance(best, Candidate):
            # A quick fit next to the best may only have started badly.
            explored.add(ranked[0])
            near = [sizes for sizes in fits if np.abs(np.subtract(sizes, ranked[0])).sum() == 1]
            points = [{"n_clusters": sizes} for sizes in near]
            warm = search.attempt(partial(BlockProblem.from_labels, start=best), problem, points)
            for sizes, found in zip(near, warm):
                if search.score(found) < search.score(fits[sizes]):
                    fits[sizes] = found
                    thorough.add(sizes)
        else:
            break
    yield from (fits[sizes] for sizes in grid)


@dataclass(frozen=True)
class _QuickFits:
    """A mode's starting labels do not depend on the other modes' sizes, so each is drawn once."""

    problem: BlockProblem
    starts: Starts
    seed: int
    _known: dict[tuple[int, int], Array] = field(default_factory=dict)

    def fit(self, rng: np.random.Generator, n_clusters: Sizes) -> Candidate:
        labels = tuple(self._labels(mode, k) for mode, k in enumerate(n_clusters))
        return replace(self.problem, starts=labels).from_starts(rng, n_clusters)

    def _labels(self, mode: int, k: int) -> Array:
        if mode in self.problem.separate:
            return self.problem.separate[mode].labels(k)
        if (mode, k) not in self._known:
            self._known[mode, k] = self.starts.of_mode(mode, k, stream(self.seed, mode, k))
        return self._known[mode, k]
