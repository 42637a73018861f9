"""The `coco` method."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from mwcluster import Accepts, Candidate, Method, Search, Tensor, parameter
from mwcluster.models import BlockMeans
from mwcluster.models.gaussian import gaussian_loglik
from mwcluster.numerics.cp import cp_als, cp_by_bic
from mwcluster.numerics.partition import n_groups, sizes_of
from mwcluster.numerics.tucker import raw_points
from mwcluster.parameters import FLAG, Choice, Each, Integer, Real, n_clusters_parameter
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array, PerMode
from mwcluster_coco.denoise import denoised, heuristic_ranks, score_ranks
from mwcluster_coco.dual import DualGradient
from mwcluster_coco.graph import Graph
from mwcluster_coco.problem import Problem
from mwcluster_coco.reweighted import Reweighted
from mwcluster_coco.walk import Walk
from mwcluster_coco.weights import rule_graph, weights_rule



def _rank_rule(value: Any, name: str, axes: Axes) -> Any:
    if isinstance(value, str):
        return Choice("heuristic", "score", "full")(value, name, axes)
    return Each(Integer())(value, name, axes)


class CoCo(Method):
    """Convex co-clustering: slices fuse as a penalty on their differences grows.

    Chi, Gaines, Sun, Zhou and Yang 2020. See docs/methods/coco.md.
    """

    name = "coco"
    accepts = Accepts(missing=True)
    default_criterion = "ebic"

    gamma: float | None = parameter(
        default=None, rule=Real(), doc="The penalty's weight γ.", searched=True, portable=False
    )
    n_clusters: PerMode = n_clusters_parameter("Take the point of the path nearest to these.", False)
    weights: PerMode = parameter(
        default="knn",
        rule=weights_rule,
        doc="'knn', 'connected', 'uniform', or a symmetric matrix for each mode.",
    )
    n_neighbors: int = parameter(default=5, rule=Integer(), doc="Neighbours, for weights='knn'.")
    kernel: str = parameter(
        default="local", rule=Choice("local", "global"), doc="The weights' scale: 'local' or 'global'."
    )
    rank: PerMode = parameter(
        default="heuristic",
        rule=_rank_rule,
        doc="The Tucker rank behind the weights: 'heuristic', 'score', 'full' or numbers.",
    )
    refit: bool = parameter(
        default=True, rule=FLAG, doc="Judge a fit by its block means, not by its shrunken values."
    )
    min_lifetime: float = parameter(
        default=3.0, rule=Real(1), doc="Prefer partitions that last while γ grows by this factor."
    )
    impute: str | None = parameter(
        default=None, rule=Choice(None, "cp"), doc="'cp' completes the data first, as the paper did."
    )
    impute_rank: int | None = parameter(default=None, rule=Integer(), doc="That CP's rank.")
    solver: str = parameter(
        default="reweighted", rule=Choice("reweighted", "dual"), doc="'reweighted' or 'dual'."
    )
    tol: float = parameter(default=1e-6, rule=Real(1e-14, 1), doc="The duality gap, relative to F.")
    max_iter: int | None = parameter(
        default=None, rule=Integer(), doc="Iterations at each γ: 1000, or 50000 for 'dual'."
    )

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate]:
        data = self._completed(tensor, search.rng())
        problem = Problem.of(data, self._graphs(data, search.wanted))
        solver: Reweighted | DualGradient = (
            Reweighted(problem, self.max_iter or 1000)
            if self.solver == "reweighted"
            else DualGradient(problem, self.max_iter or 50_000)
        )
        walk = Walk(tensor, data.moments.mean, solver, self.tol, self.refit, search)
        gammas = search.grid.get("gamma", [self.gamma])
        if None in gammas:
            yield from walk.explored(self.min_lifetime, self.n_neighbors + 1)
        else:
            yield from walk.through(sorted(set(gammas)))
        search.notes["weights"] = [graph.to_matrix() for graph in problem.graphs]

    def _completed(self, tensor: Tensor, rng: np.random.Generator) -> Tensor:
        if self.impute is None or tensor.observed is None:
            return tensor
        centred = tensor.centered()
        fit = cp_als(centred, self.impute_rank, rng) if self.impute_rank else cp_by_bic(centred, rng)
        factors = [np.column_stack([factor, np.ones(len(factor))]) for factor in fit.factors]
        return tensor.filled(np.append(fit.weights, tensor.moments.mean), factors)

    def _graphs(self, tensor: Tensor, wanted: tuple[int | None, ...]) -> list[Graph]:
        tucker = cache(lambda: denoised(tensor, self._ranks(tensor)))

        def points(mode: int) -> Array:
            if self.rank == "full":
                return raw_points(tensor.centered(), mode)
            return tucker().scores(mode)

        graphs = []
        for mode, (weights, n) in enumerate(zip(self.weights, tensor.shape)):
            if wanted[mode] == n:
                graphs.append(Graph(*np.zeros((2, 0), dtype=np.intp), np.zeros(0), np.ones(n)))
            elif isinstance(weights, str):
                seen, own = tensor.slice_counts(mode) > 0, partial(points, mode)
                graphs.append(rule_graph(weights, self.kernel, self.n_neighbors, own, seen, tensor.size))
            else:
                graphs.append(Graph.from_matrix(weights))
        return graphs

    def _ranks(self, tensor: Tensor) -> list[int]:
        if self.rank == "score":
            return score_ranks(tensor)
        usual = heuristic_ranks(tensor.shape)
        return usual if self.rank == "heuristic" else [a or b for a, b in zip(self.rank, usual)]
