"""Mixed data as sufficient statistics, in which every family's log-density is linear.

A row's statistics are an indicator for each level of each categorical variable, and then 1, x and
x² for each numeric one. A missing cell has zeros, and so drops out of the likelihood.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import gammaln

from mwcluster.base.limits import require_memory
from mwcluster.numerics.products import ratio
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.kinds import variables_of
from mwcluster.tensor.variables import COUNT, MEASUREMENT, ORDINAL, Variable, warn_of_new_levels
from mwcluster.typing import Array

_FAR = 3.0


@dataclass(frozen=True, eq=False)
class Coding:
    """What each cell of a row is. In an array of higher order, a row is a slice of the first mode.

    Attributes:
        variables: The variables, which are the slices of `variable_mode`.
        owners: The variable of each cell of a row.
        names: Each cell's name.
        centres, scales: For each cell. A measurement is standardised by them, to keep its digits.
        fences: For each cell, the least and the greatest value that the likelihood sees. A few wild
            or skewed values would otherwise be given a class of their own.
    """

    variables: tuple[Variable, ...]
    variable_mode: int
    owners: Array
    names: tuple[str, ...]
    centres: Array
    scales: Array
    fences: Array

    @classmethod
    def of(cls, tensor: Tensor, weights: Array | None = None) -> Self:
        variables, mode = variables_of(tensor)
        owners = np.indices(tensor.shape[1:])[mode - 1].ravel()
        labels = [tensor.axes.labelled(d) for d in range(1, tensor.ndim)]
        names = tuple(", ".join(parts) for parts in itertools.product(*labels))
        rows = as_rows(tensor)
        counted = ~np.isnan(rows) * (1.0 if weights is None else weights[:, None])
        is_measured = np.array([variable.type == MEASUREMENT for variable in variables])[owners]
        fences = np.tile([[-np.inf], [np.inf]], len(owners))
        for cell in np.flatnonzero(is_measured):
            fences[:, cell] = _far_fences(rows[:, cell], counted[:, cell])
        values = np.nan_to_num(np.clip(rows, *fences))
        centres = ratio((counted * values).sum(axis=0), counted.sum(axis=0))
        spreads = np.sqrt(
            ratio((counted * (values - centres) ** 2).sum(axis=0), counted.sum(axis=0))
        )
        scales = np.where(spreads > 1e-12 * np.abs(centres), spreads, np.abs(centres) + 1)
        is_count = np.array([variable.type == COUNT for variable in variables])[owners]
        centres[is_count] = 0.0
        scales[is_count] = 1.0
        return cls(variables, mode, owners, names, centres, scales, fences)

    @cached_property
    def categorical(self) -> Array:
        """The cells that hold categories."""
        return np.flatnonzero([bool(self.variables[v].levels) for v in self.owners])

    @cached_property
    def numeric(self) -> Array:
        """The other cells."""
        return np.flatnonzero([not self.variables[v].levels for v in self.owners])

    @cached_property
    def n_levels(self) -> Array:
        """For each categorical cell."""
        return np.array([len(self.variable_at(c).levels) for c in self.categorical], dtype=np.intp)

    @cached_property
    def starts(self) -> Array:
        """Each categorical cell's first indicator."""
        return np.asarray(np.cumsum(self.n_levels) - self.n_levels)

    @cached_property
    def is_count(self) -> Array:
        """For each numeric cell."""
        return np.array([self.variable_at(c).type == COUNT for c in self.numeric], dtype=bool)

    @cached_property
    def scales_by_length(self) -> list[Array]:
        """The ordinal cells' indicators, as a cells × levels array for each number of levels."""
        is_ordinal = np.array([self.variable_at(c).type == ORDINAL for c in self.categorical], bool)
        lengths = np.unique(self.n_levels[is_ordinal & (self.n_levels > 2)])
        return [
            self.starts[is_ordinal & (self.n_levels == n), None] + np.arange(n) for n in lengths
        ]

    @cached_property
    def feature_cells(self) -> Array:
        """The cell of each feature. The features are the indicators, and then the numeric cells."""
        return np.concatenate([np.repeat(self.categorical, self.n_levels), self.numeric])

    def feature_names(self) -> list[str]:
        """Such as `odor = foul` and `age`."""
        levels = [
            f"{self.names[cell]} = {level}"
            for cell in self.categorical
            for level in self.variable_at(cell).levels
        ]
        return levels + [self.names[cell] for cell in self.numeric]

    def variable_at(self, cell: int) -> Variable:
        return self.variables[int(self.owners[cell])]

    def level_codes(self, rows: Array) -> Array:
        """Each categorical cell's level from 0, or −1 if it is missing or has an unknown value."""
        codes = np.empty((len(rows), len(self.categorical)), dtype=np.intp)
        for position, cell in enumerate(self.categorical):
            values = rows[:, cell]
            codes[:, position] = pd.Index(self.variable_at(cell).values).get_indexer(values)
            strangers = values[(codes[:, position] < 0) & ~np.isnan(values)]
            warn_of_new_levels(self.names[cell], np.unique(strangers).tolist())
        return codes

    def statistics(self, rows: Array) -> Array:
        """Rows × statistics."""
        n_indicators = int(self.n_levels.sum())
        width = n_indicators + 3 * len(self.numeric)
        require_memory(8.0 * len(rows) * width, f"The {width} statistics of each row")
        table = np.zeros((len(rows), width))
        codes = self.level_codes(rows)
        row, cell = np.nonzero(codes >= 0)
        table[row, self.starts[cell] + codes[row, cell]] = 1.0
        x = np.clip(rows[:, self.numeric], *self.fences[:, self.numeric])
        x = (x - self.centres[self.numeric]) / self.scales[self.numeric]
        _, seen, sums, squares = self.split(table)
        seen[:] = ~np.isnan(x)
        sums[:] = np.nan_to_num(x)
        squares[:] = sums**2
        return table

    def excess(self, rows: Array) -> Array:
        """Rows × numeric cells: how far each lies beyond its fences."""
        x = rows[:, self.numeric]
        return np.asarray(np.nan_to_num(x - np.clip(x, *self.fences[:, self.numeric])))

    def split(self, table: Array) -> Sequence[Array]:
        """Views of any sums of statistics: the levels' counts, and the numbers' 1, x and x²."""
        return np.split(table, self.n_levels.sum() + len(self.numeric) * np.arange(3), axis=-1)

    def totals(self, counts: Array) -> Array:
        """For each indicator, the sum over all the levels of its cell."""
        if not counts.shape[-1]:
            return counts
        return np.repeat(np.add.reduceat(counts, self.starts, axis=-1), self.n_levels, axis=-1)

    def constants(self, rows: Array) -> Array:
        """The part of each row's log-density that no class changes."""
        x = rows[:, self.numeric]
        terms = np.tile(np.log(self.scales[self.numeric] * math.sqrt(2 * math.pi)), (len(x), 1))
        terms[:, self.is_count] = gammaln(x[:, self.is_count] + 1)
        return np.asarray(-np.where(np.isnan(x), 0.0, terms).sum(axis=1))


def _far_fences(values: Array, weights: Array) -> tuple[float, float]:
    """Tukey's, three interquartile ranges beyond the quartiles. Normal values never pass them."""
    seen = weights > 0
    if seen.any():
        low, high = np.quantile(
            values[seen], [0.25, 0.75], weights=weights[seen], method="inverted_cdf"
        )
        if high > low:
            return low - _FAR * (high - low), high + _FAR * (high - low)
    return -np.inf, np.inf


def as_rows(tensor: Tensor) -> Array:
    """The first mode's unfolding, with NaN in the missing cells."""
    return np.asarray(tensor.to_numpy(), dtype=np.float64).reshape(tensor.shape[0], -1)
