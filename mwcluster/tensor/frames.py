"""Data frames as tensors: long (a row a cell) or wide (a column a slice)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype
from scipy import sparse

from mwcluster.errors import InputError, origin, unknown
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.long import from_records
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.typing import Array

VALUE_NAMES = ("value", "values", "n", "count", "counts", "freq", "frequency", "weight", "rating")
"""Names that mark the value column of a long table."""


def from_frame(
    data: pd.DataFrame | pd.Series,
    modes: Sequence[Any] | None = None,
    value: Any = None,
    layout: str | None = None,
    absent: str | None = None,
    aggregate: str | None = None,
) -> Tensor:
    """The tensor that a frame, or a Series with a MultiIndex, holds. See `as_tensor`."""
    if layout not in (None, "long", "wide"):
        raise unknown("layout", layout, ("long", "wide"))
    modes = [modes] if isinstance(modes, str) else modes
    if not len(data):
        raise InputError("The table has no rows.")
    if isinstance(data, pd.Series):
        keys = _levels(data.index)
        return from_records(keys, _numbers(data), modes or data.index.names, absent, aggregate)
    if not data.columns.is_unique and any(_is_text(column) for _, column in data.items()):
        repeated = data.columns[data.columns.duplicated()][0]
        raise InputError(f"Two columns are named {repeated!r}. Rename one.")
    guessed = layout is None and value is None
    if layout is None:
        layout = "long" if value is not None else guess_layout(data, modes)
    tensor = (
        _from_long(data, modes, value, absent, aggregate)
        if layout == "long"
        else from_wide(data, modes, absent, aggregate)
    )
    return tensor.described(notes=[f"layout: {layout}" + (" (guessed)" if guessed else "")])


def guess_layout(frame: pd.DataFrame, modes: Sequence[Any] | None = None) -> str:
    """Long if one column is left for the values, or is named as they are, and keys repeat."""
    columns = list(frame.columns)
    if modes is not None and all(mode in columns for mode in modes):
        rest = [name for name in columns if name not in modes]
        return "long" if len(modes) >= 2 and (len(rest) <= 1 or named_value(rest)) else "wide"
    measures = [name for name, column in frame.items() if not _is_text(column)]
    if len(columns) - len(measures) >= 2 and len(measures) <= 1:
        return "long"
    if not 3 <= len(columns) <= 12 or not _is_plain(frame.index) or frame.columns.nlevels > 1:
        return "wide"
    if not any(isinstance(name, str) for name in columns):
        return "wide"
    value = named_value(measures) or columns[-1]
    keys = frame.drop(columns=[value]).head(10_000)
    numeric = [column for _, column in keys.items() if not _is_text(column)]
    if named_value(measures):
        return "long" if all(_is_key(c) or (c % 1 == 0).all() for c in numeric) else "wide"
    if not all(_is_key(column) for _, column in keys.items()) or keys.duplicated().any():
        return "wide"
    # A few columns of small counts pass those tests by chance, but are not sorted.
    ordered = any(column.is_monotonic_increasing and column.nunique() > 1 for column in numeric)
    return "long" if ordered or len(numeric) < keys.shape[1] else "wide"


def holds_measurements(frame: pd.DataFrame) -> bool:
    """Whether every column is numbers, and nothing but their pattern suggests a long table."""
    if any(_is_text(column) for _, column in frame.items()):
        return False
    if guess_layout(frame) == "wide":
        return True
    # A column with a name such as "count" marks a long table, if the others list each cell once.
    value = named_value(list(frame.columns))
    if value is None:
        return True
    keys = frame.drop(columns=[value])
    n_cells = math.prod(column.nunique() for _, column in keys.items())
    return bool(keys.duplicated().any() or n_cells > 2 * len(frame))


def _from_long(
    frame: pd.DataFrame,
    modes: Sequence[Any] | None,
    value: Any,
    absent: str | None,
    aggregate: str | None,
) -> Tensor:
    named_index = [name for name in frame.index.names if name is not None]
    if named_index and not set(named_index) & set(frame.columns):
        frame = frame.reset_index()
    for name in [*(modes or ()), *([] if value is None else [value])]:
        if name not in frame.columns:
            raise unknown("column", name, map(str, frame.columns))
    rest = [name for name in frame.columns if name not in (modes or ())]
    if value is None and rest:
        measures = [name for name in rest if not _is_text(frame[name])]
        value = named_value(rest) or (measures[-1] if measures else None)
    modes = list(modes or [name for name in frame.columns if name != value])
    values = np.ones(len(frame)) if value is None else _numbers(frame[value])
    note = "value: the number of rows with each key" if value is None else f"value: {value}"
    tensor = from_records([frame[mode] for mode in modes], values, modes, absent, aggregate)
    return tensor.described(notes=[note])


def from_wide(
    frame: pd.DataFrame, modes: Sequence[Any] | None, absent: str | None, aggregate: str | None
) -> Tensor:
    """Rows × columns. Each leading text column, and each level of a MultiIndex, is a mode."""
    if modes is not None and all(mode in frame.columns for mode in modes):
        keys, modes = list(modes), None
    else:
        keys = []
        for name, column in frame.items():
            if not _is_text(column):
                break
            keys.append(name)
    if keys:
        frame = frame.set_index(keys, append=not _is_plain(frame.index))
    if not frame.shape[1]:
        raise InputError("The table has no column of numbers. To count its rows, give `modes`.")
    modes = modes or [*frame.index.names, *frame.columns.names]
    if frame.index.nlevels + frame.columns.nlevels > 2:
        n, m = frame.shape
        rows = [level.repeat(m) for level in _levels(frame.index)]
        columns = [level.take(np.tile(np.arange(m), n)) for level in _levels(frame.columns)]
        return from_records([*rows, *columns], _matrix(frame).ravel(), modes, absent, aggregate)
    names = [None if _is_default(index) else index for index in (frame.index, frame.columns)]
    axes = Axes.of(frame.shape, modes, names)
    if all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in frame.dtypes):
        listed = sparse.coo_array(frame.sparse.to_coo())
        return SparseTensor(listed.coords, listed.data, axes)
    return DenseTensor(_matrix(frame), axes)


def _matrix(frame: pd.DataFrame) -> Array:
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in frame.dtypes):
        return np.asarray(frame.to_numpy(dtype=np.float64))
    return np.column_stack([_numbers(column) for _, column in frame.items()])


def _numbers(column: pd.Series) -> Array:
    """A column as floats, with NaN where it is missing."""
    if column.dtype.kind == "c":
        return np.asarray(column)
    if not is_numeric_dtype(column):
        converted = pd.to_numeric(column.astype(object), errors="coerce")
        if (wrong := (converted.isna() & column.notna()).to_numpy()).any():
            row = int(wrong.argmax())
            raise InputError(
                f"Column {column.name!r} holds {column.iloc[row]!r} in row {row + origin()}, which "
                "is not a number. Correct it, or name the key columns with `modes`."
            )
        column = converted
    return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))


def _is_text(column: pd.Series) -> bool:
    if column.dtype == object:
        numeric = ("integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty")
        return pd.api.types.infer_dtype(column.dropna()) not in numeric
    return not (is_numeric_dtype(column) or is_bool_dtype(column))


def _is_key(column: pd.Series) -> bool:
    """Whether a column could index a mode of a long table: it is complete, and it repeats."""
    return not column.hasnans and 2 * int(column.nunique()) <= len(column)


def named_value(columns: Sequence[Any]) -> Any:
    """The last column that is named as values usually are, or None."""
    return next((name for name in reversed(columns) if str(name).lower() in VALUE_NAMES), None)


def _levels(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _is_plain(index: pd.Index) -> bool:
    """Whether an index is only row numbers, perhaps filtered or shuffled."""
    return index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"


def _is_default(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
