"""Arrays in binary formats: NumPy, MATLAB, NetCDF and Zarr."""

import math
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mwcluster.base.limits import max_bytes, require_memory
from mwcluster.errors import InputError, dimensions, require_extra, unknown
from mwcluster.storage.npy import read_header, read_npy_stream
from mwcluster.tensor import SparseTensor, Tensor, as_tensor
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array

_CHUNK_ADVICE = "With the `dask` extra, chunks=True reads it in pieces."


def choose_array(shapes: Mapping[str, Sequence[int]], key: str | None) -> tuple[str, list[str]]:
    """The array that `key` names, or the only one of order 2 or more; and a note of it."""
    if key is not None and key not in shapes:
        raise unknown("array", key, shapes)
    arrays = [name for name, shape in shapes.items() if len(shape) >= 2]
    arrays = [name for name in arrays if sum(n > 1 for n in shapes[name]) >= 2] or arrays
    if key is None and len(arrays) != 1:
        listed = ", ".join(f"{name} ({dimensions(shapes[name])})" for name in arrays)
        raise InputError(
            f"It holds several arrays; choose one with `key`: {listed}."
            if arrays
            else "It holds no array of order 2 or more."
        )
    return key or arrays[0], [f"array: {key or arrays[0]}"]


def read_npy(path: Path, chunks: bool = False) -> Any:
    """A .npy file. One that is over the memory limit is read in chunks."""
    with path.open("rb") as file:
        shape, dtype = read_header(file)
        size, there = math.prod(shape) * dtype.itemsize, path.stat().st_size - file.tell()
        if size > there:
            require_memory(size, f"The {dimensions(shape)} array that it declares")
            raise InputError(f"It is cut short: it declares {size} bytes of data, and has {there}.")
        if chunks or size > max_bytes():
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
            getattr(matrix, "check_format", bool)()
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


def read_matlab(path: Path, key: str | None = None) -> Tensor:
    """A .mat file of version 7 or below."""
    from scipy.io import loadmat, matlab, whosmat

    if matlab.matfile_version(path)[0] == 2:
        raise InputError("It is a version 7.3 file. In MATLAB, save it with '-v7'.")
    listed = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    numeric = {
        n: shape
        for n, (shape, kind) in listed.items()
        if kind not in ("char", "cell", "struct", "object")
    }
    key, notes = choose_array(numeric, key)
    if listed[key][1] != "sparse":
        require_memory(
            8.0 * math.prod(numeric[key]), f"The {dimensions(numeric[key])} array that it declares"
        )
    return as_tensor(loadmat(path, variable_names=[key])[key]).described(notes=notes)


def read_netcdf(path: Path, key: str | None = None, chunks: bool = False) -> Tensor:
    """A variable of a NetCDF file, with its coordinates as names."""
    xarray = require_extra("xarray", "files", "Reading NetCDF")
    dataset = xarray.open_dataset(path, chunks="auto" if chunks else None)
    key, notes = choose_array({str(name): v.shape for name, v in dataset.data_vars.items()}, key)
    if chunks:
        return as_tensor(dataset[key]).described(notes=notes)
    with dataset:
        require_memory(8.0 * dataset[key].size, f"The variable {key!r}", _CHUNK_ADVICE)
        return as_tensor(dataset[key].load()).described(notes=notes)


def read_zarr(path: Path, key: str | None = None) -> Tensor:
    """A Zarr array, or one of a group's, in chunks."""
    store = require_extra("zarr", "dask", "Reading Zarr").open(path, mode="r")
    if hasattr(store, "shape"):
        return as_tensor(store)
    key, notes = choose_array({name: array.shape for name, array in store.arrays()}, key)
    return as_tensor(store[key]).described(notes=notes)
