"""The interface of a fitted model. The core knows a model by nothing else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from mwcluster.models.modules import Modules
from mwcluster.models.points import block_points
from mwcluster.numerics.partition import by_first_appearance, sizes_of
from mwcluster.numerics.products import outer
from mwcluster.slices.views import Views
from mwcluster.storage.records import Stateful
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.typing import Array

Memberships = tuple[Array | None, ...]
"""For each mode, a slices × clusters matrix whose rows sum to 1; None if its labels are certain."""


@dataclass(frozen=True)
class Blocks:
    """A list of blocks: their cluster in each mode, cells, observed mean and fitted value."""

    clusters: tuple[Array, ...]
    n_cells: Array
    mean: Array
    fitted: Array

    @classmethod
    def of(cls, n_cells: Array, mean: Array, fitted: Array) -> "Blocks":
        """From three arrays with one entry per block."""
        clusters = np.indices(mean.shape).reshape(mean.ndim, -1)
        return cls(tuple(clusters), n_cells.ravel(), mean.ravel(), fitted.ravel())


class Model(Stateful, ABC):
    """A partition of every mode, and a value for every cell.

    A subclass is usually a frozen dataclass with the fields `labels` and `core`. It implements
    `fitted`, `at`, `transform`, `predict` and `log_likelihood`. The other methods have defaults
    that suit a model with one parameter per block. A field called `memberships` makes its labels
    soft.

    Attributes:
        partitions_first: Whether the labels are part of the likelihood. If not, they are derived
            from the model afterwards, as a decomposition's are.
        of_counts: Whether the values are rates of counts, which decides the plots' colours.
        by_block: The fields that have an entry per block. Once a dataclass lists them, the core
            can number its clusters by first appearance.

    Examples:
        >>> model = mw.fit([[1, 3], [1, 3], [7, 9]], n_clusters=(2, 1)).model
        >>> isinstance(model, mw.Model), model.count_parameters()
        (True, 2.0)
        >>> model.at([np.array([0, 2]), np.array([1, 1])])  # the cells [0, 1] and [2, 1]
        array([2., 8.])
    """

    partitions_first: ClassVar[bool] = True
    of_counts: ClassVar[bool] = False
    by_block: ClassVar[tuple[str, ...]] = ()

    labels: tuple[Array, ...]
    core: Array
    factors: tuple[Array, ...] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the fitted data."""
        return tuple(map(len, self.labels))

    @property
    def n_clusters(self) -> tuple[int, ...]:
        """The number of clusters in each mode."""
        return sizes_of(self.labels)

    # What every model implements.

    @abstractmethod
    def fitted(self) -> Array:
        """The fitted array, which has the data's shape."""

    @abstractmethod
    def at(self, cells: Sequence[Array]) -> Array:
        """The estimates at some cells, which is what a held-out cell is compared with.

        Args:
            cells: One array of positions for each mode, as `np.nonzero` gives them.

        Returns:
            One value per cell.
        """

    @abstractmethod
    def transform(self, slices: Tensor, mode: int) -> Array:
        """Give new slices their scores.

        Args:
            slices: The new slices. The other modes have the lengths of the fitted data.
            mode: The position of their mode, from 0.

        Returns:
            One row per slice, with any number of columns.
        """

    @abstractmethod
    def predict(self, slices: Tensor, mode: int) -> Array:
        """Place new slices in the clusters. The fitted slices should get their own labels.

        Args:
            slices: The new slices. The other modes have the lengths of the fitted data.
            mode: The position of their mode, from 0.

        Returns:
            The cluster of each slice.
        """

    # What the criteria ask.

    def log_likelihood(self, tensor: Tensor) -> float:
        """The log-likelihood of the observed cells, given the labels.

        Args:
            tensor: The data that was fitted.

        Returns:
            A finite number, even if the fit is exact.
        """
        raise NotImplementedError(f"{type(self).__name__} does not implement log_likelihood.")

    def count_parameters(self) -> float:
        """The number of values that were estimated, apart from the labels: one for each block."""
        return float(math.prod(self.n_clusters))

    def sample_size(self, tensor: Tensor) -> float:
        """The N of BIC's log N. By default it is the number of observed cells."""
        return tensor.n_observed

    def parameter_cost(
        self, tensor: Tensor, loglik: float, n_parameters: float, n_offered: int | None
    ) -> float:
        """What ICL adds to −2·loglik for the parameters. By default it is log N for each.

        Args:
            tensor: The data, which has N observed cells.
            loglik: The candidate's log-likelihood.
            n_parameters: Its parameters, as `count_parameters` gives them.
            n_offered: If a penalty picked them out of a larger number, that number.

        Returns:
            The cost.
        """
        return n_parameters * math.log(self.sample_size(tensor))

    def label_cost(self) -> float:
        """What ICL adds for the labels, if they are part of the likelihood.

        A mode's n labels cost 2·n·log k. If its clusters are so unequal that it is cheaper, they
        cost 2·n times the entropy of the proportions, and log n for each free proportion.
        """
        if not self.partitions_first:
            return 0.0
        cost = 0.0
        for n, sizes in zip(self.shape, map(np.bincount, self.labels)):
            unequal = 2 * sizes @ np.log(n / sizes) + (len(sizes) - 1) * math.log(n)
            cost += min(2 * n * math.log(len(sizes)), float(unequal))
        return cost

    def embed(self, tensor: Tensor, mode: int) -> Array:
        """The slices of the fitted data as points, whose distances are the model's."""
        return block_points(tensor, self.labels, mode)

    def block_totals(self, tensor: Tensor) -> SparseTensor:
        """The data summed by block."""
        return tensor.merged(self.labels)

    def find_fault(self) -> str | None:
        """What is wrong with the model, as in "its core is not finite"; None if nothing is."""
        if self.partitions_first and (fault := self._label_fault() or self._membership_fault()):
            return fault
        if not all(np.isfinite(array).all() for array in self._estimates()):
            return "its core or factors are not finite"
        return None

    # What the result asks.

    def count_all_parameters(self) -> float:
        """As a regression on the same clusters would count them: with any variance or totals."""
        totals = sum(self.shape) - sum(self.n_clusters) if self.of_counts else 0
        return self.count_parameters() + totals

    def deviance(self, loglik: float, n_cells: float) -> float:
        """−2·loglik, unless the model knows the likelihood of a perfect fit."""
        return -2 * loglik

    def fitted_at(self, cells: Sequence[Array]) -> Array:
        """The given cells of `fitted()`."""
        return self.at(cells)

    def blocks(self) -> Blocks:
        """The blocks, listed."""
        return Blocks.of(self.block_sizes(), np.full(self.n_clusters, np.nan), self.core)

    def block_sizes(self) -> Array:
        """The number of cells in each block."""
        return outer([np.bincount(labels) * 1.0 for labels in self.labels])

    def soft_labels(self) -> Memberships | None:
        """The probability of each slice's being in each cluster; None if labels are certain."""
        memberships: Memberships | None = getattr(self, "memberships", None)
        return memberships

    def modules(self) -> Modules | None:
        """Its groups of slices that may overlap, if it is a model that has such."""
        return None

    def find_markers(self, tensor: Tensor) -> Array | None:
        """Markers of its own, as rows of (mode, cluster, other mode, rank, index, score).

        With None, the core finds them from the data and the labels.
        """
        return None

    def merged(self, maps: Sequence[Array]) -> "Model | None":
        """The model after each cluster has joined the one in `maps`; None if means will do."""
        return None

    def true_to_labels(self, tensor: Tensor, views: Views) -> Self:
        """The model with any change that it needs for `predict` to give the fitted labels."""
        return self

    def canonical(self) -> Self:
        """The same model, with its clusters numbered by first appearance."""
        return self._renumbered(self.by_block) if self.by_block else self

    # For a model whose labels are derived afterwards.

    def with_sizes(self, sizes: Sequence[int | None]) -> Self:
        """The same fit, with these numbers of clusters. None leaves a mode's to be chosen."""
        return self

    def with_saved_labels(self, labels: Sequence[Array]) -> Self:
        """The model with the labels that were saved, so that no later release derives others."""
        return self

    def own_points(self, mode: int) -> Array | None:
        """The points that the labels were derived from."""
        return None

    def component_weights(self) -> Array | None:
        """The weight of each component."""
        return None

    def to_tensorly(self) -> Any:
        """The model as one of tensorly's decompositions; None if it is not one."""
        return None

    def _estimates(self) -> Sequence[Array]:
        return self.core, *(self.factors or ())

    def _renumbered(self, by_block: Sequence[str], **changes: Any) -> Self:
        labels, orders = zip(*map(by_first_appearance, self.labels))
        for name in by_block:
            if (array := getattr(self, name)) is not None:
                changes[name] = array[np.ix_(*orders)]
        if memberships := getattr(self, "memberships", None):
            changes["memberships"] = tuple(
                None if matrix is None else matrix[:, order]
                for matrix, order in zip(memberships, orders)
            )
        return replace(self, labels=labels, **changes)  # type: ignore[type-var]

    def _label_fault(self) -> str | None:
        for labels in self.labels:
            whole = isinstance(labels, np.ndarray) and labels.dtype.kind in "iu"
            if not whole or labels.ndim != 1 or labels.min() < 0 or not np.bincount(labels).all():
                return "its labels are not integer arrays from 0 without gaps"
        return None

    def _membership_fault(self) -> str | None:
        memberships = self.soft_labels()
        if memberships is None:
            return None
        if len(memberships) != len(self.labels):
            return "its memberships do not have one entry for each mode"
        for matrix, labels, n, k in zip(memberships, self.labels, self.shape, self.n_clusters):
            if matrix is None:
                continue
            if np.shape(matrix) != (n, k):
                return f"its memberships have the shape {np.shape(matrix)}, not {(n, k)}"
            if not (matrix >= 0).all() or not np.allclose(matrix.sum(axis=1), 1, atol=1e-5):
                return "its memberships are not probabilities that sum to 1 for each slice"
            if (matrix[np.arange(n), labels] < matrix.max(axis=1) - 1e-9).any():
                return "its labels are not the likeliest clusters of its memberships"
        return None
