"""The interface of a fitted model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from mwcluster.numerics.partition import sizes_of
from mwcluster.numerics.products import outer
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array


@dataclass(frozen=True)
class Blocks:
    """A list of blocks: their cluster in each mode, cells, observed mean and fitted value."""

    clusters: tuple[Array, ...]
    n_cells: Array
    mean: Array
    fitted: Array

    @classmethod
    def of(cls, n_cells: Array, mean: Array, fitted: Array) -> "Blocks":
        """From three arrays with an entry a block."""
        clusters = np.indices(mean.shape).reshape(mean.ndim, -1)
        return cls(tuple(clusters), n_cells.ravel(), mean.ravel(), fitted.ravel())


class Model(ABC):
    """A partition of every mode, and a value for every cell."""

    partitions_first: ClassVar[bool] = True
    """Whether the labels are part of the likelihood, and not derived from the model afterwards."""

    labels: tuple[Array, ...]
    core: Array
    factors: tuple[Array, ...] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))

    @property
    def n_clusters(self) -> tuple[int, ...]:
        return sizes_of(self.labels)

    @abstractmethod
    def fitted(self) -> Array:
        """The fitted array."""

    @abstractmethod
    def at(self, cells: Sequence[Array]) -> Array:
        """The estimates at the given cells: what a held-out cell is compared with."""

    def fitted_at(self, cells: Sequence[Array]) -> Array:
        """The given cells of `fitted()`."""
        return self.at(cells)

    @abstractmethod
    def transform(self, slices: Tensor, mode: int) -> Array:
        """Scores of new slices, a row each."""

    @abstractmethod
    def predict(self, slices: Tensor, mode: int) -> Array:
        """The clusters of new slices."""

    @abstractmethod
    def embed(self, tensor: Tensor, mode: int) -> Array:
        """The slices of the fitted data as points, whose distances are the model's."""

    @abstractmethod
    def blocks(self) -> Blocks:
        """The blocks, listed."""

    def canonical(self) -> Self:
        """The same model, with its clusters numbered by first appearance."""
        return self

    def block_sizes(self) -> Array:
        """The number of cells in each block."""
        return outer([np.bincount(labels) * 1.0 for labels in self.labels])
