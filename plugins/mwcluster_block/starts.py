"""Starting labels: k-means on each mode's slices, denoised or raw."""

from collections.abc import Mapping, Sequence

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.tucker import affordable_ranks, hooi, hosvd_factors, raw_points
from mwcluster.typing import Array

_RANKS = (2, 3, 5, 8)
_KMEANS_STARTS = 5


class Starts:
    """The slices as points, worked out once for a whole search.

    "spectral" takes the scores of Tucker approximations (Han, Luo, Wang and Zhang 2022), at several
    ranks because a weak component misleads. "kmeans" takes the raw slices, as the paper does.
    """

    def __init__(self, tensor: Tensor, init: str, most_clusters: int | None) -> None:
        centred, modes = tensor.centered(), range(tensor.ndim)
        self._seen = [1.0 * (tensor.slice_counts(mode) > 0) for mode in modes]
        if init == "kmeans":
            self._views = [[raw_points(centred, mode) for mode in modes]]
            return
        ranks = [affordable_ranks([r] * tensor.ndim, tensor.shape) for r in _ranks(most_clusters)]
        start = hosvd_factors(centred, np.max(ranks, axis=0).tolist())
        fits = [hooi(centred, rank, start, n_sweeps=4, tol=1e-2) for rank in ranks]
        self._views = [[fit.scores(mode) for mode in modes] for fit in fits]

    def draw(
        self, sizes: Sequence[int], number: int, rng: np.random.Generator, held: Mapping[int, Array]
    ) -> list[Array]:
        """The labels of one start. Starts go through the ranks, from the one that suits `sizes`."""
        suited = self._views[: len(_ranks(max(sizes)))][::-1]
        view = suited[number % len(suited)]
        return [
            held[mode] if mode in held else kmeans(points, k, rng, _KMEANS_STARTS, seen)
            for mode, (points, k, seen) in enumerate(zip(view, sizes, self._seen))
        ]


def _ranks(most_clusters: int | None) -> tuple[int, ...]:
    """The ranks up to the first that can hold that many clusters."""
    return _RANKS[: 1 + sum(rank < (most_clusters or _RANKS[-1]) for rank in _RANKS)]
