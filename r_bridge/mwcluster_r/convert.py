"""Python's values as R's, and R's as Python's."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mwcluster.errors import InputError
from mwcluster.io.r_s4 import from_container, is_container
from mwcluster.io.r_values import NA_INTEGER, RValue
from mwcluster.results.frames import brief
from mwcluster.storage.records import attributes, is_record
from mwcluster.tensor import SparseTensor, Tensor
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array

# R's NA is the NaN whose low word is 1954.
_NA_REAL = np.array(0x7FF00000000007A2, dtype=np.uint64).view(np.float64)


def data_of(value: RValue) -> Any:
    """Data as a frame or a Tensor; a bare vector as an array."""
    if value.is_frame:
        return value.frame()
    if is_container(value):
        return from_container(value, None)
    if value.kind == "list" and not value.shape:
        if not value.is_stack:
            raise InputError(
                "A list must hold matrices or data frames of one size, or with names in common."
            )
        return value.data()
    return value.tensor() if value.kind == "S4" or len(value.shape) > 1 else value.numbers()


def setting_of(value: RValue) -> Any:
    """An argument: one value as a scalar, several as a list, named ones as a dict, NA as None."""
    if value.kind == "NULL":
        return None
    if value.kind == "raw":
        return value.values.tobytes()
    if len(value.shape) > 1 and "data.frame" not in value.classes:
        tensor = value.tensor()
        return tensor.to_scipy() if isinstance(tensor, SparseTensor) else tensor.to_numpy()
    if value.kind == "list":
        items = list(map(setting_of, value.values))
    else:
        items = [None if pd.isna(item) else item for item in pd.Series(value.column()).tolist()]
    if (names := value.get("names")) and all(names):
        return dict(zip(names, items))
    return items[0] if len(items) == 1 and value.kind != "list" else items


def r_value(value: Any) -> RValue:
    """Frames, tensors, arrays, mappings and scalars, each as what an R user would expect."""
    if isinstance(value, RValue):
        return value
    if value is None:
        return RValue("NULL")
    if isinstance(value, bytes):
        return RValue("raw", np.frombuffer(value, np.uint8))
    if isinstance(value, pd.DataFrame):
        return _frame(value)
    if isinstance(value, Tensor):
        return _tensor(value)
    if sparse.issparse(value):
        return _sparse_matrix(value, r_value([None, None]))
    if isinstance(value, Mapping):
        return with_attributes(
            RValue("list", list(map(r_value, value.values()))), names=text(value)
        )
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return with_attributes(_vector(value.ravel(order="F")), dim=list(value.shape))
    scalars = (bool, int, float, str, np.generic)
    if isinstance(value, list | tuple):
        is_vector = len(value) > 0 and all(isinstance(item, scalars) for item in value)
        if not is_vector:
            return RValue("list", list(map(r_value, value)))
    if isinstance(value, (*scalars, list, tuple, np.ndarray, pd.Series, pd.Categorical)):
        return _vector([value] if isinstance(value, scalars) else value)
    if is_record(value):
        return r_value(attributes(value))
    return text([brief(value)])


def text(values: Iterable[Any]) -> RValue:
    """A character vector."""
    return RValue("character", [None if pd.isna(value) else str(value) for value in values])


def with_attributes(value: RValue, **attributes: Any) -> RValue:
    """The value with more attributes. `class_` is "class", and `row_names` is "row.names"."""
    added = {
        k.rstrip("_").replace("_", "."): r_value(v) for k, v in attributes.items() if v is not None
    }
    return RValue(value.kind, value.values, {**value.attributes, **added})


def dimnames(axes: Axes) -> RValue | None:
    """The names of an array; the modes' too, unless they are only our defaults."""
    names = RValue("list", [RValue("NULL") if own is None else text(own) for own in axes.names])
    if has_default_modes(axes):
        return names if any(axes.names) else None
    return with_attributes(names, names=text(axes.modes))


def has_default_modes(axes: Axes) -> bool:
    """Whether the modes are unnamed, counting from 0 or from 1."""
    return any(all(m == f"mode_{d}" for d, m in enumerate(axes.modes, first)) for first in (0, 1))


def _vector(values: Any) -> RValue:
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        return RValue("double", _with_na(values))
    column = pd.Series(values)
    missing = column.isna().to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = RValue(
            "integer", np.where(missing, NA_INTEGER, column.cat.codes.to_numpy(np.int32) + 1)
        )
        kinds = ["ordered", "factor"] if column.cat.ordered else ["factor"]
        return with_attributes(codes, levels=text(column.cat.categories), class_=kinds)
    if column.dtype.kind == "M":
        seconds = (
            (column - pd.Timestamp(0, tz=column.dt.tz and "UTC")).dt.total_seconds().to_numpy()
        )
        if not (seconds[~missing] % 86400).any():
            return with_attributes(RValue("double", _with_na(seconds / 86400)), class_="Date")
        return with_attributes(
            RValue("double", _with_na(seconds)), class_=["POSIXct", "POSIXt"], tzone="UTC"
        )
    if column.dtype.kind not in "biuf":
        return text(column)
    numbers = column.to_numpy(np.float64, na_value=np.nan)
    if column.dtype.kind == "f" or np.abs(numbers[~missing]).max(initial=0) >= 2**31:
        return RValue("double", _with_na(numbers))
    whole = np.where(missing, NA_INTEGER, numbers).astype(np.int32)
    return RValue("logical" if column.dtype.kind == "b" else "integer", whole)


def _with_na(values: Array) -> Array:
    missing = np.isnan(values)
    return np.where(missing, _NA_REAL, values) if missing.any() else values


def _frame(frame: pd.DataFrame) -> RValue:
    if frame.index.nlevels > 1 or not (frame.index.is_unique or frame.index.dtype.kind in "iu"):
        frame = frame.reset_index()
    numbered = RValue(
        "integer", np.array([NA_INTEGER, -len(frame)] if len(frame) else [], np.int32)
    )
    rows = numbered if frame.index.dtype.kind in "iu" else text(frame.index)
    columns = RValue("list", [_vector(column) for _, column in frame.items()])
    return with_attributes(columns, names=text(frame.columns), class_="data.frame", row_names=rows)


def _tensor(tensor: Tensor) -> RValue:
    names = dimnames(tensor.axes)
    if not isinstance(tensor, SparseTensor):
        return with_attributes(r_value(tensor.to_numpy()), dimnames=names)
    if tensor.ndim == 2:
        return _sparse_matrix(tensor.to_scipy(), names or r_value([None, None]))
    cells, values = tensor.entries()
    parts = {"i": np.column_stack(cells) + 1, "v": values, "dim": tensor.shape, "dimnames": names}
    return with_attributes(r_value(parts), class_="simple_sparse_array")


def _sparse_matrix(matrix: Any, names: RValue) -> RValue:
    columns = sparse.csc_array(matrix, dtype=np.float64, copy=True)
    columns.sum_duplicates()
    if max(*columns.shape, columns.nnz) >= 2**31:
        raise InputError("The matrix is too large for a dgCMatrix.")
    slots = {"i": columns.indices, "p": columns.indptr, "Dim": columns.shape, "Dimnames": names}
    kind = with_attributes(text(["dgCMatrix"]), package="Matrix")
    return with_attributes(RValue("S4"), **slots, x=columns.data, factors=[], class_=kind)
