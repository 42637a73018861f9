"""Classes of rows, within which the variables are independent and each has its own family."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import xlogy

from mwcluster.base.limits import require_memory
from mwcluster.models.base import Blocks, Memberships, Model
from mwcluster.models.coding import Coding, as_rows
from mwcluster.models.families import ClassProfiles, count_free_parameters
from mwcluster.models.gaussian import BlockMeans
from mwcluster.numerics.partition import by_first_appearance, sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.tensor.variables import NOMINAL
from mwcluster.typing import Array

_SMOOTHING = 0.5  # rows at the overall shares, so that one held-out level cannot cost everything


@dataclass(frozen=True, eq=False)
class Classes(Model):
    """The first mode's clusters are the classes. Those of the others only group the variables.

    Attributes:
        profiles: The classes' distributions.
        sizes, sums: Each class's weight and its sums of statistics, by the labels.
        excess: Each class's sums of what lies beyond the fences, which its true means include.
        plain: The block means of the tensor's own numbers, which place new variables.
        row_weights: How many rows each stands for; None if each stands for one.
    """

    labels: tuple[Array, ...]
    coding: Coding
    profiles: ClassProfiles
    sizes: Array
    sums: Array
    excess: Array
    plain: BlockMeans
    equal_variances: bool = True
    row_weights: Array | None = None
    memberships: Memberships | None = field(default=None, kw_only=True)

    @classmethod
    def estimate(
        cls,
        tensor: Tensor,
        labels: Sequence[Array],
        row_weights: Array | None = None,
        equal_variances: bool = True,
    ) -> Self:
        """The likeliest profiles for some labels."""
        coding = Coding.of(tensor, row_weights)
        statistics = coding.statistics(as_rows(tensor))
        excess = coding.excess(as_rows(tensor))
        if row_weights is not None:
            statistics *= row_weights[:, None]
            excess *= row_weights[:, None]
        sizes = np.bincount(labels[0], row_weights) * 1.0
        sums = sum_rows(statistics, labels[0])
        profiles = ClassProfiles.of(coding, sizes, sums, equal_variances)
        plain = BlockMeans.estimate(tensor, labels)
        return cls(
            labels=tuple(labels),
            coding=coding,
            profiles=profiles,
            sizes=sizes,
            sums=sums,
            excess=sum_rows(excess, labels[0]),
            plain=plain,
            equal_variances=equal_variances,
            row_weights=row_weights,
        )

    @cached_property
    def core(self) -> Array:  # type: ignore[override]
        """How far each block is from the average of all rows, in standard deviations."""
        squares = self.departures().reshape(-1, *self.shape[1:])
        for mode, labels in enumerate(self.labels[1:], 1):
            members = np.eye(labels.max() + 1)[labels]
            squares = np.moveaxis(
                np.moveaxis(squares, mode, -1) @ (members / members.sum(0)), -1, mode
            )
        return np.asarray(np.sqrt(squares))

    def observed(self) -> tuple[Array, Array, Array]:
        """Classes × features: their sums, their sums of squares, and the weight behind them."""
        counts, seen, first, second = self.coding.split(self.sums)
        totals = self.coding.totals(counts)
        return np.hstack([counts, first]), np.hstack([counts, second]), np.hstack([totals, seen])

    def departures(self) -> Array:
        """Classes × cells: the squared distance from all rows' mean, over the cell's variance."""
        sums, squares, seen = self.observed()
        for levels in self.coding.scales_by_length:  # on a scale, the shares up to each level count
            sums[:, levels] = squares[:, levels] = np.cumsum(sums[:, levels], axis=-1)
        overall = ratio(sums.sum(axis=0), seen.sum(axis=0))
        variances = ratio(squares.sum(axis=0), seen.sum(axis=0)) - overall**2
        apart = np.where(seen > 0, ratio(sums, seen) - overall, 0.0) ** 2
        cells = self.coding.feature_cells
        total = np.bincount(cells, variances)
        return ratio(sum_rows(apart.T, cells).T, np.where(total > 1e-12, total, 0.0))

    @cached_property
    def _expected(self) -> Array:
        """Classes × cells: the mean, or for a nominal variable its likeliest level."""
        coding = self.coding
        values = np.empty((len(self.sizes), len(coding.owners)))
        numeric = coding.numeric
        values[:, numeric] = coding.centres[numeric] + coding.scales[numeric] * self.profiles.means
        for cell, start, n in zip(coding.categorical, coding.starts, coding.n_levels):
            variable = coding.variable_at(cell)
            shares = self.profiles.probabilities[:, start : start + n]
            levels = np.array(variable.values)
            is_nominal = variable.type == NOMINAL
            values[:, cell] = levels[shares.argmax(axis=1)] if is_nominal else shares @ levels
        return values

    def fitted(self) -> Array:
        require_memory(8.0 * math.prod(self.shape), "The fitted array")
        return np.asarray(self._expected[self.labels[0]].reshape(self.shape))

    def at(self, cells: Sequence[Array]) -> Array:
        within = np.ravel_multi_index(tuple(cells[1:]), self.shape[1:])
        return np.asarray(self._expected[self.labels[0][cells[0]], within])

    def surprises(self, cells: Sequence[Array], values: Array) -> Array:
        """−log of the density of some cells' values, given the rest of their rows."""
        within = np.ravel_multi_index(tuple(cells[1:]), self.shape[1:])
        overall = self.profiles.shares @ self.profiles.probabilities
        doubt = (_SMOOTHING / (self.sizes + _SMOOTHING))[:, None]
        smoothed = (1 - doubt) * self.profiles.probabilities + doubt * np.maximum(overall, 1e-4)
        coefficients = replace(self.profiles, probabilities=smoothed).coefficients(self.coding)
        numeric = self.coding.numeric
        owners = np.concatenate([self.coding.feature_cells, numeric, numeric])
        rows = np.full((self.shape[0], len(self.coding.owners)), np.nan)
        rows[cells[0], within] = values
        statistics = self.coding.statistics(rows)
        logs = [sum_rows((statistics * own).T, owners)[within, cells[0]] for own in coefficients]
        soft = (self.memberships or [None])[0]
        shares = np.eye(len(logs))[self.labels[0]] if soft is None else soft
        densities = (shares[cells[0]].T * np.exp(np.maximum(logs, -50.0))).sum(axis=0)
        weights = 1.0 if self.row_weights is None else self.row_weights[cells[0]]
        return np.asarray(-np.log(densities) * weights / np.mean(weights))

    def transform(self, slices: Tensor, mode: int) -> Array:
        """New rows' memberships; for another mode, the slices' means in the other modes' blocks."""
        if mode:
            return self.plain.transform(slices, mode)
        statistics = self.coding.statistics(as_rows(slices))
        return np.asarray(self.profiles.posterior(self.coding, statistics)[0].T)

    def predict(self, slices: Tensor, mode: int) -> Array:
        if mode:
            return self.plain.predict(slices, mode)
        return np.asarray(self.transform(slices, mode).argmax(axis=1))

    def embed(self, tensor: Tensor, mode: int) -> Array:
        """Rows as points to which every variable adds the same variance.

        A missing cell takes its class's value, so that rows do not gather by what they lack.
        """
        if mode:
            return super().embed(tensor, mode)
        counts, seen, first, _ = self.coding.split(self.coding.statistics(as_rows(tensor)))
        usual = np.hstack([self.profiles.probabilities, self.profiles.means])[self.labels[0]]
        is_seen = np.hstack([self.coding.totals(counts), seen]) > 0
        points = np.where(is_seen, np.hstack([counts, first]), usual)
        for levels in self.coding.scales_by_length:  # so that near levels are near each other
            points[:, levels] = np.cumsum(points[:, levels], axis=-1)
        points -= points.mean(axis=0)
        cells = self.coding.feature_cells
        spreads = np.sqrt(np.bincount(cells, np.square(points).mean(axis=0)))
        return ratio(points, np.where(spreads > 1e-9, spreads, 0.0)[cells])

    def log_likelihood(self, tensor: Tensor) -> float:
        """Of the mixture, with each row's class unknown."""
        rows = as_rows(tensor)
        logliks = self.profiles.posterior(self.coding, self.coding.statistics(rows))[1]
        logliks = logliks + self.coding.constants(rows)
        return float(logliks.sum() if self.row_weights is None else logliks @ self.row_weights)

    def count_parameters(self) -> float:
        return float(count_free_parameters(self.coding, len(self.sizes), self.equal_variances))

    def sample_size(self, tensor: Tensor) -> float:
        """The rows, since it is they that are drawn independently."""
        return float(self.sizes.sum())

    def label_cost(self) -> float:
        """Twice the entropy of the memberships, which turns BIC into ICL."""
        if not self.memberships or self.memberships[0] is None:
            return 0.0
        entropies = -xlogy(self.memberships[0], self.memberships[0]).sum(axis=1)
        return 2 * float(
            entropies.sum() if self.row_weights is None else entropies @ self.row_weights
        )

    def block_totals(self, tensor: Tensor) -> SparseTensor:
        """Classes × levels. Each numeric cell adds its parts above and below the overall mean."""
        counts, seen, first, _ = self.coding.split(self.sums)
        above = seen * (1 + np.tanh(ratio(first, seen) - ratio(first.sum(0), seen.sum(0)))) / 2
        table = np.hstack([counts, above, seen - above])
        return SparseTensor(np.nonzero(table), table[table != 0], tensor.axes.of(table.shape))

    def blocks(self) -> Blocks:
        return Blocks.of(self.plain.counts, self.core, self.core)

    def merged(self, maps: Sequence[Array]) -> Self:
        sizes = np.bincount(maps[0], self.sizes)
        sums = sum_rows(self.sums, maps[0])
        plain = BlockMeans.of_merged(self.plain, maps)
        profiles = ClassProfiles.of(self.coding, sizes, sums, self.equal_variances)
        return replace(
            self,
            labels=plain.labels,
            profiles=profiles,
            sizes=sizes,
            sums=sums,
            excess=sum_rows(self.excess, maps[0]),
            plain=plain,
            memberships=None,
        )

    def canonical(self) -> Self:
        order = by_first_appearance(self.labels[0])[1]
        return self._renumbered(
            (),
            profiles=self.profiles.at(order),
            sizes=self.sizes[order],
            sums=self.sums[order],
            excess=self.excess[order],
            plain=self.plain.canonical(),
        )
