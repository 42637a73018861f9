"""The rows of the user's own table, or the cells of an array, matched to a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import mwcluster as mw
from mwcluster.tensor import SparseTensor, Tensor
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.tables.columns import level_names
from mwcluster.typing import Array
from mwcluster_r.fitted import as_factors


def slices_of_rows(frame: pd.DataFrame, axes: Axes, mode: int) -> Array | None:
    """Each row's slice of a mode, or −1 if it has none; None if the rows do not run along it."""
    name = axes.modes[mode]
    names = axes.names[mode]
    if name in frame.columns and names and len(set(names)) == len(names):
        return np.asarray(pd.Index(names).get_indexer(level_names(pd.Index(frame[name]))))
    if mode > 0 or len(axes.shape) > 2:
        return None
    slices = _by_row_names(frame, names) if names and len(set(names)) == len(names) else None
    if slices is None and len(frame) == axes.shape[0]:
        return np.arange(len(frame))
    return slices


def _by_row_names(frame: pd.DataFrame, names: Sequence[str]) -> Array | None:
    """Each row's slice, if the rows are among the slices or the slices among the rows."""
    is_numbered = isinstance(frame.index, pd.RangeIndex)
    if is_numbered and len(frame) <= len(names):  # it may have lost its row names, as tibbles do
        return None
    rows = frame.index + 1 if is_numbered else frame.index
    slices = pd.Index(names).get_indexer(level_names(rows))
    return slices if (slices >= 0).sum() == min(len(frame), len(names)) else None


def first_rows(frame: pd.DataFrame, axes: Axes) -> dict[str, Any]:
    """For each mode that a column names: each slice's first row, from 1, or 0 if it has none."""
    found = {}
    for mode, name in enumerate(axes.modes):
        if name in frame.columns and (slices := slices_of_rows(frame, axes, mode)) is not None:
            found[name] = np.zeros(axes.shape[mode], dtype=np.int32)
            listed, rows = np.unique(slices, return_index=True)
            found[name][listed[listed >= 0]] = rows[listed >= 0] + 1
    return found


def is_long(frame: Any, result: mw.Result) -> bool:
    """Whether it is a table with a column for each mode."""
    return isinstance(frame, pd.DataFrame) and set(result.modes) <= set(frame.columns)


def for_rows(result: mw.Result, frame: pd.DataFrame, value: str | None) -> pd.DataFrame:
    """The columns that `augment` adds to a long table."""
    cells = []
    for mode in range(len(result.shape)):
        slices = slices_of_rows(frame, result.axes, mode)
        if slices is None or slices.min() < 0:
            raise mw.InputError(
                f"The data has keys of {result.modes[mode]!r} that were not fitted. Give that "
                "`mode`, or use predict(), to place them."
            )
        cells.append(slices)
    if value is None or value not in frame:
        return _added(result, cells, np.nan)
    return _added(result, cells, frame[value].to_numpy(np.float64, na_value=np.nan))


def for_cells(result: mw.Result, tensor: Tensor) -> pd.DataFrame:
    """One row per cell, or per non-zero of sparse data, with those columns."""
    if isinstance(tensor, SparseTensor):
        listed, values = tensor.entries()
        cells = list(listed)
    else:
        cells = list(np.unravel_index(np.arange(tensor.size), tensor.shape, order="F"))
        values = tensor.to_numpy().ravel(order="F")
    keys = {
        name: np.array(result.axes.labelled(mode), object)[cells[mode]]
        for mode, name in enumerate(result.modes)
    }
    frame = pd.DataFrame({**keys, ".value": values})
    return pd.concat([frame, _added(result, cells, values)], axis=1)


def _added(result: mw.Result, cells: list[Array], values: Array | float) -> pd.DataFrame:
    fitted = result.preparation.undo(result.model.fitted_at(cells), cells)
    clusters = {
        f".cluster_{mode}": labels[index] + 1
        for mode, labels, index in zip(result.modes, result.labels, cells)
    }
    frame = as_factors(pd.DataFrame(clusters), result.modes)
    return frame.assign(**{".fitted": fitted, ".resid": values - fitted})
