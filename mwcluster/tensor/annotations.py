"""What is known about the slices beside their values, such as each sample's diagnosis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.tensor.axes import Axes

Annotations = tuple[pd.DataFrame, ...]
"""A frame for each mode, with one row per slice. Its columns are floats or text."""


def no_annotations(shape: Sequence[int]) -> Annotations:
    return tuple(pd.DataFrame(index=range(n)) for n in shape)


def with_annotations(old: Annotations, new: Mapping[Any, pd.DataFrame], axes: Axes) -> Annotations:
    """The frames with more columns. The keys of `new` are modes' names, or positions from 0."""
    frames = list(old)
    for key, frame in new.items():
        mode = axes.index(key) if isinstance(key, str) else key
        if not frame.shape[1]:
            continue
        if len(frame) != axes.shape[mode]:
            raise InputError(
                f"The annotations of {axes.modes[mode]!r} have {len(frame)} rows, and it has "
                f"{axes.shape[mode]} slices."
            )
        added = {str(name): _plain(column) for name, column in frame.items()}
        frames[mode] = frames[mode].assign(**added)
    return tuple(frames)


def _plain(column: pd.Series) -> Any:
    """In one of the two types that every file and R can hold."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    text = column.astype(object).map(str, na_action="ignore")
    return pd.array(text.to_numpy(dtype=object), dtype="string")
