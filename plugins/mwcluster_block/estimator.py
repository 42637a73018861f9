"""The `block` method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from mwcluster import Accepts, Candidate, Failure, InputError, Method, Search, Tensor, parameter
from mwcluster.models import BlockMeans
from mwcluster.numerics.partition import sizes_of
from mwcluster.parameters import (
    FLAG,
    Choice,
    Integer,
    Real,
    Start,
    n_clusters_parameter,
    separate_modes_parameter,
    shared_modes_parameter,
)
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.coerce import numeric_array
from mwcluster.typing import Array, PerMode
from mwcluster_block.grid import fits_on_grid
from mwcluster_block.search import Problem, choose_lam, choose_sizes, revisit_sizes
from mwcluster_block.starts import Starts


def _route_rule(value: Any, name: str, axes: Axes) -> Array:
    route = np.atleast_2d(numeric_array(value))
    if route.shape[1:] != (len(axes.shape) + 1,) or not (route[:, :-1] >= 1).all():
        raise InputError(f"`{name}` must come from the `params` of a fit with as many modes.")
    route = route.astype(np.float64)
    route[:, :-1] = np.minimum(route[:, :-1], axes.shape)
    return route


class BlockModel(Method):
    """Sparse block clustering: multi-way k-means, with an optional penalty on the block means.

    Zeng and Wang 2019. See docs/methods/block.md.

    Examples:
        >>> X = mw.simulate.block_tensor((30, 20, 10), (3, 2, 2), random_state=0).data
        >>> mw.BlockModel(random_state=0).fit(X).n_clusters_
        (3, 2, 2)
    """

    name = "block"
    accepts = Accepts(sparse=True, missing=True, chunked=True)
    default_criterion = "separation"
    suits: ClassVar[Mapping[str, float]] = {"measurements": 1}

    n_clusters: PerMode = n_clusters_parameter()
    penalty: str | None = parameter(
        default=None,
        rule=Choice(None, "l0", "l1"),
        doc="The penalty on the block means: 'l0' or 'l1'. Giving only `lam` means 'l0'.",
    )
    lam: float | None = parameter(
        default=None,
        rule=Real(),
        doc="The penalty's weight λ. A larger one sets more block means to zero.",
        searched=True,
    )
    init: Any = parameter(
        default="spectral",
        rule=Start("spectral", "kmeans"),
        doc="How to start: 'spectral', 'kmeans' on the raw slices, or labels for each mode.",
    )
    n_init: int = parameter(
        default=3, rule=Integer(), doc="The number of starts for each set of cluster numbers."
    )
    max_iter: int = parameter(
        default=200, rule=Integer(), doc="The most sweeps that one start may take."
    )
    separate_modes: Any = separate_modes_parameter()
    regroup: bool = parameter(
        default=True, rule=FLAG, doc="Improve the best start by regrouping one mode at a time."
    )
    route: Any = parameter(
        default=None,
        rule=_route_rule,
        doc="The sizes and λ through which a search came to its fit, as in `params`.",
        portable=False,
    )
    shared_modes: Any = shared_modes_parameter()

    def resolved(self, axes: Axes) -> Self:
        """Starting labels fix the numbers of clusters, so no criterion has those to choose."""
        checked = super().resolved(axes)
        if isinstance(checked.init, str):
            return checked
        if checked.separate_modes:
            raise InputError("Give labels in `init`, or `separate_modes`, but not both.")
        asked = checked.n_clusters or (None,) * len(axes.shape)
        sizes = tuple(k or given for k, given in zip(asked, sizes_of(checked.init)))
        return checked.replace(n_clusters=sizes)

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate | Failure]:
        separate = [tensor.modes.index(name) for name in self.separate_modes or ()]
        # On data that is too large for memory, only the chosen fit is worth passes over it.
        summary = tensor.summarised() if isinstance(self.init, str) else tensor
        for found in self._fits(summary, search, separate):
            if isinstance(found, Candidate) and (separate or summary is not tensor):
                search.if_chosen(found, partial(self._finished, found, summary, search, separate))
            yield found

    def _finished(
        self, fit: Candidate, summary: Tensor, search: Search, separate: list[int]
    ) -> Candidate:
        if summary is not search.tensor:
            groupings = {mode: search.views[mode].grouping for mode in separate}
            penalty = fit.params.get("penalty")
            lam = fit.params.get("lam")
            problem = Problem(
                search.tensor, fit.model.labels, penalty, 1, self.max_iter, lam, groupings
            )
            whole = search.step(partial(problem.from_starts, search.rng(), fit.model.n_clusters))
            fit = replace(whole, params=fit.params)
        return _with_placements(fit, search, separate) if separate else fit

    def _fits(
        self, tensor: Tensor, search: Search, separate: list[int]
    ) -> Iterator[Candidate | Failure]:
        lams = search.grid.get("lam", None if self.lam is None else [self.lam])
        if lams is not None and None in lams:
            lams = None
        penalty = self.penalty or ("l0" if lams and any(lams) else None)
        requests = self._requests(tensor, search)
        sizes = [k for request in requests for k in request]
        repeats = self._ends_the_route(requests, lams if penalty else [-1.0])
        most = None if None in sizes or repeats else max(sizes)
        starts = Starts(tensor, self.init, most) if isinstance(self.init, str) else self.init
        groupings = {mode: search.views[mode].grouping for mode in separate}
        problem = Problem(
            tensor,
            starts,
            penalty,
            self.n_init,
            self.max_iter,
            separate=groupings,
            regroup=self.regroup,
        )

        if repeats:
            yield from search.attempt(Problem.along, problem, [{"route": self.route}])
            return
        given = [request for request in requests if None not in request]
        best: Candidate | Failure | None = None
        for found in fits_on_grid(problem, given, search):
            best = min(best or found, found, key=search.score)
            yield found
        for request in requests:
            if None in request:
                found = yield from choose_sizes(problem, request, search)
                best = min(best or found, found, key=search.score)
        if penalty and isinstance(best, Candidate):
            best = yield from choose_lam(problem, best, lams, search)
            if len(requests) == 1 and None in requests[0]:
                yield from revisit_sizes(problem, best, requests[0], lams, search)

    def _ends_the_route(self, requests: Sequence[Any], lams: Sequence[float] | None) -> bool:
        """A route is followed only to the very fit that is asked for."""
        if self.route is None or len(self.route) == 1 or len(requests) > 1 or len(lams or ()) != 1:
            return False
        return bool(self.route[-1].tolist() == [*requests[0], *(lams or ())])

    def _requests(self, tensor: Tensor, search: Search) -> list[tuple[Any, ...]]:
        """The sizes to fit, with None where they are to be searched for."""
        free = (None,) * tensor.ndim
        requests = [sizes or free for sizes in search.grid.get("n_clusters", [self.n_clusters])]
        if isinstance(self.init, str):
            return requests
        given = sizes_of(self.init)
        if any(k not in (None, n) for request in requests for k, n in zip(request, given)):
            raise InputError(f"`init` has {given} clusters, which `n_clusters` contradicts.")
        return [given]


def _with_placements(fit: Candidate, search: Search, separate: list[int]) -> Candidate:
    """The separate modes get their own points, and their own rule for new slices."""
    assert isinstance(fit.model, BlockMeans)
    views = [search.views[d] if d in separate else None for d in range(search.tensor.ndim)]
    placements = tuple(view.placement() if view else None for view in views)
    points = tuple(view.grouping.scores if view else None for view in views)
    return replace(fit, model=replace(fit.model, placements=placements), embeddings=points)
