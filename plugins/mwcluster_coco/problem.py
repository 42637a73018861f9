"""F(U) = ½‖X − U‖² + γ·Σ_d Σ_{i<j} w_{d,ij}·‖U_i − U_j‖, over slices or over fused clusters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mwcluster import Tensor
from mwcluster.models import BlockMeans
from mwcluster.numerics.partition import indicator, n_groups
from mwcluster.numerics.products import mode_product, outer, ratio, unfold
from mwcluster.typing import Array
from mwcluster_coco.graph import Graph


@dataclass(frozen=True)
class Problem:
    """The objective for fits that are constant on the graphs' nodes.

    Attributes:
        data: The block means of the centred data, times √(the cells of the block).
        observed: The observed share of each block, or None if no cell is missing.
        constant: The loss within the blocks, which no such fit can remove.
        bounds: The least and the greatest cell. Clipping lowers F, so the optimum is between.
    """

    data: Array
    observed: Array | None
    graphs: tuple[Graph, ...]
    constant: float
    bounds: tuple[float, float]

    @classmethod
    def of(cls, tensor: Tensor, graphs: Sequence[Graph]) -> "Problem":
        data = np.subtract(tensor.to_numpy(), tensor.moments.mean, dtype=np.float64, order="C")
        observed = None if tensor.observed is None else 1.0 - np.isnan(data)
        np.nan_to_num(data, copy=False)
        return cls(data, observed, tuple(graphs), 0.0, (float(data.min()), float(data.max())))

    @classmethod
    def of_groups(
        cls, tensor: Tensor, graphs: Sequence[Graph], groups: Sequence[Array]
    ) -> "Problem":
        """The problem for fits that are constant on groups of slices, from one pass."""
        blocks = BlockMeans.estimate(tensor, groups)
        merged = tuple(g.merged(z)[0] for g, z in zip(graphs, groups))
        means = blocks.means - tensor.moments.mean
        sizes = blocks.block_sizes()
        observed = None if tensor.observed is None else blocks.counts / sizes
        bounds = float(means.min()), float(means.max())
        return cls(means * np.sqrt(sizes), observed, merged, 0.5 * blocks.rss(tensor), bounds)

    def weakened(self, labels: Sequence[Array], factors: Sequence[float]) -> "Problem":
        """The problem with each mode's links between clusters multiplied by its factor."""
        graphs = []
        for graph, z, factor in zip(self.graphs, labels, factors):
            scales = np.where(z[graph.heads] == z[graph.tails], 1.0, factor)
            graphs.append(replace(graph, weights=graph.weights * scales))
        return replace(self, graphs=tuple(graphs))

    def stored(self, solution: "Solution") -> Array:
        """A solution's values, as this problem stores them."""
        return np.asarray(solution.values[np.ix_(*solution.labels)] * self.roots())

    @cached_property
    def weights(self) -> Array:
        """The weights of all modes' edges, end to end, as every edge value here is kept."""
        return np.concatenate([graph.weights for graph in self.graphs])

    @cached_property
    def lightness(self) -> Array:
        return np.concatenate([graph.lightness for graph in self.graphs])

    def by_mode(self, edge_values: Array) -> list[Array]:
        """Edge values, split by mode."""
        ends = np.cumsum([0, *(len(graph.weights) for graph in self.graphs)])
        return [edge_values[start:stop] for start, stop in pairwise(ends)]

    def roots(self) -> Array:
        """√(the cells of each block)."""
        return outer([graph.roots for graph in self.graphs])

    def components(self, linked: Array) -> list[Array]:
        """The clusters that the marked edges join, in every mode."""
        return [graph.components(marks) for graph, marks in zip(self.graphs, self.by_mode(linked))]

    def closes(self, gap: float, scale: float, tol: float) -> bool:
        """Whether a gap is within `tol` of `scale`, or is zero to the digits that the data has."""
        rounding = 1e-26 * self.data.size * max(bound * bound for bound in self.bounds)
        return gap <= tol * scale + rounding + 1e-140  # even if the data is constant

    def loss(self, values: Array) -> float:
        """Half the squared error on the observed cells."""
        residual = self.data - values
        weighted = residual if self.observed is None else residual * self.observed
        return self.constant + 0.5 * float(np.vdot(weighted, residual))

    def lengths(self, values: Array) -> Array:
        """‖U_i − U_j‖ for every edge."""
        return np.concatenate([g.lengths(unfold(values, d)) for d, g in enumerate(self.graphs)])

    def objective(self, values: Array, gamma: float) -> float:
        return self.loss(values) + gamma * float(self.weights @ self.lengths(values))

    def lower_bound(self, pull: Array) -> float:
        """The dual objective at Z = Σ_d Bᵀλ_d, for any λ with ‖λ_e‖ ≤ γ·w_e (appendix D).

        It is min_U loss(U) + ⟨Z, U⟩. A missing cell has no loss, so there U is held to `bounds`.
        """
        if self.observed is None:
            return self.constant + float(np.vdot(self.data, pull) - 0.5 * np.vdot(pull, pull))
        seen = np.vdot(self.data, pull) - 0.5 * np.vdot(ratio(pull, self.observed), pull)
        loose = (pull * self.roots())[self.observed == 0]
        low, high = self.bounds
        return self.constant + float(seen + np.minimum(loose * low, loose * high).sum())

    def pooled(self, values: Array, labels: Sequence[Array], power: float = 0.5) -> Array:
        """Stored values averaged over clusters of nodes; with `power` 1, shares averaged."""
        for mode in np.argsort([n_groups(z) / len(z) for z in labels]).tolist():
            z = labels[mode]
            sizes = self.graphs[mode].sizes
            if n_groups(z) < len(z):
                shares = (sizes / np.bincount(z, sizes)[z]) ** power
                values = mode_product(values, indicator(z) * shares, mode)
        return values

    def merged(self, labels: Sequence[Array]) -> tuple["Problem", Array]:
        """The problem on clusters of nodes, and the edge that each edge became; −1 if inside."""
        graphs = []
        became = []
        offset = 0
        for graph, z in zip(self.graphs, labels):
            coarse, edges = graph.merged(z)
            graphs.append(coarse)
            became.append(np.where(edges < 0, -1, edges + offset))
            offset += len(coarse.weights)
        if self.observed is None:
            sums = self.data
            observed = None
            data = new_sums = self.pooled(sums, labels)
        else:
            sums = self.data * self.observed
            observed = self.pooled(self.observed, labels, 1.0)
            new_sums = self.pooled(sums, labels)
            data = ratio(new_sums, observed)
        lost = 0.5 * max(float(np.vdot(sums, self.data)) - float(np.vdot(new_sums, data)), 0.0)
        merged = Problem(data, observed, tuple(graphs), self.constant + lost, self.bounds)
        return merged, np.concatenate(became)


@dataclass(frozen=True)
class Solution:
    """A fit at one γ.

    Attributes:
        values: The fitted value of each block of `labels`, for the centred data.
        objective: F at the fit; `history` holds the lowest F after each iteration.
        lower: A lower bound on the least F of the full problem, or NaN if none was sought.
        warm: What the same solver needs to start from here.
    """

    gamma: float
    labels: tuple[Array, ...]
    values: Array
    objective: float
    lower: float
    history: tuple[float, ...]
    warm: Array | None
    converged: bool = True

    @property
    def gap(self) -> float:
        """The duality gap, as a share of the objective."""
        return float(np.maximum(self.objective - self.lower, 0.0)) / (self.objective or 1.0)
