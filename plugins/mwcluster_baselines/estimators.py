"""Methods that turn each mode's slices into points, and cluster the modes one by one."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from mwcluster import Accepts, Account, Candidate, Failure, Method, Search, Tensor, parameter
from mwcluster.contract.climb import ladder, neighbours, walk_sizes
from mwcluster.numerics.cp import cp_als, cp_by_bic
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.schwarz import rank_bic
from mwcluster.numerics.streams import stream
from mwcluster.numerics.tucker import Tucker, affordable_ranks, hooi, hosvd_factors, raw_points
from mwcluster.parameters import Each, Integer, n_clusters_parameter
from mwcluster.typing import Array, PerMode

_MAX_RANK = 10  # as many clusters as the gap statistic first looks for

Embedding = tuple[tuple[Array, ...], dict[str, Any]]
"""The points of each mode, and the parameters that were chosen for them."""


class _KMeansOnModes(Method):
    accepts = Accepts(sparse=True, missing=True, chunked=True)
    default_criterion = "gap"
    _points: ClassVar[str]

    n_clusters: PerMode = n_clusters_parameter()
    n_init: int = parameter(default=10, rule=Integer(), doc="The number of starts of each k-means.")

    def give_account(self) -> Account:
        return Account(f"k-means on {self._points} of each mode")

    def embed(self, centred: Tensor, rng: np.random.Generator) -> Embedding:
        raise NotImplementedError

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate | Failure]:
        points, params = search.step(lambda: self.embed(tensor.centered(), search.rng()))
        clusterings = _Clusterings(tensor, points, params, self.n_init, search.seed)
        for wanted in search.grid.get("n_clusters", [self.n_clusters]):
            yield from walk_sizes(
                lambda batch: search.attempt(_Clusterings.candidate, clusterings, batch),
                wanted,
                [{}],
                search,
            )


class CPKMeans(_KMeansOnModes):
    """CP decomposition, then k-means on each mode's weighted factor. The rank is chosen by BIC.

    Examples:
        >>> X = mw.simulate.block_tensor((20, 15, 10), 2, noise=0.3, random_state=0).data
        >>> mw.CPKMeans(n_clusters=2, rank=3, random_state=0).fit(X).core_.shape
        (2, 2, 2)
    """

    name = "cp_kmeans"
    _points = "the CP scores"

    rank: int | None = parameter(default=None, rule=Integer(), doc="The CP rank.")

    def embed(self, centred: Tensor, rng: np.random.Generator) -> Embedding:
        # The chosen rank is fitted afresh, so that giving it repeats the fit.
        rank = self.rank or len(cp_by_bic(centred, copy.deepcopy(rng), _MAX_RANK).weights)
        fit = cp_als(centred, rank, rng)
        return tuple(factor * fit.weights for factor in fit.factors), {"rank": len(fit.weights)}


class TuckerKMeans(_KMeansOnModes):
    """Tucker decomposition, then k-means on each mode's scores. The rank is chosen by BIC.

    Examples:
        >>> X = mw.simulate.block_tensor((20, 15, 10), 2, noise=0.3, random_state=0).data
        >>> mw.TuckerKMeans(n_clusters=2, random_state=0).fit(X).result_.params["rank"]
        (2, 2, 2)
    """

    name = "tucker_kmeans"
    _points = "the Tucker scores"

    rank: PerMode = parameter(
        default=None, rule=Each(Integer()), doc="The Tucker rank of each mode."
    )

    def embed(self, centred: Tensor, rng: np.random.Generator) -> Embedding:
        fit = _tucker_by_bic(centred, self.rank or [None] * centred.ndim)
        fit = hooi(centred, fit.core.shape)  # afresh, so that giving the rank repeats the fit
        return tuple(map(fit.scores, range(centred.ndim))), {"rank": fit.core.shape}


class ModeKMeans(_KMeansOnModes):
    """k-means on the raw slices of each mode: CoTeC (Jegelka, Sra and Banerjee 2009).

    Examples:
        >>> X = mw.simulate.block_tensor((20, 15, 10), 2, noise=0.3, random_state=0).data
        >>> mw.ModeKMeans(random_state=0).fit(X).n_clusters_
        (2, 2, 2)
    """

    name = "mode_kmeans"
    _points = "the slices"

    def embed(self, centred: Tensor, rng: np.random.Generator) -> Embedding:
        return tuple(raw_points(centred, mode) for mode in range(centred.ndim)), {}


@dataclass(frozen=True)
class _Clusterings:
    """A mode's k-means does not depend on the other modes' sizes, so each is run once."""

    tensor: Tensor
    points: tuple[Array, ...]
    params: dict[str, Any]
    n_init: int
    seed: int
    _known: dict[tuple[int, int], Array] = field(default_factory=dict)

    def candidate(self, rng: np.random.Generator, n_clusters: Sequence[int]) -> Candidate:
        labels = [self._labels(mode, k) for mode, k in enumerate(n_clusters)]
        params = {**self.params, "n_clusters": tuple(n_clusters)}
        return Candidate.from_labels(self.tensor, labels, params=params, embeddings=self.points)

    def _labels(self, mode: int, k: int) -> Array:
        if (mode, k) not in self._known:
            rng = stream(self.seed, mode, k)
            seen = self.tensor.slice_counts(mode) > 0
            self._known[mode, k] = kmeans(self.points[mode], k, rng, self.n_init, 1.0 * seen)
        return self._known[mode, k]


def _tucker_by_bic(tensor: Tensor, given: Sequence[int | None]) -> Tucker:
    """The best of equal ranks, then of its neighbours, by BIC."""
    shape = tensor.shape
    n = tensor.n_observed
    total = tensor.sum_of_squares()
    limits = [min(rank or _MAX_RANK, length) for rank, length in zip(given, shape)]
    start = hosvd_factors(tensor, limits)
    fits: dict[tuple[int, ...], tuple[float, Tucker]] = {}

    def bic(ranks: Sequence[int]) -> float:
        if (key := affordable_ranks(ranks, shape)) not in fits:
            fit = hooi(tensor, key, start)
            rss = total - float(np.vdot(fit.core, fit.core))
            df = math.prod(key) + sum(r * (m - r) for r, m in zip(key, shape))
            fits[key] = rank_bic(rss, total, df, n, max(key)), fit
        return fits[key][0]

    best = min(ladder(given, limits), key=bic)
    while (better := min([best, *neighbours(best, given, limits)], key=bic)) != best:
        best = better
    return fits[affordable_ranks(best, shape)][1]
