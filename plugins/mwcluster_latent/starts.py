"""Starting memberships: k-means on the slices' scores. From a random start, EM often stalls."""

from collections.abc import Sequence

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.products import ratio
from mwcluster.numerics.tucker import affordable_ranks, hooi
from mwcluster.typing import Array, Map
from mwcluster_latent.model import certain
from mwcluster_latent.totals import Totals

_RANKS = (2, 3, 5, 8)  # each is about half as large again as the one before
_KMEANS_STARTS = 2  # few, since each of the `n_init` starts runs a k-means of its own
_DOUBT = 0.1  # spread over all clusters, so that no block starts with a probability of 0


def softened(memberships: Sequence[Map], doubt: float) -> tuple[Map, ...]:
    """The memberships, with the share `doubt` of each spread evenly over the clusters."""
    return tuple(None if z is None else (1 - doubt) * z + doubt / z.shape[1] for z in memberships)


class Starts:
    """The scores of each sufficient statistic, worked out once for each rank that is needed."""

    def __init__(self, totals: Totals) -> None:
        self._totals = totals
        self._scores: dict[tuple[int, int], list[Array]] = {}

    def draw(self, sizes: Sequence[int], number: int, rng: np.random.Generator) -> tuple[Map, ...]:
        """One start. They take the statistics in turn, and then ever lower ranks."""
        tensor = self._totals.tensor
        n_statistics = len(self._totals.statistics)
        n_too_low = sum(rank < max(sizes) for rank in _RANKS)
        suited = _RANKS[: n_too_low + 1][::-1]
        rank = suited[number // n_statistics % len(suited)]
        labels = []
        for mode, k in enumerate(sizes):
            if k == 1:
                labels.append(np.zeros(tensor.shape[mode], dtype=np.intp))
                continue
            points = self._points(number % n_statistics, rank)[mode]
            # A slice with little exposure has noisy scores, so it has little say in the centres.
            influence = self._totals.effects[mode] * (tensor.slice_counts(mode) > 0.5)
            labels.append(
                kmeans(points, k, rng, _KMEANS_STARTS, influence if influence.any() else None)
            )
        return softened(certain(labels), _DOUBT)

    def _points(self, statistic: int, rank: int) -> list[Array]:
        if (statistic, rank) not in self._scores:
            tensor = self._evened(self._totals.statistics[statistic])
            roots = [np.sqrt(effects)[:, None] for effects in self._totals.effects]
            residual = tensor.minus(
                np.array([self._totals.statistics[statistic].moments.mean]), roots
            )
            ranks = affordable_ranks([rank] * tensor.ndim, tensor.shape)
            fit = hooi(residual, ranks, n_sweeps=3, tol=1e-2)
            scores = [ratio(fit.scores(mode), root) for mode, root in enumerate(roots)]
            self._scores[statistic, rank] = scores
        return self._scores[statistic, rank]

    def _evened(self, tensor: Tensor) -> Tensor:
        """Each slice over the root of its effect, which gives counts equal noise."""
        for mode, effects in enumerate(self._totals.effects):
            if (effects != 1).any():
                tensor = tensor.scaled(mode, np.sqrt(np.where(effects > 0, effects, 1.0)))
        return tensor
