"""The search over cluster numbers that a method gets if it only implements `solve`."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from mwcluster.contract.candidate import Candidate, Failure
from mwcluster.contract.search import Search, product_of

Sizes = tuple[int, ...]
Solve = Callable[[list[dict[str, Any]]], Iterable[Candidate | Failure]]

_MAX_BLOCKS = 2**18  # the ladder multiplies them at every rung; single moves may go further
_MANY_CLUSTERS = 9  # From so many, single moves may not find the way down to far fewer.


def ladder(wanted: Sequence[int | None], shape: Sequence[int]) -> Iterator[Sizes]:
    """1, 2, 3, 4, 6, 9, … clusters in all the free modes at once.

    Structure can be invisible to one mode until the others are split too, as in a chessboard.
    """
    k = 1
    previous = None
    while True:
        n_clusters = tuple(asked or min(k, n) for asked, n in zip(wanted, shape))
        if n_clusters == previous or (previous and math.prod(n_clusters) > _MAX_BLOCKS):
            return
        yield n_clusters
        k = max(k + 1, k * 3 // 2)
        previous = n_clusters


def climb(
    wanted: Sequence[int | None], shape: Sequence[int], score_of: Callable[[Sizes], float]
) -> Iterator[Sizes]:
    """The rungs of the ladder, until two in a row are no better than an earlier one.

    The caller fits each rung before it asks for the next, so that `score_of` knows its score.
    """
    rungs = []
    for n_clusters in ladder(wanted, shape):
        yield n_clusters
        rungs.append(n_clusters)
        if min(rungs, key=score_of) not in rungs[-2:]:
            return


def neighbours(sizes: Sizes, wanted: Sequence[int | None], shape: Sequence[int]) -> list[Sizes]:
    """One free mode changed by one cluster or, once that is more, by a quarter."""
    return [
        (*sizes[:mode], k + step, *sizes[mode + 1 :])
        for mode, k in enumerate(sizes)
        for step in sorted({-(k // 4), -1, 1, k // 4} - {0})
        if wanted[mode] is None and 1 <= k + step <= shape[mode]
    ]


def search_sizes(
    solve: Solve, n_clusters: Sequence[int | None] | None, search: Search
) -> Iterator[Candidate | Failure]:
    """Fits on the search's grid, with a climb wherever a mode's number of clusters is open."""
    others = product_of({name: v for name, v in search.grid.items() if name != "n_clusters"})
    requests = search.grid.get("n_clusters", [n_clusters])
    given = [sizes for sizes in requests if sizes and None not in sizes]
    yield from solve([{**other, "n_clusters": sizes} for sizes in given for other in others])
    for wanted in requests:
        if wanted not in given:
            yield from walk_sizes(solve, wanted, others, search)


def walk_sizes(
    solve: Solve,
    wanted: Sequence[int | None] | None,
    settings: Sequence[dict[str, Any]],
    search: Search,
) -> Iterator[Candidate | Failure]:
    """Go up the ladder until two rungs in a row are worse, then to the best neighbour.

    Each set of sizes is solved with all the `settings` of the other parameters.
    """
    shape = search.tensor.shape
    wanted = wanted or [None] * len(shape)
    scores: dict[Sizes, float] = {}

    def visit(batch: Sequence[Sizes]) -> Iterator[Candidate | Failure]:
        points = [{**setting, "n_clusters": sizes} for sizes in batch for setting in settings]
        for found, point in zip(solve(points), points):
            sizes = point["n_clusters"]
            score = search.score(found)
            scores[sizes] = min(score, scores.get(sizes, score))
            yield found

    def best() -> Sizes:
        return min(scores, key=scores.__getitem__)

    # A mode that does better with half its clusters climbs no further, while the others do.
    held: dict[int, int] = {}
    reached: dict[Sizes, float] = {}
    for rung in climb(wanted, shape, reached.__getitem__):
        sizes = tuple(held.get(mode, k) for mode, k in enumerate(rung))
        if sizes not in scores:
            yield from visit([sizes])
        for mode, k in enumerate(sizes):
            if sizes == best() and k >= _MANY_CLUSTERS and not wanted[mode]:
                halved = (*sizes[:mode], k // 2, *sizes[mode + 1 :])
                if halved not in scores:
                    yield from visit([halved])
                if halved == best():
                    held[mode] = k // 2
                    sizes = halved
        reached[rung] = scores[sizes]
    while unseen := [s for s in neighbours(best(), wanted, shape) if s not in scores]:
        yield from visit(unseen)
