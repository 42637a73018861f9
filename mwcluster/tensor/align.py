"""New slices, lined up with the data that a model was fitted to."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mwcluster.errors import InputError, dimensions, warn
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.coerce import as_tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.foreign import as_pandas
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.tensor.tables import Reading, reread
from mwcluster.tensor.variables import in_words


def aligned_slices(slices: Any, axes: Axes, mode: int, reading: Reading | None = None) -> Tensor:
    """The slices, with the other modes matched to `axes`: by name if both have names.

    One slice may come without its mode. A name that the new data lacks is 0 in sparse data and
    missing in dense data. A table is read as the fitted one was, if it has the columns for that.
    """
    order = len(axes.shape)
    if reading and reading.variables and (order, mode) == (2, 0):
        slices = _as_table(slices, reading)
    elif (order, mode) == (2, 0) and _is_one_row(slices) and reading and reading.layout == "wide":
        slices = pd.DataFrame([dict(slices)]).infer_objects()
    if order == 2 and isinstance(slices, pd.Series) and slices.index.nlevels == 1:
        column = slices.infer_objects().to_frame()
        slices = as_tensor(column.T if mode == 0 else column, layout="wide")
    slices = as_pandas(slices)
    if reading and isinstance(slices, pd.DataFrame):
        slices = reread(slices, reading) or slices
    plain = isinstance(slices, np.ndarray | list) or sparse.issparse(slices)
    if plain and np.ndim(slices) == order - 1:
        shape = np.shape(slices)
        slices = slices if hasattr(slices, "reshape") else np.asarray(slices)
        slices = slices.reshape((*shape[:mode], 1, *shape[mode:]))
    tensor = as_tensor(slices)
    is_rearranged = tensor.modes != axes.modes and sorted(tensor.modes) == sorted(axes.modes)
    own = tensor.modes.index(axes.modes[mode]) if is_rearranged else mode
    annotations = tensor.annotations[own] if own < tensor.ndim else None
    if is_rearranged:
        tensor = _transposed(tensor, [tensor.modes.index(name) for name in axes.modes])
    if tensor.ndim == order:
        for d, (ours, theirs) in enumerate(zip(axes.names, tensor.names)):
            if d != mode and ours and theirs and ours != theirs:
                tensor = _reindexed(tensor, d, ours)
    expected = [n if d != mode else "any" for d, n in enumerate(axes.shape)]
    if tensor.ndim != order or any(n not in (m, "any") for n, m in zip(expected, tensor.shape)):
        raise InputError(
            f"New slices of {axes.modes[mode]!r} must have the shape {dimensions(expected)}, "
            f"not {dimensions(tensor.shape)}."
        )
    return tensor.annotated({mode: annotations})


def in_fitted_order(tensor: Tensor, axes: Axes) -> Tensor:
    """The fitted data again, with any slices that come in another order put back by name."""
    if tensor.shape != axes.shape:
        return tensor
    for mode, (ours, theirs) in enumerate(zip(axes.names, tensor.names)):
        if ours and theirs and ours != theirs and sorted(set(ours)) == sorted(theirs):
            tensor = _reindexed(tensor, mode, ours)
    return tensor


def _is_one_row(data: Any) -> bool:
    """Whether it has one value under each of some columns' names."""
    if not isinstance(data, pd.Series | dict):
        return False
    return all(pd.api.types.is_scalar(key) and pd.api.types.is_scalar(v) for key, v in data.items())


def _as_table(rows: Any, reading: Reading) -> Any:
    """One row of words, or several in a list or an array, under the variables' names."""
    if isinstance(rows, pd.Series | Mapping):
        return pd.DataFrame([dict(rows)] if _is_one_row(rows) else rows)
    if isinstance(rows, list) and rows and isinstance(rows[0], Mapping):
        return pd.DataFrame(rows)
    if isinstance(rows, list | np.ndarray):
        cells = np.atleast_2d(np.array(rows, dtype=object))
        if cells.shape[1:] == (len(reading.values),) and any(
            isinstance(c, str) for c in cells.flat
        ):
            return pd.DataFrame(cells, columns=list(reading.values)).infer_objects()
    if (
        isinstance(rows, Tensor)
        and rows.known_kind
        and rows.known_kind.is_worded
        and rows.ndim == 2
    ):
        return in_words(rows.to_numpy(), rows.known_kind.variables)  # its codes are its own
    return rows


def _transposed(tensor: Tensor, order: list[int]) -> Tensor:
    shape, modes, names = zip(*((tensor.shape[d], tensor.modes[d], tensor.names[d]) for d in order))
    axes = Axes(shape, modes, names)
    if isinstance(tensor, SparseTensor):
        cells, values = tensor.entries()
        return SparseTensor([cells[d] for d in order], values, axes)
    return DenseTensor(tensor.to_numpy().transpose(order), axes)


def _reindexed(tensor: Tensor, mode: int, names: tuple[str, ...]) -> Tensor:
    ours = pd.Index(names)
    theirs = pd.Index(tensor.names[mode])
    if not (ours.is_unique and theirs.is_unique and theirs.isin(ours).any()):
        raise InputError(
            f"The names of mode {tensor.modes[mode]!r} cannot be matched to those of the fitted "
            "data. Use the same names, or pass an array without names."
        )
    target = ours.get_indexer(theirs)
    if (target < 0).any():
        warn(
            f"{(target < 0).sum()} name(s) of mode {tensor.modes[mode]!r}, such as "
            f"{theirs[target < 0][0]!r}, were not in the fitted data and are left out."
        )
    shape = (*tensor.shape[:mode], len(names), *tensor.shape[mode + 1 :])
    axes = Axes(shape, tensor.modes, (*tensor.names[:mode], names, *tensor.names[mode + 1 :]))
    if isinstance(tensor, SparseTensor):
        cells, values = tensor.entries()
        moved = [target[index] if d == mode else index for d, index in enumerate(cells)]
        known = moved[mode] >= 0
        return SparseTensor([index[known] for index in moved], values[known], axes)
    source = theirs.get_indexer(ours)
    if (source < 0).any():
        warn(
            f"The new data lacks {(source < 0).sum()} name(s) of mode {tensor.modes[mode]!r}, such "
            f"as {ours[source < 0][0]!r}. Their cells count as missing."
        )
    array = tensor.to_numpy().take(source, axis=mode)
    np.moveaxis(array, mode, 0)[source < 0] = np.nan
    return DenseTensor(array, axes)
