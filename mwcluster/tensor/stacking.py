"""Several tensors as the slices of one more mode, with their own slices matched by name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, dimensions
from mwcluster.tensor.axes import Axes, Names
from mwcluster.tensor.base import Kind, Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.typing import Array


def stacked(parts: Mapping[Any, Tensor], at: int, named: bool = True) -> Tensor:
    """The new mode is number `at`. What a part lacks is missing, or 0 if all are sparse."""
    tensors = list(parts.values())
    if len({tensor.ndim for tensor in tensors}) > 1:
        raise InputError("The arrays to be stacked differ in their numbers of modes.")
    if any(tensor.known_kind and tensor.known_kind.is_worded for tensor in tensors):
        raise InputError(
            "Tables of categories cannot be stacked. Join them into one, with a column that tells "
            "them apart, and give that and the rows' names as `modes`."
        )
    matched = [_matched(tensors, mode) for mode in range(tensors[0].ndim)]
    shape = [max(int(own.max()) for own in places) + 1 for _, places in matched]
    modes: list[Any] = [None if m.startswith("mode_") else m for m in tensors[0].modes]
    names = [own for own, _ in matched]
    shape.insert(at, len(tensors))
    modes.insert(at, None)
    names.insert(at, tuple(map(str, parts)) if named else None)
    axes = Axes.of(shape, modes, names)
    places = [[own[i] for _, own in matched] for i in range(len(tensors))]
    kind = _common_kind(tensors, at)
    if all(tensor.storage == "sparse" for tensor in tensors):
        return _sparse_stack(tensors, places, at, axes).with_kind(kind)
    require_memory(8.0 * np.prod(shape, dtype=float), f"The stack of {dimensions(shape)}")
    array = np.full(shape, np.nan)
    for layer, tensor, own in zip(np.moveaxis(array, at, 0), tensors, places):
        layer[np.ix_(*own)] = tensor.to_numpy()
    n_lacking = array.size - sum(tensor.size for tensor in tensors)
    notes = [f"cells of names that some parts lack: {n_lacking}, missing"] if n_lacking else []
    return DenseTensor(array, axes).described(notes=notes).with_kind(kind)


def stacked_vectors(vectors: Mapping[Any, pd.Series], named: bool) -> Tensor:
    """A row for each vector. Their entries are matched by name, or else by position."""
    parts = list(vectors.values())
    first = parts[0].index
    if all(part.index.equals(first) for part in parts):
        parts = [part.reset_index(drop=True) for part in parts]
        entries = first
    else:
        if not all(part.index.is_unique for part in parts):
            raise InputError(
                "The vectors differ in their names and repeat some, so cannot be matched."
            )
        entries = first.append([part.index for part in parts[1:]]).unique()
        entries = entries.sort_values() if entries.dtype.kind in "iufMm" else entries
        parts = [part.reindex(entries) for part in parts]
    try:
        array = np.array([part.to_numpy(np.float64, na_value=np.nan) for part in parts])
    except (ValueError, TypeError):
        raise InputError(
            "The vectors must hold numbers. If they are a table's columns, pass a data frame."
        ) from None
    rows = list(vectors) if named else [part.name for part in vectors.values()]
    is_numbered = entries.equals(pd.RangeIndex(len(entries)))
    names = [None if None in rows else rows, None if is_numbered else entries.astype(str)]
    notes = ["the vectors: a row each"]
    if n_lacking := array.size - sum(map(len, vectors.values())):
        notes.append(f"cells of names that some parts lack: {n_lacking}, missing")
    return DenseTensor(array, Axes.of(array.shape, [None, first.name], names)).described(
        notes=notes
    )


def _common_kind(tensors: list[Tensor], at: int) -> Kind | None:
    """The kind that every part was declared or read as, if there is one."""
    kind, *others = {tensor.known_kind for tensor in tensors}
    if others or kind is None or kind.is_guess or kind.variables:
        return None
    return replace(kind, nodes=tuple(mode + (mode >= at) for mode in kind.nodes))


def _matched(tensors: list[Tensor], mode: int) -> tuple[Names, list[Array]]:
    """A mode's names in the stack, and where each part's slices go."""
    listed = [tensor.names[mode] for tensor in tensors]
    lengths = [tensor.shape[mode] for tensor in tensors]
    if len(set(filter(None, listed))) <= 1 and len(set(lengths)) == 1:
        return next(filter(None, listed), None), [np.arange(lengths[0])] * len(tensors)
    if not all(names and len(set(names)) == len(names) for names in listed):
        raise InputError(
            f"The arrays to be stacked differ in {tensors[0].modes[mode]!r}, and cannot be matched "
            "by name. Give each of them distinct names there."
        )
    union = pd.Index([name for names in listed for name in names or ()], dtype=object).unique()
    return tuple(union), [union.get_indexer(list(names or ())) for names in listed]


def _sparse_stack(tensors: list[Tensor], places: list[list[Array]], at: int, axes: Axes) -> Tensor:
    cells = []
    values = []
    for number, (tensor, own) in enumerate(zip(tensors, places)):
        indices, entries = tensor.to_sparse().entries()
        moved = [place[index] for place, index in zip(own, indices)]
        moved.insert(at, np.full(len(entries), number))
        cells.append(moved)
        values.append(entries)
    return SparseTensor(
        [np.concatenate(index) for index in zip(*cells)], np.concatenate(values), axes
    )
