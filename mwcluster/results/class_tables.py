"""What a result keeps of mixed data: each cluster's share of each level, and its means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mwcluster.models import Classes, Model
from mwcluster.models.coding import as_rows
from mwcluster.numerics.products import ratio
from mwcluster.tensor import Tensor
from mwcluster.typing import Array

_EVEN_SPREAD = 0.5  # of a level that half of the rows have; a rare level's own would inflate it


@dataclass(frozen=True, eq=False)
class ClassTables:
    """The tables of mixed data, with the same methods as those of measurements.

    Their columns are features: a level of a categorical variable, or a numeric variable.

    Attributes:
        blocks: The classes that the labels give.
        surprises: For each mode, each slice's −log-density per cell, in the classes of the fit.
    """

    blocks: Classes
    surprises: tuple[Array, ...]

    @classmethod
    def of_fit(cls, tensor: Tensor, model: Classes) -> Self:
        rows = as_rows(tensor)
        cells = np.nonzero(~np.isnan(rows.reshape(tensor.shape)))
        coding = model.coding
        statistics = coding.statistics(rows)
        statistics *= model.profiles.coefficients(coding)[model.labels[0]]
        owners = np.concatenate([coding.feature_cells, coding.numeric, coding.numeric])
        by_cell = -np.bincount(owners, statistics.sum(axis=0)).reshape(tensor.shape[1:])
        totals = [-statistics.sum(axis=1)]
        for mode in range(by_cell.ndim):
            totals.append(
                np.moveaxis(by_cell, mode, 0).reshape(by_cell.shape[mode], -1).sum(axis=1)
            )
        counts = [np.bincount(index, minlength=n) for index, n in zip(cells, tensor.shape)]
        surprises = (np.where(n > 0, ratio(total, n), np.nan) for total, n in zip(totals, counts))
        return cls(model.merged([np.arange(k) for k in model.n_clusters]), tuple(surprises))

    def of(self, tensor: Tensor, labels: Sequence[Array]) -> Self:
        """The tables of the same data under other labels."""
        model = self.blocks
        return replace(
            self, blocks=Classes.estimate(tensor, labels, model.row_weights, model.equal_variances)
        )

    @property
    def variable_mode(self) -> int:
        return self.blocks.coding.variable_mode

    def features(self) -> tuple[Array, list[str]]:
        """Each feature's variable, and its name."""
        coding = self.blocks.coding
        return coding.owners[coding.feature_cells], coding.feature_names()

    def errors(self, mode: int) -> Array:
        return self.surprises[mode]

    def importances(self) -> Array:
        """The share of each variable's variation that lies between the classes.

        For a measurement that is R², and for categories Goodman and Kruskal's τ, which for a
        scale is of the shares up to each level.
        """
        model = self.blocks
        _, _, seen = model.observed()
        by_cell = np.zeros((len(seen), len(model.coding.owners)))
        by_cell[:, model.coding.feature_cells] = ratio(seen, seen.sum(axis=0))
        shares = (by_cell * model.departures()).sum(axis=0)
        return np.asarray(
            np.bincount(model.coding.owners, shares) / np.bincount(model.coding.owners)
        )

    def explained(self) -> float:
        return float(self.importances().mean())

    def loglik_from(self, finer: Self, loglik: float) -> float:
        """A mixture's likelihood needs the rows themselves."""
        return loglik if len(finer.blocks.sizes) == len(self.blocks.sizes) else np.nan

    def profiles(self, mode: int, along: int) -> Array | None:
        """Classes × features: the shares, and the means in their own units."""
        if (mode, along) != (0, self.variable_mode):
            return None
        coding = self.blocks.coding
        sums, _, seen = self.blocks.observed()
        means = np.where(seen > 0, ratio(sums, seen), np.nan)
        numbers = means[:, coding.n_levels.sum() :]
        numbers[:] = coding.centres[coding.numeric] + coding.scales[coding.numeric] * numbers
        numbers += ratio(self.blocks.excess, seen[:, coding.n_levels.sum() :])
        return means

    def spreads(self) -> Array:
        """Classes × numeric cells: the standard deviations, of the values within their fences."""
        coding = self.blocks.coding
        _, seen, first, second = coding.split(self.blocks.sums)
        variances = np.maximum(ratio(second, seen) - ratio(first, seen) ** 2, 0.0)
        return np.asarray(coding.scales[coding.numeric] * np.sqrt(variances))

    def slice_scores(self, mode: int, other: int) -> Array | None:
        """Classes × features: the class less the other rows, in standard deviations.

        Only a level's excess counts, since its lack is another level's excess.
        """
        if (mode, other) != (0, self.variable_mode):
            return None
        sums, squares, seen = self.blocks.observed()
        rest = seen.sum(axis=0) - seen
        apart = ratio(sums, seen) - ratio(sums.sum(axis=0) - sums, rest)
        apart[(seen <= 0) | (rest <= 1e-9)] = 0.0
        n_all = seen.sum(axis=0)
        variances = ratio(squares.sum(axis=0), n_all) - ratio(sums.sum(axis=0), n_all) ** 2
        scores = ratio(apart, np.sqrt(np.where(variances > 1e-12, variances, 0.0)))
        levels = slice(self.blocks.coding.n_levels.sum())
        scores[:, levels] = np.maximum(apart[:, levels], 0.0) / _EVEN_SPREAD
        return scores

    def block_scores(self, mode: int) -> tuple[Array, list[Array]]:
        """A block of different variables is neither high nor low."""
        shape = self.blocks.n_clusters
        return np.zeros((shape[mode], 0)), [np.zeros(0, np.intp)] * (len(shape) - 1)

    def merged(self, maps: Sequence[Array]) -> Self:
        return replace(self, blocks=self.blocks.merged(maps))

    def trimmed(self) -> Self:
        return self

    def predictor(self, fitted: Model) -> Model:
        return self.blocks
