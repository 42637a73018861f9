"""The `coco` method."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from mwcluster import Accepts, Account, Candidate, Method, Search, Tensor, parameter
from mwcluster.numerics.cp import cp_als, cp_by_bic
from mwcluster.numerics.kmeans import kmeans
from mwcluster.numerics.tucker import raw_points
from mwcluster.parameters import FLAG, Choice, Each, Integer, Real, n_clusters_parameter
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array, PerMode
from mwcluster_coco.choice import explore_path, sharpened
from mwcluster_coco.curves import lies_on_curves, plain_points
from mwcluster_coco.denoise import denoised, heuristic_ranks, ranks_above_noise, score_ranks
from mwcluster_coco.dual import DualGradient
from mwcluster_coco.fusing import Sketch
from mwcluster_coco.graph import Graph
from mwcluster_coco.problem import Problem
from mwcluster_coco.reweighted import Reweighted
from mwcluster_coco.shifted import is_worth_compiling
from mwcluster_coco.walk import Walk
from mwcluster_coco.weights import rule_graph, weights_rule

_EXACT_CHUNKED_CELLS = 2**25  # chunked data up to this size is simply loaded
_GROUPED_CELLS = 2**18  # about the size of the problem that larger data is grouped down to
_LONG_MODE = 100  # the solver fuses a shorter mode quickly enough from its single slices
_FINE_GROUPS = 40  # twice as many clusters as most real data has


def _rank_rule(value: Any, name: str, axes: Axes) -> Any:
    if isinstance(value, str):
        return Choice("auto", "heuristic", "score", "full")(value, name, axes)
    return Each(Integer())(value, name, axes)


def _sharpen_rule(value: Any, name: str, axes: Axes) -> Any:
    return False if value is False else Each(Integer(), rest=1)(value, name, axes)


def _fine_group_counts(search: Search) -> list[int]:
    """How many groups each mode's path starts from.

    In heavy noise the solver groups slices better than their scores do, so a mode is left to it
    unless it is long, or varies by more than noise.
    """
    counts = []
    for mode, n in enumerate(search.tensor.shape):
        count = _FINE_GROUPS if n > _LONG_MODE or search.views[mode].departs_from_blocks else n
        proven = search.views[mode].screening.n_clusters
        counts.append(max(count, 2 * (search.wanted[mode] or proven or 0)))
    return counts


class CoCo(Method):
    """Convex co-clustering: slices fuse as a penalty on their differences grows.

    Chi, Gaines, Sun, Zhou and Yang 2020. See docs/methods/coco.md.

    Examples:
        >>> X = mw.simulate.block_tensor((20, 15, 10), 2, random_state=0).data
        >>> model = mw.CoCo().fit(X)
        >>> model.n_clusters_, bool(model.result_.diagnostics["duality_gap"] <= 1e-6)
        ((2, 2, 2), True)
    """

    name = "coco"
    accepts = Accepts(missing=True, chunked=True)
    default_criterion = "ebic"

    gamma: float | None = parameter(
        default=None,
        rule=Real(),
        doc="The penalty's weight γ. A larger one gives fewer clusters.",
        searched=True,
        portable=False,
    )
    n_clusters: PerMode = n_clusters_parameter(
        "Take the point of the path that is nearest to these numbers of clusters.", False
    )
    weights: PerMode = parameter(
        default="knn",
        rule=weights_rule,
        doc="Which slices are linked: 'knn', 'connected', 'uniform', or a matrix for each mode.",
    )
    n_neighbors: int | None = parameter(
        default=None,
        rule=Integer(),
        doc="The neighbours that weights='knn' links a slice to. Unless given, about log₂ n.",
    )
    kernel: str = parameter(
        default="balanced",
        rule=Choice("balanced", "local", "global"),
        doc="The weights' scale: 'balanced', 'local' or 'global'.",
    )
    rank: PerMode = parameter(
        default="auto",
        rule=_rank_rule,
        doc="The Tucker rank behind the weights: 'auto', 'heuristic', 'score', 'full' or numbers.",
    )
    refit: bool = parameter(
        default=True, rule=FLAG, doc="Judge a fit by its block means, not by its shrunken values."
    )
    min_lifetime: float = parameter(
        default=3.0, rule=Real(1), doc="Prefer partitions that last while γ grows by this factor."
    )
    impute: str | None = parameter(
        default=None,
        rule=Choice(None, "cp"),
        doc="'cp' completes the data first, as the paper did.",
    )
    impute_rank: int | None = parameter(
        default=None,
        rule=Integer(),
        doc="The rank of the CP decomposition for `impute`. BIC can choose it.",
    )
    n_groups: int | None = parameter(
        default=None,
        rule=Integer(2),
        doc="For a quicker, approximate fit, first sort each mode's slices into this many groups.",
    )
    solver: str = parameter(
        default="reweighted",
        rule=Choice("reweighted", "dual"),
        doc="'reweighted' least squares, or the paper's slower 'dual' gradient.",
    )
    tol: float = parameter(
        default=1e-6,
        rule=Real(1e-14, 1),
        doc="The duality gap at which to stop, as a share of the objective.",
    )
    max_iter: int | None = parameter(
        default=None,
        rule=Integer(),
        doc="The most iterations at each γ. Unless given, 1000, or 50000 for 'dual'.",
    )
    certify: str | None = parameter(
        default=None,
        rule=Choice("all", "chosen", "none"),
        doc="The points that get a certificate: by default 'all' of your γ, or else the 'chosen'.",
    )
    sharpen: PerMode = parameter(
        default=None,
        rule=_sharpen_rule,
        doc="Weaken the links that a pilot path cuts at these sizes; False for never.",
        portable=False,
    )

    def give_account(self) -> Account:
        paper = (
            "Chi, E. C., Gaines, B. R., Sun, W. W., Zhou, H. and Yang, J. (2020). Provable convex "
            "co-clustering of tensors. Journal of Machine Learning Research 21(214), 1-58."
        )
        text = "convex co-clustering (Chi et al. 2020)"
        if self.sharpen:
            text += ", solved a second time with weaker links between a pilot path's clusters"
        return Account(text, (paper,))

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate]:
        n_groups = self._group_counts(tensor, search.wanted)
        data = self._completed(tensor if n_groups else tensor.to_dense(), search.rng())
        points = self._points(data, search)
        graphs = self._graphs(data, points, search)
        if n_groups:
            nodes = [kmeans(points(d), k, search.rng(d), n_init=1) for d, k in enumerate(n_groups)]
            problem = Problem.of_groups(data, graphs, nodes)
        else:
            nodes = [np.arange(n) for n in data.shape]
            problem = Problem.of(data, graphs)
        gammas = search.grid.get("gamma", [self.gamma])
        certify = self.certify or ("chosen" if None in gammas or self.sharpen else "all")
        solver = self._solver(problem)
        walk = Walk(tensor, data.moments.mean, nodes, solver, self.tol, self.refit, search, certify)
        by_rule = all(isinstance(weights, str) for weights in self.weights)
        may_sharpen = None in gammas and by_rule and self.sharpen is None and self.min_lifetime > 1
        may_sketch = (may_sharpen or self.sharpen) and certify != "all" and not n_groups
        if may_sketch and isinstance(solver, Reweighted):
            walk = replace(walk, sketch=Sketch.of(solver, points, _fine_group_counts(search)))
        if self.sharpen:
            walk.explore(search.wanted)
            walk = sharpened(walk, self.sharpen)
        if None in gammas:
            yield from explore_path(walk, self.min_lifetime, may_sharpen)
        else:
            yield from walk.through(sorted(set(gammas)))
        used = graphs if n_groups else walk.solver.problem.graphs
        search.diagnostics["weights"] = [graph.to_matrix() for graph in used]
        search.diagnostics["approximate"] = n_groups is not None

    def _solver(self, problem: Problem) -> Reweighted | DualGradient:
        if self.solver == "reweighted":
            return Reweighted(problem, self.max_iter or 1000)
        return DualGradient(problem, self.max_iter or 50_000)

    def _points(self, data: Tensor, search: Search) -> Callable[[int], Array]:
        """A function from a mode to its slices as points, which works each out once."""
        tucker = cache(lambda: denoised(data, self._ranks(data, search)))

        @cache
        def points(mode: int) -> Array:
            if self.rank == "full":
                return raw_points(data.centered(), mode)
            # The Tucker scores average the noise away, which helps only if it is independent.
            if self.rank == "auto" and search.views[mode].departs_from_blocks:
                view = search.views[mode]
                return plain_points(view) if lies_on_curves(view) else view.grouping.points
            return tucker().scores(mode)

        return points

    def _completed(self, tensor: Tensor, rng: np.random.Generator) -> Tensor:
        if self.impute is None or tensor.observed is None:
            return tensor
        centred = tensor.centered()
        if self.impute_rank:
            fit = cp_als(centred, self.impute_rank, rng)
        else:
            fit = cp_by_bic(centred, rng)
        factors = [np.column_stack([factor, np.ones(len(factor))]) for factor in fit.factors]
        return tensor.filled(np.append(fit.weights, tensor.moments.mean), factors)

    def _group_counts(self, tensor: Tensor, wanted: tuple[int | None, ...]) -> list[int] | None:
        """The fine clusters of each mode, if the slices are to be grouped before the solve."""
        most = self.n_groups
        if most is None and tensor.storage == "chunked" and tensor.size > _EXACT_CHUNKED_CELLS:
            most = min(round(_GROUPED_CELLS ** (1 / tensor.ndim)), 300)
        counts = [
            n if most is None or k == n else min(most, n) for n, k in zip(tensor.shape, wanted)
        ]
        return None if tuple(counts) == tensor.shape else counts

    def _graphs(
        self, tensor: Tensor, points: Callable[[int], Array], search: Search
    ) -> list[Graph]:
        seeks_curves = self.kernel == "balanced" and self.rank == "auto"
        graphs = []
        for mode, (weights, n) in enumerate(zip(self.weights, tensor.shape)):
            if search.wanted[mode] == n:
                graphs.append(Graph.from_matrix(sparse.csr_array((n, n))))
            elif isinstance(weights, str):
                seen = tensor.slice_counts(mode) > 0
                own = partial(points, mode)
                on_curves = seeks_curves and lies_on_curves(search.views[mode])
                graphs.append(
                    rule_graph(
                        weights, self.kernel, self.n_neighbors, own, seen, tensor.size, on_curves
                    )
                )
            else:
                graphs.append(Graph.from_matrix(weights))
        return [replace(graph, compiles=is_worth_compiling(graph)) for graph in graphs]

    def _ranks(self, tensor: Tensor, search: Search) -> list[int]:
        if self.rank == "auto":
            return ranks_above_noise(search.views, tensor.shape)
        if self.rank == "score":
            return score_ranks(tensor)
        heuristic = heuristic_ranks(tensor.shape)
        return (
            heuristic
            if self.rank == "heuristic"
            else [a or b for a, b in zip(self.rank, heuristic)]
        )
