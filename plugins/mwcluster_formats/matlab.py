"""MATLAB's .mat files, with the conventions of the Tensor Toolbox and the N-way Toolbox."""

import math
import os
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, dimensions, require_extra
from mwcluster.io.containers import choose_array
from mwcluster.tensor import SparseTensor, Tensor, as_tensor
from mwcluster.tensor.axes import Axes

_CONTAINERS = ("cell", "struct", "object")
_COMPRESSED = 15  # the type of a data element, and the class of an array, in the MAT-file format
_SPARSE_CLASS = 5


def read_matlab(path: Path, key: str | None = None) -> Tensor:
    """An array of a .mat file, which may lie inside a struct, a cell array or an object."""
    from scipy.io import loadmat, matlab, whosmat

    with path.open("rb") as file:
        start = file.read(128)
    if start and b"\0" not in start and not start.startswith(b"MATLAB"):
        raise InputError(
            "It is text, and no MATLAB file. For a plain table, give format='csv'. A sparse matrix "
            "in CLUTO's format must be converted, to .mtx for one."
        )
    shapes: dict[str, tuple[int, ...]] = {}
    if matlab.matfile_version(path)[0] == 2:
        found = _version_7_3(path)
    else:
        # Plain arrays may be large, so only the chosen one is loaded.
        listed = whosmat(path)
        small = [name for name, _, kind in listed if kind in _CONTAINERS or name.startswith("Dim")]
        found = dict(_arrays_in(loadmat(path, variable_names=small))) if small else {}
        shapes = {name: shape for name, shape, kind in listed if kind not in (*_CONTAINERS, "char")}
    shapes |= {name: array.shape for name, array in found.items()}
    folded = {name: _folded_shape(name, shape, found) for name, shape in shapes.items()}
    key, notes = choose_array(folded, key)
    if key not in found:
        if not _is_sparse(path, listed, key):
            what = f"The {dimensions(shapes[key])} array that it declares"
            require_memory(8.0 * math.prod(shapes[key]), what)
        found[key] = loadmat(path, variable_names=[key])[key]
    tensor = as_tensor(found[key])
    if folded[key] != shapes[key]:
        tensor = as_tensor(tensor.to_numpy().reshape(folded[key], order="F"))
        notes.append(f"folded by: Dim{key.rpartition('/')[2]}")
    return tensor.described(notes=notes)


def _is_sparse(path: Path, listed: list[Any], key: str) -> bool:
    """SciPy lists a sparse logical matrix as logical, so its class is read from its own header."""
    number, kind = next((i, kind) for i, (name, _, kind) in enumerate(listed) if name == key)
    if kind != "logical":
        return bool(kind == "sparse")
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        for _ in range(number):
            file.seek(struct.unpack(f"{order}2I", file.read(8))[1], os.SEEK_CUR)
        start = file.read(512)
    if struct.unpack_from(f"{order}I", start)[0] == _COMPRESSED:
        start = zlib.decompressobj().decompress(start[8:], 64)
    return bool(struct.unpack_from(f"{order}I", start, 16)[0] & 0xFF == _SPARSE_CLASS)


def _version_7_3(path: Path) -> dict[str, Any]:
    """Every array. pymatreader drops the modes of length 1, which the file's own shapes restore."""
    reader = require_extra("pymatreader", "files", "Reading a version 7.3 file")
    shapes: dict[str, tuple[int, ...]] = {}

    def note_shape(name: str, item: Any) -> None:
        shapes[name] = (getattr(item, "shape", None) or ())[::-1]

    with require_extra("h5py", "files", "Reading a version 7.3 file").File(path, "r") as file:
        file.visititems(note_shape)
    require_memory(8.0 * sum(map(math.prod, shapes.values())), "The arrays that it declares")
    with warnings.catch_warnings(action="ignore"):  # about classes that it does not know
        found = dict(_arrays_in(reader.read_mat(path)))
    for name, array in found.items():
        is_array = isinstance(array, np.ndarray) and array.ndim > 1
        if is_array and math.prod(shapes.get(name, ())) == array.size:
            found[name] = array.reshape(shapes[name])
    return found


def _arrays_in(item: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Every numeric array, with its path."""
    if isinstance(item, np.ndarray) and item.dtype.names:
        records = [{field: one[field] for field in item.dtype.names} for one in item.ravel("F")]
        item = records[0] if len(records) == 1 else records
    elif isinstance(item, np.ndarray) and item.dtype == object:
        item = list(item.ravel("F"))
    if isinstance(item, list):
        item = {str(number): part for number, part in enumerate(item, 1)}
    if isinstance(item, Mapping) and {"subs", "vals", "size"} <= item.keys():
        yield name, _sptensor(item)
    elif isinstance(item, Mapping):
        for field, part in item.items():
            if not field.startswith("__"):
                yield from _arrays_in(part, f"{name}/{field}".lstrip("/"))
    elif sparse.issparse(item) or (isinstance(item, np.ndarray) and item.dtype.kind in "biufc"):
        yield name, item


def _sptensor(fields: Mapping[str, Any]) -> Tensor:
    axes = Axes.of(np.ravel(fields["size"]))
    cells = np.reshape(fields["subs"], (-1, len(axes.shape))).astype(np.intp) - 1
    return SparseTensor(list(cells.T), np.ravel(fields["vals"]), axes)


def _folded_shape(name: str, shape: tuple[int, ...], found: Mapping[str, Any]) -> tuple[int, ...]:
    """The N-way Toolbox keeps an array unfolded as X, with its shape in DimX."""
    folder, slash, own = name.rpartition("/")
    stated = found.get(f"{folder}{slash}Dim{own}")
    if len(shape) != 2 or not isinstance(stated, np.ndarray) or stated.size < 3:
        return shape
    lengths = tuple(map(int, stated.ravel()))
    return lengths if (lengths[0], math.prod(lengths[1:])) == shape else shape
