"""Records of keys and a value as a tensor: what absent and repeated keys mean."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, dimensions, unknown
from mwcluster.numerics.partition import distinct_rows
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.typing import Array

AGGREGATES = ("sum", "mean", "median", "min", "max", "first", "last")


def from_records(
    cells: Sequence[Array], values: Array, axes: Axes, absent: str, aggregate: str | None
) -> Tensor:
    """The tensor with `values` at `cells`. Without `aggregate`, no cell may repeat."""
    if (full := _complete(cells, values, axes)) is not None:
        return DenseTensor(full, axes)
    cells, values, notes = without_repeats(cells, values, axes, aggregate, may_sum=False)
    if n_absent := math.prod(axes.shape) - len(values):
        notes.append(f"absent combinations: {n_absent}, {absent}")
        if absent == "zero":
            return SparseTensor(cells, values, axes).described(notes=notes)
    try:
        what = f"A {dimensions(axes.shape)} array with its absent cells missing"
        require_memory(16.0 * math.prod(axes.shape), what, "If they are zeros, pass absent='zero'.")
    except InputError as error:
        raise error.suggesting({"absent": "zero"}) from None
    array = np.full(axes.shape, np.nan, dtype=values.dtype)
    array[tuple(cells)] = values
    return DenseTensor(array, axes).described(notes=notes)


def _complete(cells: Sequence[Array], values: Array, axes: Axes) -> Array | None:
    """The array, if the records list every cell exactly once."""
    if len(values) != math.prod(axes.shape):
        return None
    flat: Array = cells[0].astype(np.int32 if len(values) < 2**31 else np.int64)
    for index, n in zip(cells[1:], axes.shape[1:]):
        flat *= n
        flat += index
    if (flat[1:] > flat[:-1]).all():
        return values.reshape(axes.shape).copy()
    array = np.empty_like(values)
    listed = np.zeros(len(values), dtype=bool)
    array[flat] = values
    listed[flat] = True
    return array.reshape(axes.shape) if listed.all() else None


def are_counts(values: Array) -> bool:
    """Whether the values are whole numbers, none negative."""
    return not np.iscomplexobj(values) and not ((values < 0) | (np.floor(values) < values)).any()


def without_repeats(
    cells: Sequence[Array], values: Array, axes: Axes, aggregate: str | None, may_sum: bool = True
) -> tuple[list[Array], Array, list[str]]:
    """Each cell once, in row-major order, and a note on any repeats. Counts add up by default."""
    if aggregate not in (None, *AGGREGATES):
        raise unknown("`aggregate`", aggregate, AGGREGATES)
    rows, examples = distinct_rows(cells, axes.shape)
    once = [index[examples] for index in cells]
    if len(examples) == len(values):
        return once, values[examples], []
    if aggregate is None and not (may_sum and are_counts(values)):
        raise _repeated_key(axes, cells, rows)
    note = f"repeated keys: {len(values) - len(examples)}, by {aggregate or 'sum'}"
    return once, _combined(values, rows, aggregate or "sum"), [note]


def _combined(values: Array, rows: Array, aggregate: str) -> Array:
    if aggregate == "sum" and not np.isnan(values).any():
        return np.bincount(rows, values)
    grouped = pd.Series(values).groupby(rows)
    return np.asarray(grouped.sum(min_count=1) if aggregate == "sum" else grouped.agg(aggregate))


def _repeated_key(axes: Axes, cells: Sequence[Array], rows: Array) -> InputError:
    row = int(pd.Series(rows).duplicated().to_numpy().argmax())
    key = ", ".join(f"{axes.modes[d]}={axes.labelled(d)[c[row]]!r}" for d, c in enumerate(cells))
    return InputError(
        f"The key {key} appears more than once. Say how to combine repeats with `aggregate` "
        f"({', '.join(AGGREGATES)}), or add the column that tells them apart to `modes`."
    ).suggesting({"aggregate": "mean"})
