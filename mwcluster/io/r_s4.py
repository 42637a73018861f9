"""The matrix inside an S4 object of R, with the names and the annotations that lie beside it.

The classes of Bioconductor, Seurat and phyloseq are not known by name. Their slots are searched.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.io.containers import choose_array
from mwcluster.io.r_values import RValue
from mwcluster.tensor import Tensor, as_tensor

_USUAL_NAMES = ("counts", "exprs", "otu_table")  # of the matrix that the others are derived from
_ROW_NAMES = ("NAMES", "rowRanges/ranges/NAMES", "rowRanges/partitioning/NAMES")
_ROW_SLOTS = ("elementMetadata", "meta.features")  # frames of the rows, which may have no names


def is_container(item: RValue) -> bool:
    """Whether it is an S4 object that is not itself a matrix or an array."""
    return item.kind == "S4" and not item.shape


def matrices_in(container: RValue) -> dict[str, RValue]:
    """Its arrays of numbers by their paths: those with the usual names first, then the largest."""
    found = {
        path: item
        for path, item in _parts(container)
        if len(item.shape) > 1 and min(item.shape) > 0 and not item.is_frame
        if item.kind != "character" and "LogMap" not in item.classes
    }

    def rank(path: str) -> tuple[bool, int]:
        return path.rpartition("/")[2] not in _USUAL_NAMES, -math.prod(found[path].shape)

    return {path: found[path] for path in sorted(found, key=rank)}


def from_container(container: RValue, key: str | None) -> Tensor:
    """The matrix that `key` names, or else the likeliest."""
    matrices = matrices_in(container)
    if not matrices:
        raise InputError(f"The {' '.join(container.classes[:1])} object holds no array of numbers.")
    path, *others = matrices
    note = f"array: {path}"
    if key is not None:
        shapes = {name: item.shape for name, item in matrices.items()}
        path, (note,) = choose_array(shapes, key.replace("@", "/"))
    elif others:
        note += f" (guessed; `key` may also be {', '.join(others[:5])})"
    tensor = matrices[path].tensor()
    parts = dict(_parts(container))
    if tensor.ndim == 2:
        found = zip(_names_beside(parts, path), tensor.shape)
        beside = [names if len(names) == n else None for names, n in found]
        tensor = as_tensor(tensor, names=[own or other for own, other in zip(tensor.names, beside)])
    for place, item in parts.items():
        frame = _as_frame(item)
        if frame is not None and (mode := _mode_described(tensor, place, frame)) is not None:
            tensor = tensor.annotated({mode: frame})
    return tensor.described(notes=[note])


def _parts(item: RValue, prefix: str = "") -> Iterator[tuple[str, RValue]]:
    """Every slot and member, at any depth, but nothing inside an array or a frame."""
    for name, part in item.attributes.items() if item.kind == "S4" else item.members():
        if name != "class":
            yield prefix + name, part
            if not part.shape and "nrows" not in part.attributes:
                yield from _parts(part, f"{prefix}{name}/")


def _names_beside(parts: dict[str, RValue], path: str) -> list[list[str]]:
    """Seurat's layers and a SummarizedExperiment keep the names apart from their matrices."""
    assay, _, layer = path.partition("/layers/")
    if f"{assay}/cells" in parts:
        return [_members_of(parts[f"{assay}/{slot}"], layer) for slot in ("features", "cells")]
    rows = [list(parts[slot].values) for slot in _ROW_NAMES if slot in parts]
    columns = parts["colData"].get("rownames") if "colData" in parts else []
    return [max(rows, key=len, default=[]), columns]


def _members_of(table: RValue, layer: str) -> list[str]:
    """From Seurat's table of which cells, or features, each layer has."""
    names, layers = (list(axis.values) for axis in table.get("dimnames"))
    is_member = table.values.reshape(table.shape, order="F")[:, layers.index(layer)] > 0
    return list(np.array(names)[is_member])


def _as_frame(item: RValue) -> pd.DataFrame | None:
    """A data.frame, Bioconductor's DataFrame, or a matrix of text such as a taxonomy."""
    if item.is_frame:
        return item.frame()
    if item.kind == "character" and len(item.shape) == 2 and item.get("dimnames"):
        rows, columns = (list(axis.values) or None for axis in item.get("dimnames"))
        cells = np.array(item.values, dtype=object).reshape(item.shape, order="F")
        return pd.DataFrame(cells, rows, columns)
    if "nrows" not in item.attributes or "listData" not in item.attributes:
        return None
    members = item.attributes["listData"].members()
    plain = {
        name: c.column() for name, c in members if c.kind not in ("S4", "list") and not c.shape
    }
    frame = pd.DataFrame(plain)
    return frame.set_axis(rows) if plain and (rows := item.get("rownames")) else frame


def _mode_described(tensor: Tensor, place: str, frame: pd.DataFrame) -> int | None:
    for mode, names in enumerate(tensor.names):
        if names and frame.index.dtype.kind == "O" and set(names) <= set(frame.index):
            return mode
    slot = place.rpartition("/")[2]
    mode = 0 if slot in _ROW_SLOTS else 1
    is_known = slot in (*_ROW_SLOTS, "colData") and isinstance(frame.index, pd.RangeIndex)
    return mode if is_known and len(frame) == tensor.shape[mode] else None
