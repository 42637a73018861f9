"""Starting labels: k-means on each mode's slices, denoised or raw."""

from collections.abc import Mapping, Sequence

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.partition import n_groups
from mwcluster.numerics.tucker import affordable_ranks, hooi, hosvd_factors, raw_points
from mwcluster.typing import Array

_RANKS = (2, 3, 5, 8)  # each is about half as large again as the one before
_KMEANS_STARTS = 5  # few, since the sweeps improve the labels afterwards


class Starts:
    """The slices as points, worked out once for a whole search.

    "spectral" takes the scores of Tucker approximations (Han, Luo, Wang and Zhang 2022), at several
    ranks because a weak component misleads. "kmeans" takes the raw slices, as the paper does.
    A mode with `known` labels starts from those, whenever it is to have that many clusters.
    """

    def __init__(
        self, tensor: Tensor, init: str, most_clusters: int | None, known: Mapping[int, Array]
    ) -> None:
        self._known = known
        self._seen = [1.0 * (tensor.slice_counts(mode) > 0) for mode in range(tensor.ndim)]
        self._by_rank = _points_by_rank(tensor, init, most_clusters)

    def draw(
        self, sizes: Sequence[int], number: int, rng: np.random.Generator, held: Mapping[int, Array]
    ) -> list[Array]:
        """The labels of one start. Starts go through the ranks, from the one that suits `sizes`."""
        suited = self._by_rank[: len(_ranks(max(sizes)))][::-1]
        by_mode = suited[number % len(suited)]
        held = {d: z for d, z in self._known.items() if n_groups(z) == sizes[d]} | dict(held)
        return [
            held[mode] if mode in held else kmeans(points, k, rng, _KMEANS_STARTS, seen)
            for mode, (points, k, seen) in enumerate(zip(by_mode, sizes, self._seen))
        ]

    def of_mode(self, mode: int, k: int, rng: np.random.Generator) -> Array:
        """Labels of one mode alone, at the rank that suits k."""
        by_mode = self._by_rank[: len(_ranks(k))][-1]
        return kmeans(by_mode[mode], k, rng, _KMEANS_STARTS, self._seen[mode])


def _points_by_rank(tensor: Tensor, init: str, most_clusters: int | None) -> list[list[Array]]:
    """For each rank, the points of each mode."""
    centred = tensor.centered()
    modes = range(tensor.ndim)
    if init == "kmeans":
        return [[raw_points(centred, mode) for mode in modes]]
    ranks = [affordable_ranks([r] * tensor.ndim, tensor.shape) for r in _ranks(most_clusters)]
    start = hosvd_factors(centred, np.max(ranks, axis=0).tolist())
    fits = [hooi(centred, rank, start, n_sweeps=4, tol=1e-2) for rank in ranks]
    return [[fit.scores(mode) for mode in modes] for fit in fits]


def _ranks(most_clusters: int | None) -> tuple[int, ...]:
    """The ranks up to the first that can hold that many clusters."""
    return _RANKS[: 1 + sum(rank < (most_clusters or _RANKS[-1]) for rank in _RANKS)]
