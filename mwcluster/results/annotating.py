"""A result's clusters, written beside the data that they are of."""

from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError, origin
from mwcluster.results.cutting import labels_at
from mwcluster.results.record import Record
from mwcluster.tensor.tables.columns import level_names
from mwcluster.typing import Array


def annotate(result: Record, target: Any, key: str, mode: int | str | None) -> None:
    """See `Result.annotate`. Nothing is written unless all of it can be."""
    if isinstance(target, pd.DataFrame):
        index = 0 if mode is None else result.axes.index(mode)
        parts = [(target, index, _rows_of_frame(result, target, index))]
    elif hasattr(target, "obs") and hasattr(target, "var"):
        parts = [(target.obs, 0, _rows_by_name(result, 0, target.obs.index))]
        if len(result.shape) == 2 and set(result.names[1] or ()) & set(target.var.index):
            parts.append((target.var, 1, _rows_by_name(result, 1, target.var.index)))
    else:
        kind = type(target).__name__
        raise InputError(f"`annotate` writes to an AnnData or a pandas data frame, not a {kind}.")
    columns = [_columns(result, index, rows, key) for _, index, rows in parts]
    for number, own in enumerate(columns):
        for name, values in own.items():
            # A view of an AnnData makes new frames when it is first written to.
            frame = target if target is parts[0][0] else (target.obs, target.var)[number]
            frame[name] = values


def _columns(result: Record, mode: int, rows: Array, key: str) -> dict[str, pd.Categorical]:
    """The labels, and each other level, as categories of text. A row of −1 has none."""
    found = {key: result.labels[mode]}
    levels = result._levels[mode] if result._levels else None
    for k in levels.sizes if levels else ():
        if k != result.n_clusters[mode]:
            found[f"{key}_{k}"] = labels_at(result, mode, int(k))
    return {
        name: pd.Categorical.from_codes(
            np.where(rows < 0, -1, labels[rows]),
            [str(c + origin()) for c in range(labels.max() + 1)],
        )
        for name, labels in found.items()
    }


def _rows_of_frame(result: Record, frame: pd.DataFrame, mode: int) -> Array:
    """By the column or the level that is named as the mode is, and otherwise by the index."""
    name = result.modes[mode]
    if name in frame.columns:
        return _rows_by_name(result, mode, pd.Index(frame[name]))
    own = frame.index.get_level_values(name) if name in frame.index.names else frame.index
    return _rows_by_name(result, mode, own)


def _rows_by_name(result: Record, mode: int, own: pd.Index) -> Array:
    """Each row's slice, or −1. Only slices without distinct names go by position."""
    names = pd.Index(result.names[mode] or ())
    codes, levels = pd.factorize(own)
    texts = np.array([*level_names(pd.Index(levels)), None])[codes]
    if len(names) and names.is_unique:
        rows = np.asarray(names.get_indexer(texts))
        if (rows >= 0).any():
            return rows
    if not len(names) and result.reading and own.dtype.kind in "iu":  # the fitted table's own rows
        return np.where((own >= 0) & (own < result.shape[mode]), own, -1)
    is_numbered = isinstance(own, pd.RangeIndex) and own.step == 1
    if len(own) == result.shape[mode] and (
        not len(names) or is_numbered or names.equals(pd.Index(texts))
    ):
        return np.arange(len(own))
    raise InputError(
        f"The {len(own)} rows cannot be matched to the {result.shape[mode]} slices of "
        f"{result.modes[mode]!r}. Give the data that was fitted, or rows with its names."
    )
