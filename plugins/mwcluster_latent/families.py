"""The distributions of a cell, given its block.

Each is an exponential family. A block's log-likelihood is therefore Σ_s total_s · weight_s, where
the totals are its exposure and its sums of x and perhaps x², and the weights are functions of its
parameters. The rest of the algorithm sees only those totals and weights.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from mwcluster import InputError, Tensor
from mwcluster.errors import position
from mwcluster.numerics.products import ratio
from mwcluster.tensor.survey import Values, first_outside, slice_means
from mwcluster.typing import Array

_TINY = 1e-10  # the least probability or relative rate, so that no cell is impossible
# As a share of the data's variance. A block of equal cells would be infinitely likely.
_VARIANCE_FLOOR = 1e-4


@dataclass(frozen=True)
class Family(ABC):
    """A distribution, with the constants that it takes from the fitted data."""

    name: ClassVar[str]
    n_parameters: ClassVar[int] = 1
    """For each block."""
    has_effects: ClassVar[bool] = False

    @classmethod
    def of(cls, tensor: Tensor) -> Self:
        """The family for this data, or an error if it cannot have produced it."""
        family = cls()
        family.check(tensor)
        return family

    def check(self, tensor: Tensor) -> None:
        """Refuse values that the distribution cannot take."""
        return None

    def statistics(self, tensor: Tensor) -> list[Tensor]:
        """The tensors whose block sums are sufficient, beside the exposure."""
        return [tensor]

    @property
    def is_for_counts(self) -> bool:
        """Whether the values count something, as ones among zeros do."""
        return True

    def means(self, levels: Array) -> Array:
        """The mean of a cell, at each of some levels."""
        return levels

    def slice_effects(self, tensor: Tensor, mode: int) -> Array:
        """What each slice multiplies the exposure of its cells by."""
        return np.ones(tensor.shape[mode])

    def constant(self, tensor: Tensor, effects: Sequence[Array]) -> float:
        """The part of the log-likelihood that does not depend on the blocks."""
        return 0.0

    @abstractmethod
    def estimate(self, totals: Sequence[Array]) -> tuple[Array, Array | None]:
        """The likeliest level of each block, and its variance if it has one."""

    @abstractmethod
    def weights(self, levels: Array, variances: Array | None) -> list[Array]:
        """What each of a block's totals is multiplied by in the log-likelihood."""

    @abstractmethod
    def n_events(self, tensor: Tensor) -> float:
        """The size of the sample, as far as the precision of the parameters goes."""


@dataclass(frozen=True)
class Bernoulli(Family):
    """A cell is `high` with its block's probability, and otherwise `low`."""

    name = "bernoulli"

    low: float = 0.0
    high: float = 1.0

    @classmethod
    def of(cls, tensor: Tensor) -> Self:
        family = cls(*_two_values(tensor) or (0.0, 1.0))
        family.check(tensor)
        return family

    def check(self, tensor: Tensor) -> None:
        if cell := first_outside(self.statistics(tensor)[0], "binary"):
            raise InputError(
                f"The family 'bernoulli' takes two values, here {self.low:g} and {self.high:g}, "
                f"and the cell at {position(cell)} is another number. Use 'poisson' for counts, or "
                "'gaussian'."
            )

    def statistics(self, tensor: Tensor) -> list[Tensor]:
        if self.is_for_counts:
            return [tensor]
        if self.low:
            tensor = tensor.to_dense()
        return [tensor.mapped(lambda values, cells: self.coded(values))]

    @property
    def is_for_counts(self) -> bool:
        return self.low == 0 and self.high == 1

    def coded(self, values: Array) -> Array:
        """The values on the scale on which `low` is 0 and `high` is 1."""
        return (values - self.low) / (self.high - self.low)

    def means(self, levels: Array) -> Array:
        return self.low + (self.high - self.low) * levels

    def estimate(self, totals: Sequence[Array]) -> tuple[Array, None]:
        n_cells, ones = totals
        return np.clip(ratio(ones, n_cells), _TINY, 1 - _TINY), None

    def weights(self, levels: Array, variances: Array | None) -> list[Array]:
        return [np.log1p(-levels), np.log(levels) - np.log1p(-levels)]

    def n_events(self, tensor: Tensor) -> float:
        """The cells with the rarer value."""
        n_high = (tensor.total() - self.low * tensor.n_observed) / (self.high - self.low)
        return min(n_high, tensor.n_observed - n_high)


