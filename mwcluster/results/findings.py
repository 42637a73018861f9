"""What is learnt about the clusters while the data is at hand, for any method."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mwcluster.contract.candidate import Candidate
from mwcluster.models import Classes, Model
from mwcluster.models.points import slice_points
from mwcluster.numerics.products import ratio, unfold
from mwcluster.results.class_tables import ClassTables
from mwcluster.results.tables import CountTables, MeanTables, Tables
from mwcluster.slices.borders import some_of, standing_apart
from mwcluster.tensor import Tensor
from mwcluster.typing import Array

_MAX_COORDINATES = 50  # a result keeps the points, so they must stay small beside the data
_SLICES_FOR_AXES = 500  # ten for each axis that is kept


@dataclass(frozen=True, eq=False)
class Findings:
    """The attributes have an entry for each mode, but for `tables`.

    Attributes:
        tables: The slices' sums over the blocks.
        points: The slices as points, where the method compares them.
        errors: How far each slice is from the blocks of its cluster.
    """

    tables: Tables
    points: tuple[Array, ...]
    errors: tuple[Array, ...]

    @classmethod
    def of(cls, fit: Candidate, tensor: Tensor) -> Self:
        """`fit` has its final labels."""
        model = fit.model
        tables: Tables
        if isinstance(model, Classes):
            tables = ClassTables.of_fit(tensor, model)
        elif model.of_counts and tensor.first_negative() is None:
            tables = CountTables.of(tensor, model.labels)
        else:
            tables = MeanTables.of(tensor, model.labels)
        points = [_few_coordinates(_points(fit, tensor, tables, d)) for d in range(tensor.ndim)]
        errors = [_errors(tensor, tables, mode) for mode in range(tensor.ndim)]
        return cls(tables, tuple(points), tuple(errors))

    def gaps(self) -> Array:
        """One row per mode: its mean silhouette, and 1 if its clusters have gaps between them."""
        rows = []
        for points, labels, errors in zip(self.points, self.tables.blocks.labels, self.errors):
            seen = has_data(errors)
            rows.append(standing_apart(points[seen], labels[seen]))
        return np.array(rows, dtype=np.float64)

    def under(self, tables: Tables) -> Self:
        """The findings for other clusters of the same slices."""
        errors = tuple(map(tables.errors, range(len(self.points))))
        return replace(self, tables=tables, errors=errors)

    def trimmed(self) -> Self:
        """Without what is too large to keep."""
        return replace(self, tables=self.tables.trimmed())


def has_data(errors: Array) -> Array:
    """Which slices have an observed cell. If no error is known, all are taken to."""
    return np.asarray(np.isfinite(errors) | np.isnan(errors).all())


def _errors(tensor: Tensor, tables: Tables, mode: int) -> Array:
    """A mode whose table was too wide to be formed has its errors from the data."""
    if not isinstance(tables, MeanTables) or tables.table(mode):
        return tables.errors(mode)
    blocks = tables.blocks
    n = tensor.shape[mode]
    squares = tensor.slice_squares(mode, np.full(n, blocks.core.mean()))
    squares = squares + blocks.slice_costs(tensor, mode)[np.arange(n), blocks.labels[mode]]
    n_cells = tensor.slice_counts(mode)
    return np.where(n_cells > 0.5, ratio(np.maximum(squares, 0.0), n_cells), np.nan)


def _points(fit: Candidate, tensor: Tensor, tables: Tables, mode: int) -> Array:
    """Most models compare slices by their block means, which need no further pass over the data."""
    has_own = fit.embeddings is not None and fit.embeddings[mode] is not None
    by_blocks = type(fit.model).embed is Model.embed and not has_own
    if by_blocks and isinstance(tables, MeanTables) and (table := tables.table(mode)):
        return slice_points(*(unfold(part, mode) for part in table))
    return fit.embedding(tensor, mode)


def _few_coordinates(points: Array) -> Array:
    """Wide points on their first principal axes, which a sample of them gives."""
    points = np.asarray(points, dtype=np.float64)
    if points.shape[1] <= _MAX_COORDINATES:
        return points.copy() if points.shape[1] else np.zeros((len(points), 1))
    sample = points[some_of(len(points), _SLICES_FOR_AXES)]
    sample = sample - sample.mean(axis=0)
    weights = np.linalg.eigh(sample @ sample.T)[1][:, ::-1][:, :_MAX_COORDINATES]
    return np.asarray(points @ np.linalg.qr(sample.T @ weights).Q)
