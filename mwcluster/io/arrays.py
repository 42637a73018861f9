"""NumPy's formats: .npy and .npz."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mwcluster.base.limits import max_bytes, require_memory
from mwcluster.errors import InputError, dimensions
from mwcluster.io.containers import choose_array
from mwcluster.storage.npy import read_header, read_npy_stream
from mwcluster.tensor import SparseTensor, Tensor, as_tensor
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array


def read_npy(path: Path, chunks: bool = False) -> Any:
    """A .npy file. One that is over the memory limit is read in chunks."""
    with path.open("rb") as file:
        shape, dtype = read_header(file)
        size = math.prod(shape) * dtype.itemsize
        there = path.stat().st_size - file.tell()
        if size > there:
            require_memory(size, f"The {dimensions(shape)} array that it declares")
            raise InputError(f"It is cut short: it declares {size} bytes of data, and has {there}.")
        if chunks or max(size, 8 * math.prod(shape)) > max_bytes():
            return as_tensor(np.load(path, mmap_mode="r"), chunks=True)
        file.seek(0)
        return read_npy_stream(file)


def read_npz(path: Path, key: str | None = None) -> Tensor:
    """A .npz file: plain arrays, a SciPy or pydata sparse array, or a tensor from `mw.write`."""
    with zipfile.ZipFile(path) as archive:
        members = {
            name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")
        }

        def array(name: str) -> Array:
            with archive.open(members[name]) as member:
                return read_npy_stream(member)

        def shape(name: str) -> tuple[int, ...]:
            with archive.open(members[name]) as member:
                return read_header(member, numbers_only=False)[0]

        notes: list[str] = []
        if key is None and {"format", "shape", "data"} <= members.keys():
            require_memory(sum(member.file_size for member in archive.infolist()), "Its arrays")
            matrix = sparse.load_npz(path)
            if hasattr(matrix, "check_format"):
                matrix.check_format()
            tensor = as_tensor(matrix)
        elif key is None and {"coords", "shape", "data"} <= members.keys():
            if "fill_value" in members and array("fill_value"):
                raise InputError("Its sparse array has a fill value other than 0.")
            tensor = SparseTensor(list(array("coords")), array("data"), Axes.of(array("shape")))
        else:
            key, notes = choose_array({name: shape(name) for name in members}, key)
            tensor = as_tensor(array(key))
        if "modes" in members and shape("modes") == (tensor.ndim,):
            names = {d: array(f"names_{d}") for d in range(tensor.ndim) if f"names_{d}" in members}
            axes = Axes.of(
                tensor.shape, list(array("modes")), [names.get(d) for d in range(tensor.ndim)]
            )
            tensor = tensor.described(axes)
    return tensor.described(notes=notes)
