"""From a table and the roles of its columns to the tensor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from mwcluster.numerics.partition import distinct_rows
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.long import from_records
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.tensor.tables.columns import Column, level_names
from mwcluster.tensor.tables.keys import determines
from mwcluster.typing import Array

_NEARLY_EVERY_PAIR = 0.9  # a list with this share of the pairs was meant to have them all


@dataclass(frozen=True)
class Key:
    """A mode: its name, each row's slice, and the slices' names."""

    mode: str
    codes: Array
    names: list[str]

    @classmethod
    def of(cls, column: Column) -> "Key":
        return cls(column.name, *column.names())


def with_shared_names(keys: Sequence[Key], shared: Sequence[int]) -> list[Key]:
    """The keys at the `shared` positions get one list of names: all that any of them has."""
    union = pd.Index([name for d in shared for name in keys[d].names], dtype=object).unique()
    found = list(keys)
    for d in shared:
        positions = union.get_indexer(keys[d].names)
        found[d] = Key(keys[d].mode, positions[keys[d].codes], list(union))
    return found


def lists_every_pair(keys: Sequence[Key], shared: Sequence[int]) -> bool:
    """Whether nearly every pair of nodes has a row, in either direction, in each layer.

    Such a list holds distances or correlations, so a pair that it lacks was not measured.
    """
    ends = np.sort([keys[d].codes for d in shared], axis=0)
    is_pair = (np.diff(ends, axis=0) > 0).all(axis=0)
    if not is_pair.any():
        return False
    n_nodes = len(keys[shared[0]].names)
    layers = [key for d, key in enumerate(keys) if d not in shared]
    cells = [codes[is_pair] for codes in (*ends, *(key.codes for key in layers))]
    lengths = [len(key.names) for key in layers]
    _, listed = distinct_rows(cells, [n_nodes] * len(shared) + lengths)
    return len(listed) >= _NEARLY_EVERY_PAIR * math.comb(n_nodes, len(shared)) * math.prod(lengths)


def long_tensor(keys: Sequence[Key], values: Array, absent: str, aggregate: str | None) -> Tensor:
    """One cell for each row."""
    names = [key.names for key in keys]
    axes = Axes.of(map(len, names), [key.mode for key in keys], names)
    return from_records([key.codes for key in keys], values, axes, absent, aggregate)


def unfolded_tensor(
    keys: Sequence[Key], headings: pd.Index, matrix: Array, absent: str, aggregate: str | None
) -> Tensor:
    """A wide table whose rows or columns are indexed by several keys."""
    n_rows, n_columns = matrix.shape
    by_cell = [Key(key.mode, np.repeat(key.codes, n_columns), key.names) for key in keys]
    for level, name in enumerate(headings.names):
        codes, levels = pd.factorize(headings.get_level_values(level))
        mode = "" if name is None else str(name)
        by_cell.append(Key(mode, np.tile(codes, n_rows), level_names(pd.Index(levels))))
    return long_tensor(by_cell, matrix.ravel(), absent, aggregate)


def matrix_tensor(values: pd.DataFrame, columns: Sequence[Column], axes: Axes) -> Tensor:
    """A wide table as it stands. `columns` are those of `values` that are not plain numbers."""
    if all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in values.dtypes):
        listed = sparse.coo_array(values.sparse.to_coo())
        return SparseTensor(listed.coords, listed.data, axes)
    return DenseTensor(matrix_of(values, columns), axes)


def matrix_of(values: pd.DataFrame, columns: Sequence[Column]) -> Array:
    """The frame as floats. If any column needs converting, `columns` must have them all."""
    if not columns:
        return np.asarray(values.to_numpy(dtype=np.float64))
    return np.column_stack([column.numbers() for column in columns])


def annotations_of(
    columns: Sequence[Column], keys: Sequence[Key], left_out: Sequence[Column]
) -> list[pd.DataFrame]:
    """For each key, the columns that were left out and that have one value for each slice."""
    frames = []
    for column, key in zip(columns, keys):
        own = [other for other in left_out if determines(column, other)]
        slices, rows = np.unique(key.codes, return_index=True) if own else ([], [])
        parts = {other.label: other.data.iloc[rows].set_axis(slices) for other in own}
        frames.append(pd.DataFrame(parts).reindex(range(len(key.names))))
    return frames
