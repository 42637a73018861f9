"""The search over cluster numbers that a method gets if it only implements `solve`."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from mwcluster.contract.candidate import Candidate, Failure
from mwcluster.contract.search import Search

Sizes = tuple[int, ...]

_MAX_BLOCKS = 2**18  # the ladder multiplies them at every rung; single moves may go further


def ladder(wanted: Sequence[int | None], shape: Sequence[int]) -> Iterator[Sizes]:
    """1, 2, 3, 4, 6, 9, … clusters in all the free modes at once.

    Structure can be invisible to one mode until the others are split too, as in a chessboard.
    """
    k, previous = 1, None
    while (sizes := tuple(w or min(k, n) for w, n in zip(wanted, shape))) != previous:
        if previous and math.prod(sizes) > _MAX_BLOCKS:
            return
        yield sizes
        k, previous = max(k + 1, k * 3 // 2), sizes


def neighbours(sizes: Sizes, wanted: Sequence[int | None], shape: Sequence[int]) -> list[Sizes]:
    """One free mode changed by one cluster or, once that is more, by a quarter."""
    return [
        (*sizes[:mode], k + step, *sizes[mode + 1 :])
        for mode, k in enumerate(sizes)
        for step in sorted({-(k // 4), -1, 1, k // 4} - {0})
        if wanted[mode] is None and 1 <= k + step <= shape[mode]
    ]


def walk_sizes(
    solve: Callable[[list[dict[str, Any]]], Iterable[Candidate | Failure]],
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
            sizes, score = point["n_clusters"], search.score(found)
            scores[sizes] = min(score, scores.get(sizes, score))
            yield found

    def best() -> Sizes:
        return min(scores, key=scores.__getitem__)

    for sizes in ladder(wanted, shape):
        yield from visit([sizes])
        if best() not in list(scores)[-2:]:
            break
    while unseen := [s for s in neighbours(best(), wanted, shape) if s not in scores]:
        yield from visit(unseen)
