"""A likelihood: how labels become a model, and how data is held out to judge it."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from mwcluster.models.base import Model
from mwcluster.models.gaussian import BlockMeans
from mwcluster.models.poisson import PoissonBlocks
from mwcluster.numerics.products import ratio
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array, Cells

_INDEPENDENT_SHARE = 1e-3  # keeps a count finite in a block that the training data left empty


class Likelihood:
    """The base of every likelihood. A subclass sets `name` and implements `estimate`.

    Attributes:
        thinned: Data is held out by thinning its counts, and not by hiding cells.
        rescalable: The values are measurements, which `prepare="auto"` may log or scale.
        even_noise: Cells have independent noise of one variance, which `separation` can test.
    """

    name: ClassVar[str]
    thinned: ClassVar[bool] = False
    rescalable: ClassVar[bool] = False
    even_noise: ClassVar[bool] = False

    def estimate(self, tensor: Tensor, labels: Sequence[Array]) -> Model:
        """The likeliest model with the given labels."""
        raise NotImplementedError(f"{type(self).__name__} does not implement estimate.")

    def losses(self, model: Model, train: Tensor, cells: Cells, values: Array) -> Array:
        """The loss of each held-out value, for a model that was fitted to `train`."""
        return np.asarray(np.square(values - model.at(cells)))


class Gaussian(Likelihood):
    """Normal noise of one variance about the block means."""

    name = "gaussian"
    rescalable = True
    even_noise = True

    def estimate(self, tensor: Tensor, labels: Sequence[Array]) -> Model:
        return BlockMeans.estimate(tensor, labels)


class Poisson(Likelihood):
    """Poisson counts, with a total for each slice."""

    name = "poisson"
    thinned = True

    def estimate(self, tensor: Tensor, labels: Sequence[Array]) -> Model:
        return PoissonBlocks.estimate(tensor, labels)

    def losses(self, model: Model, train: Tensor, cells: Cells, values: Array) -> Array:
        """−count·log(rate / rate under independence) for each cell, per count held out."""
        total = train.total()
        independent = np.full(len(values), total)
        for margin, index in zip(train.margins, cells):
            independent *= margin[index] / total
        lift = np.where(independent > 0, ratio(model.at(cells), independent), 1.0)
        lift += _INDEPENDENT_SHARE * (1 - lift)
        return np.asarray(-values * np.log(lift) / values.mean())
