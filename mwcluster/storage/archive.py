"""Nested values in one zip file: JSON for the structure, and a .npy member for each array.

Nothing is pickled. The reader lists the classes of the format; for any other, see records.py.
"""

import dataclasses
import json
import math
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from scipy import sparse

from mwcluster.storage.npy import read_npy_stream
from mwcluster.storage.records import describe, is_record, rebuild
from mwcluster.tensor import SparseTensor
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array

MANIFEST = "manifest.json"

Namer = Callable[[Any], str | None]
"""An object → the name that its class has in the format, or None if it has none."""


def write_archive(
    file: Path | IO[bytes], header: Mapping[str, Any], content: Any, namer: Namer | None = None
) -> None:
    """Write `content` under a plain JSON `header`. Equal values give equal bytes.

    A value that the archive has no form for is written as text. `unstorable` finds those.
    """
    arrays: list[Array] = []
    manifest = {**header, "content": _encode(content, arrays, namer, [])}
    with zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(manifest, allow_nan=False)
        archive.writestr(zipfile.ZipInfo(MANIFEST), text, zipfile.ZIP_DEFLATED)
        for number, array in enumerate(arrays):
            with archive.open(
                zipfile.ZipInfo(f"arrays/{number}.npy"), "w", force_zip64=True
            ) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def unstorable(content: Any) -> list[Any]:
    """The values in `content` that would be written only as text."""
    lost: list[Any] = []
    _encode(content, [], None, lost)
    return lost


def read_content(archive: zipfile.ZipFile, node: Any, classes: Callable[[str], Any]) -> Any:
    """The value that a part of the manifest stands for."""

    def decode(node: Any) -> Any:
        if isinstance(node, list):
            return [decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        ((tag, body),) = node.items()
        if tag == "array":
            with archive.open(f"arrays/{body}.npy") as member:
                return read_npy_stream(member)
        if tag == "object":
            return classes(body[0])(**decode(body[1]))
        if tag == "record":
            return rebuild(body[0], decode(body[1]))
        if tag == "dict":
            return {decode(key): decode(value) for key, value in body}
        return _BUILDERS[tag](decode(body))

    return decode(node)


def _encode(value: Any, arrays: list[Array], namer: Namer | None, lost: list[Any]) -> Any:
    def many(*items: Any) -> list[Any]:
        return [_encode(item, arrays, namer, lost) for item in items]

    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if isinstance(value, bool | int | float | str | None):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, list | np.ndarray):
        return many(*value)
    if isinstance(value, tuple):
        return {"tuple": many(*value)}
    if isinstance(value, Mapping):
        return {"dict": [many(*pair) for pair in value.items()]}
    if isinstance(value, pd.DataFrame):
        return {"frame": [many(name, str(c.dtype), _plain(c)) for name, c in value.items()]}
    if isinstance(value, SparseTensor):
        return {"tensor": many(*value.entries(), value.shape)}
    if sparse.issparse(value):
        listed = value.tocoo()
        return {"matrix": many(listed.data, listed.coords, listed.shape)}
    if namer and (name := namer(value)):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        return {"object": [name, *many(fields)]}
    if is_record(value):
        return {"record": many(*describe(value))}
    lost.append(value)
    return str(getattr(value, "__name__", None) or repr(value))


def _plain(column: pd.Series) -> Any:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy()
    return [None if pd.isna(value) is True else value for value in column.tolist()]


_BUILDERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": tuple,
    "frame": lambda columns: pd.DataFrame({n: pd.Series(v, dtype=kind) for n, kind, v in columns}),
    "tensor": lambda parts: SparseTensor(parts[0], parts[1], Axes.of(parts[2])),
    "matrix": lambda parts: sparse.csr_array((parts[0], parts[1]), shape=parts[2]),
}
