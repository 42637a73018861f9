"""Each family as a likelihood, by which the core holds data out and turns labels into a model."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from mwcluster import Likelihood, Model, Tensor
from mwcluster.typing import Array, Cells
from mwcluster_latent.families import Bernoulli, Family, Gaussian, Poisson
from mwcluster_latent.model import LatentBlocks, certain
from mwcluster_latent.totals import Totals

_BACKGROUND = 1e-3  # of the overall mean; a block that was empty in training may not be in truth


class _Latent(Likelihood):
    family: ClassVar[type[Family]]

    def estimate(self, tensor: Tensor, labels: Sequence[Array]) -> Model:
        return LatentBlocks.of(Totals.of(tensor, self.family.of(tensor)), certain(labels))

    def _means(self, model: Model, train: Tensor, cells: Cells) -> Array:
        overall = train.moments.mean if train.sum_of_squares() else 0.5  # never 0 for counts
        return (1 - _BACKGROUND) * model.at(cells) + _BACKGROUND * overall


class LatentBernoulli(_Latent):
    """Two values, with a probability for each block."""

    name = "latent_bernoulli"
    family = Bernoulli

    def losses(self, model: Model, train: Tensor, cells: Cells, values: Array) -> Array:
        family = Bernoulli.of(train)
        chances = family.coded(self._means(model, train, cells))
        return np.asarray(-np.log(np.where(family.coded(values) > 0.5, chances, 1 - chances)))


class LatentPoisson(_Latent):
    """Counts, with a rate for each block and an effect for each slice."""

    name = "latent_poisson"
    family = Poisson

    def losses(self, model: Model, train: Tensor, cells: Cells, values: Array) -> Array:
        rates = self._means(model, train, cells)
        return np.asarray(rates - values * np.log(rates))


class LatentGaussian(_Latent):
    """Measurements, with a mean and a variance for each block."""

    name = "latent_gaussian"
    family = Gaussian
    rescalable = True

    def losses(self, model: Model, train: Tensor, cells: Cells, values: Array) -> Array:
        """The negative log density, since squared errors would not see the variances."""
        squares = super().losses(model, train, cells, values)
        if not isinstance(model, LatentBlocks) or model.variances is None:
            return squares
        variances = model.variances[model.blocks_at(cells)]
        return np.asarray(0.5 * (squares / variances + np.log(2 * math.pi * variances)))


LIKELIHOODS: dict[str, type[_Latent]] = {
    kind.family.name: kind for kind in (LatentBernoulli, LatentPoisson, LatentGaussian)
}
"""By the name of the family."""
