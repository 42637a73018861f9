"""What is known about the slices beside their values, such as each sample's diagnosis."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError, warn
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.foreign import as_pandas
from mwcluster.typing import Array

Annotations = tuple[pd.DataFrame, ...]
"""A frame for each mode, with one row per slice. Its columns are floats or text."""

_BATCH = re.compile(
    r"(^|[^a-z])(batch|plate|run|lane|flowcell|chip|slide|site|study|lab|cent(er|re)|scanner"
    r"|platform|protocol|dataset)(es|s|id)?($|[^a-z])"
)


def is_named_like_a_batch(name: str) -> bool:
    return bool(_BATCH.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))


def share_told_by(labels: Array, batches: Array) -> float:
    """How much knowing a slice's cluster helps to guess its batch: Goodman and Kruskal's τ."""
    counts = np.zeros((labels.max() + 1, batches.max() + 1))
    np.add.at(counts, (labels, batches), 1 / len(labels))
    by_chance = np.square(counts.sum(axis=0)).sum()
    told = (np.square(counts).sum(axis=1) / counts.sum(axis=1)).sum()
    return float((told - by_chance) / (1 - by_chance)) if batches.max() else 0.0


def no_annotations(shape: Sequence[int]) -> Annotations:
    return tuple(pd.DataFrame(index=range(n)) for n in shape)


def with_annotations(old: Annotations, new: Mapping[Any, Any], axes: Axes) -> Annotations:
    """The frames with more columns. The keys of `new` are modes' names, or positions from 0."""
    frames = list(old)
    for key, given in new.items():
        mode = axes.index(key) if isinstance(key, str) else key
        frame = as_pandas(given)
        if isinstance(frame, pd.Series):
            frame = frame.to_frame("group" if frame.name is None else frame.name)
        frame = pd.DataFrame(frame)
        if frame.shape[1]:
            frames[mode] = frames[mode].copy()
            for name, column in in_slice_order(frame, axes, mode).items():
                frames[mode][str(name)] = _plain(column)
    return tuple(frames)


def in_slice_order(frame: pd.DataFrame, axes: Axes, mode: int) -> pd.DataFrame:
    """A row for each slice: by name if both have names, and otherwise by position."""
    name = axes.modes[mode]
    names = axes.names[mode]
    is_unnamed = isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0
    if names is not None and not is_unnamed and tuple(own := frame.index.map(str)) != names:
        is_known = pd.Index(names).isin(own)
        # Whole numbers that are not all names are what filtering leaves of the rows' numbers.
        is_numbered = frame.index.dtype.kind in "iu" and not is_known.all()
        if is_known.any() and not (is_numbered and len(frame) == len(names)):
            if not own.is_unique:
                raise InputError(
                    f"The annotations of {name!r} have two rows for {own[own.duplicated()][0]!r}. "
                    "Give each slice one."
                )
            if not is_known.all():
                warn(
                    f"{(~is_known).sum()} slice(s) of {name!r}, such as "
                    f"{names[is_known.argmin()]!r}, have no row in the annotations."
                )
            return frame.set_axis(own).reindex(names)
        if not is_numbered and len(frame) == len(names):
            warn(f"The annotations of {name!r} have none of its names, so they go by position.")
    if len(frame) != axes.shape[mode]:
        raise InputError(
            f"The annotations of {name!r} have {len(frame)} rows, and it has "
            f"{axes.shape[mode]} slices."
        )
    return frame


def _plain(column: pd.Series) -> Any:
    """In one of the two types that every file and R can hold."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    text = column.astype(object).map(str, na_action="ignore")
    return pd.array(text.to_numpy(dtype=object), dtype="string")
