"""A likelihood: how labels become a model, and how data is held out to judge it."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from mwcluster.models.base import Model
from mwcluster.models.classes import Classes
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

    Examples:
        >>> from mwcluster.models import BlockMeans
        >>> class AbsoluteErrors(mw.Likelihood):
        ...     name = "absolute"
        ...
        ...     def estimate(self, tensor, labels):
        ...         return BlockMeans.estimate(tensor, labels)
        ...
        ...     def losses(self, model, train, cells, values):
        ...         return np.abs(values - model.at(cells))
        >>> tensor = mw.as_tensor([[1, 3], [7, 9]])
        >>> mw.Candidate.from_labels(tensor, [[0, 1], [0, 0]], AbsoluteErrors).model.core.tolist()
        [[2.0], [8.0]]
    """

    name: ClassVar[str]
    thinned: ClassVar[bool] = False
    rescalable: ClassVar[bool] = False
    even_noise: ClassVar[bool] = False

    def estimate(self, tensor: Tensor, labels: Sequence[Array]) -> Model:
        """Turn labels into a model.

        Args:
            tensor: The data.
            labels: For each mode, an array of its slices' clusters, from 0 and without gaps.

        Returns:
            The likeliest model with those labels.
        """
        raise NotImplementedError(f"{type(self).__name__} does not implement estimate.")

    def losses(self, model: Model, train: Tensor, cells: Cells, values: Array) -> Array:
        """Judge a model on held-out values. By default the loss is the squared error.

        Args:
            model: The model, which was fitted to `train`.
            train: The data without those values.
            cells: Their positions, as one array for each mode.
            values: The values themselves.

        Returns:
            One loss per value.
        """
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


class Mixed(Likelihood):
    """Classes of rows, within which each variable has a family of its own."""

    name = "mixed"

    def estimate(self, tensor: Tensor, labels: Sequence[Array]) -> Model:
        return Classes.estimate(tensor, labels)

    def losses(self, model: Model, train: Tensor, cells: Cells, values: Array) -> Array:
        assert isinstance(model, Classes)
        return model.surprises(cells, values)
