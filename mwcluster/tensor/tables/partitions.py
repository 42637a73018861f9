"""A Dask data frame: read like any other if it is small, and else as a long table of counts."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.base.limits import is_small
from mwcluster.errors import InputError, unknown
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.partitioned import PartitionedTensor
from mwcluster.tensor.pieces import call, fold
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.tensor.tables import words
from mwcluster.tensor.tables.columns import Column, level_names
from mwcluster.tensor.tables.frames import from_frame
from mwcluster.tensor.tables.reading import COUNTED_ROWS, Options, Reading

_BYTES_A_CELL = 32.0  # for text and for the work of reading it


def from_partitions(frame: Any, options: Options) -> Tensor:
    """The evidence for a reading needs all the rows at once, so a large table must be plain."""
    n_rows = len(frame)
    if is_small(_BYTES_A_CELL * n_rows * len(frame.columns)):
        return from_frame(frame.compute(), options)
    is_other = options.layout == "wide" or options.absent == "missing" or options.nodes
    if is_other or options.aggregate not in (None, "sum"):
        raise InputError(
            "A large partitioned table is long, with absent keys 0 and repeats summed."
        )
    for name in "na_values", "columns", "skip_after_header", "skip_footer", "types":
        if getattr(options, name) is not None:
            raise InputError(f"A large partitioned table takes no `{name}`. Clean it with Dask.")
    if frame.index.name is not None:
        frame = frame.reset_index()
    modes, value = _roles(frame, options)
    levels = fold([call(_levels, part, modes) for part in frame.to_delayed()], _merge_levels)
    levels = [level.sort_values() if level.dtype.kind in "biufMm" else level for level in levels]
    for mode, level in zip(modes, levels):
        if options.modes is None and 2 * len(level) > n_rows:
            raise InputError(f"{mode!r} differs on most rows. Name the key columns with `modes`.")
    axes = Axes.of(map(len, levels), modes, list(map(level_names, levels)))
    code = partial(_coded, modes, value, levels)
    coded = frame.map_partitions(code, meta=code(frame._meta))
    shuffled = coded.shuffle(list(coded.columns[:-1]), ignore_index=True)  # repeats must meet
    pieces = [call(partial(_piece, Axes.of(axes.shape)), part) for part in shuffled.to_delayed()]
    values = () if value is None else (str(value),)
    left_out = tuple(str(name) for name in frame.columns if name not in (*modes, value))
    reading = Reading("long", tuple(map(str, modes)), values, left_out, "zero", "sum")
    tensor = PartitionedTensor(pieces, axes).with_reading(reading, reading.describe())
    return tensor.with_kind(COUNTED_ROWS) if value is None else tensor


def _roles(frame: Any, options: Options) -> tuple[list[Any], Any]:
    """The keys, and the column of counts; None to count the rows."""
    for name in [*(options.modes or ()), options.value]:
        if name is not None and name not in frame.columns:
            raise unknown("column", name, map(str, frame.columns))
    rest = [name for name in frame.columns if name not in (options.modes or ())]
    value = options.value
    if value is None:
        numbers = [name for name in rest if frame.dtypes[name].kind in "biuf"]
        possible = [name for name in numbers if words.names_the_values(str(name))] or numbers
        if len(possible) > 1:
            raise InputError("A large partitioned table must be long. Name its `value` column.")
        value = possible[0] if possible else None
    if value is not None and options.absent is None:
        head = Column(frame[value].partitions[0].compute(), str(value), str(value), 0)
        if len(head) and not head.holds_counts():
            raise InputError(
                f"{value!r} does not look like counts, and in a large partitioned table the absent "
                "cells can only be 0. If they are, give absent='zero'."
            )
    return list(options.modes or [name for name in rest if name != value]), value


def _levels(part: pd.DataFrame, modes: Sequence[Any]) -> list[pd.Index]:
    for mode in modes:
        if part[mode].hasnans:
            raise InputError(
                f"Key {mode!r} is missing in some rows. Drop them, or give them a name."
            )
    categorical = [isinstance(part[mode].dtype, pd.CategoricalDtype) for mode in modes]
    return [
        pd.Index(part[mode].cat.categories if is_factor else part[mode].unique())
        for mode, is_factor in zip(modes, categorical)
    ]


def _merge_levels(*parts: list[pd.Index]) -> list[pd.Index]:
    return [first.append(rest).unique() for first, *rest in zip(*parts)]


def _coded(
    modes: Sequence[Any], value: Any, levels: Sequence[pd.Index], part: pd.DataFrame
) -> pd.DataFrame:
    codes = {}
    for number, (mode, level) in enumerate(zip(modes, levels)):
        # An index builds its table on first use, and threads that share one can miss a key.
        own = level.copy(deep=True)
        codes[f"mode_{number}"] = own.get_indexer(part[mode]).astype(np.int32)
    values = (
        np.ones(len(part)) if value is None else part[value].to_numpy(np.float64, na_value=np.nan)
    )
    return pd.DataFrame({**codes, "value": values})


def _piece(axes: Axes, part: pd.DataFrame) -> SparseTensor:
    *cells, values = (column.to_numpy() for _, column in part.items())
    return SparseTensor(cells, values, axes)
