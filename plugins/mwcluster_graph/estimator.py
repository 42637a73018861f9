"""The `graph` method. Its steps are in mwcluster/slices/grouping.py, from top to bottom."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from mwcluster import (
    Accepts,
    Account,
    Candidate,
    Failure,
    InputError,
    Method,
    Search,
    Tensor,
    parameter,
)
from mwcluster.contract.climb import search_sizes
from mwcluster.models import BlockMeans
from mwcluster.parameters import Each, Integer, n_clusters_parameter, shared_modes_parameter
from mwcluster.slices.grouping import MIXTURE_STEPS, Grouping
from mwcluster.slices.views import Views
from mwcluster.tensor.axes import Axes
from mwcluster.typing import PerMode


class GraphClustering(Method):
    """Communities of each mode's neighbour graph, for groups of any shape.

    After Levine et al. 2015 and Traag, Waltman and van Eck 2019. See docs/methods/graph.md.

    Examples:
        >>> X = mw.simulate.block_tensor((30, 20, 10), (3, 2, 2), random_state=0).data
        >>> mw.GraphClustering().fit(X).n_clusters_
        (3, 2, 2)
    """

    name = "graph"
    accepts = Accepts(sparse=True, missing=True, chunked=True)
    default_criterion = "separation"
    suits: ClassVar[Mapping[str, float]] = {"measurements": 1}

    n_clusters: PerMode = n_clusters_parameter()
    n_neighbors: PerMode = parameter(
        default=None,
        rule=Each(Integer()),
        doc="The neighbours that a slice is linked to. Unless given, √n and at most 20.",
    )
    min_size: PerMode = parameter(
        default=None,
        rule=Each(Integer()),
        doc="The fewest slices in a cluster. Unless given, 2, or 1 in a mode of under 12.",
    )
    max_iter: int = parameter(
        default=MIXTURE_STEPS,
        rule=Integer(0),
        doc="The most steps of the mixture that places the borders between touching clusters.",
    )
    shared_modes: Any = shared_modes_parameter()

    def resolved(self, axes: Axes) -> Self:
        checked = super().resolved(axes)
        for k, least, n, mode in zip(
            checked.n_clusters or (), checked.min_size or (), axes.shape, axes.modes
        ):
            if k and least and 1 < k < n < k * least:
                raise InputError(
                    f"{mode!r} has {n} slices, too few for {k} clusters of {least} or more. Lower "
                    "`n_clusters` or `min_size`, which may be given for one mode alone."
                )
        return checked

    def give_account(self) -> Account:
        return Account("its method 'graph'")

    def own_grouping(self, views: Views, mode: int) -> Grouping:
        n_neighbors = self.n_neighbors[mode] if self.n_neighbors else None
        min_size = self.min_size[mode] if self.min_size else None
        return views[mode].grouping_with(n_neighbors, min_size, self.max_iter)

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate | Failure]:
        """The graph's partitions at the sizes that are asked for, with their block means."""

        def fits(points: list[dict[str, Any]]) -> Iterator[Candidate]:
            for point in points:
                labels = [
                    self.own_grouping(search.views, mode).labels(k)
                    for mode, k in enumerate(point["n_clusters"])
                ]
                fit = Candidate.from_labels(tensor, labels, params=point)
                yield search.if_chosen(fit, partial(self._with_voters, fit, search.views))

        return search_sizes(fits, self.n_clusters, search)

    def _with_voters(self, fit: Candidate, views: Views) -> Candidate:
        """The chosen fit keeps the slices' points, so that new slices join their neighbours."""
        assert isinstance(fit.model, BlockMeans)
        groupings = [self.own_grouping(views, mode) for mode in range(views.tensor.ndim)]
        voters = tuple(views[mode].voters(grouping) for mode, grouping in enumerate(groupings))
        return replace(
            fit,
            model=replace(fit.model, placements=voters),
            embeddings=tuple(grouping.scores for grouping in groupings),
            diagnostics={"n_neighbors": tuple(grouping.n_neighbors for grouping in groupings)},
            remarks=(views.wild.describe(),) if views.wild else (),
            warnings=tuple(self._size_warnings(fit, views.tensor)),
        )

    def _size_warnings(self, fit: Candidate, tensor: Tensor) -> Iterator[str]:
        """The modes in which the user's `min_size` gave way, or left no choice."""
        for mode, labels, least in zip(tensor.modes, fit.model.labels, self.min_size or ()):
            sizes = np.bincount(labels)
            if not least or len(sizes) == len(labels):
                continue
            if len(sizes) == 1 and least > 2:
                yield f"{mode!r} is one cluster. It may have groups smaller than `min_size`."
            elif len(sizes) > 1 and sizes.min() < least:
                yield (
                    f"The graph of {mode!r} gives no {len(sizes)} clusters of {least} slices or "
                    f"more, so `min_size` gave way: the smallest has {sizes.min()}."
                )
