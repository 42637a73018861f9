"""Records of keys and a value as a tensor: what absent and repeated keys mean."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError, dimensions, origin, unknown
from mwcluster.limits import require_memory
from mwcluster.numerics.partition import distinct_rows
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.typing import Array

AGGREGATES = ("sum", "mean", "median", "min", "max", "first", "last")


def from_records(
    keys: Sequence[pd.Series | pd.Index],
    values: Array,
    modes: Sequence[Any],
    absent: str | None = None,
    aggregate: str | None = None,
) -> Tensor:
    """The tensor with `values` at `keys`.

    Counts (whole numbers, none negative) have 0 where a key is absent and add up where it repeats.
    Other values are missing where a key is absent, and may not repeat.
    """
    if absent not in (None, "zero", "missing"):
        raise unknown("meaning of `absent`", absent, ("zero", "missing"))
    if aggregate not in (None, *AGGREGATES):
        raise unknown("`aggregate`", aggregate, AGGREGATES)
    coded = [_code(key, mode) for key, mode in zip(keys, modes)]
    cells, names = [codes for codes, _ in coded], [levels for _, levels in coded]
    axes = Axes.of(map(len, names), modes, names)
    counts = not np.iscomplexobj(values) and not ((values < 0) | (np.floor(values) < values)).any()
    notes = []
    rows, examples = distinct_rows(cells, axes.shape)
    if len(examples) < len(values):
        if aggregate is None and not (counts and absent != "missing"):
            raise _repeated_key(axes, cells, rows)
        notes.append(f"repeated keys: {len(values) - len(examples)}, by {aggregate or 'sum'}")
        values = _combined(values, rows, aggregate or "sum")
    else:
        values = values[examples]
    cells = [index[examples] for index in cells]
    if n_absent := math.prod(axes.shape) - len(values):
        meaning = absent or ("zero" if counts else "missing")
        notes.append(f"absent combinations: {n_absent}, {meaning}" + ("" if absent else " (guessed)"))
        if meaning == "zero":
            return SparseTensor(cells, values, axes).described(notes=notes)
    require_memory(
        16.0 * math.prod(axes.shape),
        f"A {dimensions(axes.shape)} array with its absent cells missing",
        "If they are zeros, pass absent='zero'.",
    )
    array = np.full(axes.shape, np.nan, dtype=values.dtype)
    array[tuple(cells)] = values
    return DenseTensor(array, axes).described(notes=notes)


def _code(key: pd.Series | pd.Index, mode: Any) -> tuple[Array, list[str]]:
    """Codes and names: in a factor's own order, numbers and dates sorted, text as it appears."""
    if isinstance(key.dtype, pd.CategoricalDtype):
        codes, levels = key.array.codes, key.dtype.categories
    else:
        codes, levels = pd.factorize(key, sort=key.dtype.kind in "biufMm")
    if codes.min() < 0:
        raise InputError(
            f"Key {mode!r} is missing in row {int(codes.argmin()) + origin()}. "
            "Drop such rows, or give them a name."
        )
    return np.asarray(codes), list(levels.astype(str))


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
    )