@dataclass(frozen=True)
class Poisson(Family):
    """A cell's rate is its block's level, times the effect of each of its slices.

    A slice's effect is its mean over the overall `mean`, so a long document and a short one on the
    same topic belong together.
    """

    name = "poisson"
    has_effects = True

    mean: float = 1.0

    @classmethod
    def of(cls, tensor: Tensor) -> Self:
        family = cls(tensor.moments.mean or 1.0)
        family.check(tensor)
        return family

    def check(self, tensor: Tensor) -> None:
        if cell := tensor.first_negative():
            raise InputError(
                f"The family 'poisson' takes counts, and the cell at {position(cell)} is negative. "
                "Use 'gaussian'."
            )

    def slice_effects(self, tensor: Tensor, mode: int) -> Array:
        """A slice with no observed cell is taken to be an average one."""
        return np.where(tensor.slice_counts(mode) > 0.5, slice_means(tensor, mode) / self.mean, 1.0)

    def constant(self, tensor: Tensor, effects: Sequence[Array]) -> float:
        """Σ x·log(the slices' effects) − Σ log x!"""
        total = -tensor.log_factorials
        for margin, own in zip(tensor.margins, effects):
            occupied = margin > 0
            total += float(margin[occupied] @ np.log(own[occupied]))
        return total

    def estimate(self, totals: Sequence[Array]) -> tuple[Array, None]:
        exposure, counts = totals
        return np.maximum(ratio(counts, exposure), _TINY * self.mean), None

    def weights(self, levels: Array, variances: Array | None) -> list[Array]:
        return [-levels, np.log(levels)]

    def n_events(self, tensor: Tensor) -> float:
        return tensor.total()


@dataclass(frozen=True)
class Gaussian(Family):
    """A cell is normal, with its block's mean and its block's variance.

    Sums are taken about `centre`, so that they keep their digits if the mean dwarfs the spread.
    """

    name = "gaussian"
    n_parameters = 2

    centre: float = 0.0
    floor: float = _VARIANCE_FLOOR

    @classmethod
    def of(cls, tensor: Tensor) -> Self:
        mean = tensor.moments.mean
        variance = tensor.moments.scatter / tensor.n_observed
        # Data that is mostly zero has a small mean, and would be made dense by the subtraction.
        centre = mean if tensor.storage == "dense" or mean**2 > variance else 0.0
        return cls(centre, _VARIANCE_FLOOR * (variance or 1.0))

    def statistics(self, tensor: Tensor) -> list[Tensor]:
        if self.centre:
            tensor = tensor.to_dense().shifted(self.centre)
        return [tensor, tensor.mapped(lambda values, cells: np.square(values))]

    @property
    def is_for_counts(self) -> bool:
        return False

    def estimate(self, totals: Sequence[Array]) -> tuple[Array, Array]:
        n_cells, sums, squares = totals
        means = ratio(sums, n_cells)
        return means + self.centre, np.maximum(ratio(squares, n_cells) - means**2, self.floor)

    def weights(self, levels: Array, variances: Array | None) -> list[Array]:
        assert variances is not None
        means = levels - self.centre
        per_cell = -0.5 * (np.log(2 * math.pi * variances) + means**2 / variances)
        return [per_cell, means / variances, -0.5 / variances]

    def n_events(self, tensor: Tensor) -> float:
        return tensor.n_observed


FAMILIES: dict[str, type[Family]] = {kind.name: kind for kind in (Bernoulli, Poisson, Gaussian)}


def family_name(tensor: Tensor) -> str:
    """The family that the values suggest."""
    if _two_values(tensor) or not first_outside(tensor, "binary"):
        return Bernoulli.name
    return Gaussian.name if first_outside(tensor, "counts") else Poisson.name


def _two_values(tensor: Tensor) -> tuple[float, float] | None:
    """The lower and the higher, if the cells take exactly two values, such as 1 and 2."""
    surveyed = Values.of(tensor)
    found = {float(surveyed.low), float(surveyed.high)}
    if surveyed.zero_share:
        found.add(0.0)
    if len(found) != 2:
        return None
    low, high = sorted(found)
    if any(tensor.gather(lambda values, cells: ((low < values) & (values < high)).any())):
        return None
    return low, high
