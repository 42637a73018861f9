"""The search over cluster numbers that a method gets if it only implements `solve`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from mwcluster.candidate import Candidate, Failure
from mwcluster.tensor.base import Tensor
from mwcluster.tuning.search import Search

if TYPE_CHECKING:
    from mwcluster.method import Method

Sizes = tuple[int, ...]


def ladder(wanted: Sequence[int | None], shape: Sequence[int]) -> Iterator[Sizes]:
    """1, 2, 3, 4, 6, 9, … clusters in all the free modes at once.

    Structure can be invisible to one mode until the others are split too, as in a chessboard.
    """
    k, previous = 1, None
    while (sizes := tuple(w or min(k, n) for w, n in zip(wanted, shape))) != previous:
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


def climb_sizes(method: Method, tensor: Tensor, search: Search) -> Iterator[Candidate | Failure]:
    """Go up the ladder until two rungs in a row are worse, then to the best neighbour."""
    wanted = method.settings()["n_clusters"] or [None] * tensor.ndim
    scores: dict[Sizes, float] = {}

    def visit(batch: Sequence[Sizes]) -> Iterator[Candidate | Failure]:
        points = [{**point, "n_clusters": sizes} for sizes in batch for point in search.points()]
        for point, found in zip(points, search.solve_each(method, tensor, points)):
            sizes, score = point["n_clusters"], search.score(found)
            scores[sizes] = min(score, scores.get(sizes, score))
            yield found

    def best() -> Sizes:
        return min(scores, key=scores.__getitem__)

    for sizes in ladder(wanted, tensor.shape):
        yield from visit([sizes])
        if best() not in list(scores)[-2:]:
            break
    while unseen := [s for s in neighbours(best(), wanted, tensor.shape) if s not in scores]:
        yield from visit(unseen)
