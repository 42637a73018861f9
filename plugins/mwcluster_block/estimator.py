"""The `block` method."""

from collections.abc import Iterator, Mapping, Sequence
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
from mwcluster.models import BlockMeans
from mwcluster.models.points import block_points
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
from mwcluster.slices.grouping import Grouping
from mwcluster.slices.views import FEW_SLICES, Views
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.coerce import numeric_array
from mwcluster.typing import Array, PerMode
from mwcluster_block.alternate import negligible_gain
from mwcluster_block.grid import fits_on_grid
from mwcluster_block.search import BlockProblem, choose_lam, choose_sizes, revisit_sizes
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

    def give_account(self) -> Account:
        paper = (
            "Zeng, Y. and Wang, M. (2019). Multi-way block localization via sparse tensor "
            "clustering."
        )
        return Account("least squares under the block model (Zeng and Wang 2019)", (paper,))

    def find_misfit(self, views: Views, fit: Candidate | None) -> str | None:
        """The model says that the slices of a cluster differ by independent noise alone."""
        tensor = views.tensor
        for mode, (n, given) in enumerate(
            zip(tensor.shape, self.n_clusters or [None] * tensor.ndim)
        ):
            if n <= FEW_SLICES or given in (1, n):
                continue
            view = views[mode]
            if views.wild:
                return "a few wild cells would decide its fit"
            if view.screening.has_rare_groups:
                return (
                    f"some groups of {tensor.modes[mode]!r} are so rare that least squares would "
                    "sooner cut a large one in two"
                )
            holds = view.could_hold_blocks
            # Clusters that were given may be too few, though others would leave only noise.
            if holds and fit and not (given and view.screening.n_clusters):
                points = block_points(tensor.summarised(), fit.model.labels, mode)
                holds = view.blocks_hold(fit.model.labels[mode], points)
            if not holds:
                return (
                    f"the slices of {tensor.modes[mode]!r} differ from its blocks by more than "
                    "independent noise"
                )
        return None

    def own_grouping(self, views: Views, mode: int) -> Grouping | None:
        if views.tensor.modes[mode] in (self.separate_modes or ()):
            return views[mode].grouping
        return None

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate | Failure]:
        groupings = {}
        for mode in range(tensor.ndim):
            if grouping := self.own_grouping(search.views, mode):
                groupings[mode] = grouping
        # On data that is too large for memory, only the chosen fit is worth passes over it.
        summary = tensor.summarised() if isinstance(self.init, str) else tensor
        for found in self._fits(summary, search, groupings):
            if isinstance(found, Candidate):
                search.if_chosen(found, partial(self._finished, found, summary, search, groupings))
            yield found

    def _finished(
        self, fit: Candidate, summary: Tensor, search: Search, groupings: dict[int, Grouping]
    ) -> Candidate:
        """The chosen fit, swept on the data itself until no slice moves."""
        if summary is not search.tensor or (fit.converged and negligible_gain(summary)):
            problem = BlockProblem(
                tensor=search.tensor,
                starts=fit.model.labels,
                penalty=fit.params.get("penalty"),
                n_init=1,
                max_iter=self.max_iter,
                lam=fit.params.get("lam"),
                separate=groupings,
                to_rest=True,
            )
            whole = search.step(partial(problem.from_starts, search.rng(), fit.model.n_clusters))
            earlier = fit.history if summary is search.tensor else ()
            fit = replace(whole, params=fit.params, history=(*earlier, *whole.history))
        if search.is_default_criterion and (wild := search.views.wild):
            fit = replace(fit, remarks=(wild.describe(),))
        return _with_voters(fit, search, groupings) if groupings else fit

    def _fits(
        self, tensor: Tensor, search: Search, groupings: dict[int, Grouping]
    ) -> Iterator[Candidate | Failure]:
        lams = search.grid.get("lam", None if self.lam is None else [self.lam])
        if lams is not None and None in lams:
            lams = None
        penalty = self.penalty or ("l0" if lams and any(lams) else None)
        requests = self._requests(tensor, search)
        sizes = [k for request in requests for k in request]
        repeats = self._ends_the_route(requests, lams if penalty else [-1.0])
        most = None if None in sizes or repeats else max(sizes)
        starts = self.init
        if isinstance(self.init, str):
            starts = Starts(tensor, self.init, most, search.views.screened_labels())
        problem = BlockProblem(
            tensor=tensor,
            starts=starts,
            penalty=penalty,
            n_init=self.n_init,
            max_iter=self.max_iter,
            separate=groupings,
            regroup=self.regroup,
        )
        # The least squares would spend a cluster of every mode on one wild cell. The graph pulls
        # such cells in, and the sweeps stay near its partition.
        if isinstance(self.init, str) and search.is_default_criterion and search.views.wild:
            starts_from = [search.views[mode].grouping for mode in range(tensor.ndim)]
            problem = replace(problem, graph_starts=starts_from)

        if repeats:
            yield from search.attempt(BlockProblem.along, problem, [{"route": self.route}])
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


def _with_voters(fit: Candidate, search: Search, groupings: dict[int, Grouping]) -> Candidate:
    """The separate modes get their own points, and their own rule for new slices."""
    assert isinstance(fit.model, BlockMeans)
    modes = range(search.tensor.ndim)
    voters = tuple(search.views[d].voters() if d in groupings else None for d in modes)
    points = tuple(groupings[d].scores if d in groupings else None for d in modes)
    return replace(fit, model=replace(fit.model, placements=voters), embeddings=points)
