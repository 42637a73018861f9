"""The fitted model of `modules`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mwcluster import Modules, Tensor
from mwcluster.models import Blocks, Decomposition
from mwcluster.numerics.cp import column_pairs, normal_matrices
from mwcluster.numerics.kmeans import gram_factor
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array
from mwcluster_hopca.fit import with_fixed_signs
from mwcluster_hopca.modules.search import naming_costs

_FIXED = 1e-6  # of the noise's variance; scores that vary less are constant


@dataclass(frozen=True, eq=False)
class OverlappingModules(Decomposition):
    """`core` and `factors` hold the modules alone. The fitted values also have the `background`."""

    background: Decomposition = field(kw_only=True)

    @property
    def whole(self) -> Decomposition:
        """The modules and then the background, as one sum of terms."""
        factors = tuple(map(np.hstack, zip(self.factors, self.background.factors)))
        return Decomposition(np.append(self.core, self.background.core), factors)

    def modules(self) -> Modules:
        return Modules(self.core, self.factors)

    def fitted(self) -> Array:
        return self.whole.fitted()

    def at(self, cells: Sequence[Array]) -> Array:
        return self.whole.at(cells)

    def transform(self, slices: Tensor, mode: int) -> Array:
        """Each slice's least-squares score on each module, with the background allowed for."""
        return self._scores_on_all(slices, mode)[:, : len(self.core)]

    def with_points(self, tensor: Tensor, noise: float) -> Self:
        model = replace(self, noise=noise)
        points = tuple(model._points_of(tensor, mode) for mode in range(tensor.ndim))
        return replace(model, points=points)

    def _scores_on_all(self, slices: Tensor, mode: int) -> Array:
        """A term of the background takes up only as much as it varies among the fitted slices."""
        factors = self.whole.factors
        usual = self.background.scores(mode)
        free = np.zeros(len(self.core))
        means = np.append(free, usual.mean(axis=0))
        precisions = np.append(
            free, 1 / np.maximum(ratio(usual.var(axis=0), self.noise**2), _FIXED)
        )
        moments = slices.contract_columns(factors, range(mode, mode + 1)) + precisions * means
        normal = normal_matrices(slices, list(map(column_pairs, factors, factors)), mode)
        return np.asarray(np.linalg.pinv(normal + np.diag(precisions)) @ moments[..., None])[..., 0]

    def _points_of(self, slices: Tensor, mode: int) -> Array:
        """Slices are clustered on all the terms, so that a strong background shows too."""
        if not self.whole.core.size:
            return np.zeros((slices.shape[mode], 1))
        grams = [u.T @ u for d, u in enumerate(self.whole.factors) if d != mode]
        return np.asarray(self._scores_on_all(slices, mode) @ gram_factor(np.prod(grams, axis=0)))

    def blocks(self) -> Blocks:
        return self.whole.with_saved_labels(self.labels).blocks()

    def parameter_cost(
        self, tensor: Tensor, loglik: float, n_parameters: float, n_offered: int | None
    ) -> float:
        """The naming of the members. The background is the same in every candidate."""
        return float(naming_costs([factor != 0 for factor in self.factors]).sum())

    def count_all_parameters(self) -> float:
        return self.whole.count_all_parameters()


def as_decomposition(factors: Sequence[Array]) -> Decomposition:
    """Terms with unit loadings, which lead with a positive one in every mode but the first."""
    lengths = [np.linalg.norm(factor, axis=0) for factor in factors]
    units = with_fixed_signs(list(map(ratio, factors, lengths)), range(len(factors)))
    return Decomposition(np.prod(lengths, axis=0), tuple(unit + 0.0 for unit in units))
