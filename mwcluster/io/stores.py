"""NetCDF files and Zarr stores, which keep named arrays in groups."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mwcluster.base.limits import require_memory
from mwcluster.errors import require_extra
from mwcluster.io.containers import choose_array
from mwcluster.tensor import Tensor, as_tensor

_CHUNK_ADVICE = "With the `dask` extra, chunks=True reads it in pieces."


def read_netcdf(path: Path, key: str | None = None, chunks: bool = False) -> Tensor:
    """A variable of a NetCDF file, with its coordinates as names."""
    xarray = require_extra("xarray", "files", "Reading NetCDF")
    tree = xarray.open_datatree(path.resolve(), decode_cf=False, chunks="auto" if chunks else None)
    groups = {node.path: node.to_dataset() for node in tree.subtree}
    shapes = {
        f"{folder}/{name}".lstrip("/"): variable.shape
        for folder, group in groups.items()
        for name, variable in _decoded(group).data_vars.items()
    }
    key, notes = choose_array(shapes, key)
    folder, _, name = key.rpartition("/")
    group = groups[f"/{folder}"]
    if chunks:
        return as_tensor(_masked(group, name)).described(notes=notes)
    with tree:
        require_memory(8.0 * group[name].size, f"The variable {key!r}", _CHUNK_ADVICE)
        return as_tensor(_masked(group, name).load()).described(notes=notes)


def read_zarr(path: Path, key: str | None = None) -> Tensor:
    """A Zarr array, or one of a group's, in chunks. What xarray wrote is read as xarray does."""
    path = path.resolve()  # the workers may run in other folders
    store = require_extra("zarr", "dask", "Reading Zarr").open(str(path), mode="r")
    if hasattr(store, "shape"):
        return as_tensor(store)
    arrays = dict(_arrays_in(store))
    key, notes = choose_array({name: array.shape for name, array in arrays.items()}, key)
    if not _has_dimension_names(arrays[key]):
        return as_tensor(arrays[key]).described(notes=notes)
    from mwcluster.tensor.chunked import where_seen

    xarray = require_extra("xarray", "files", "Reading a Zarr store with named dimensions")
    folder, _, name = key.rpartition("/")
    raw = xarray.open_zarr(path, group=folder or None, decode_cf=False, consolidated=False)
    variable = _decoded(raw)[name]
    return as_tensor(variable.copy(data=where_seen(variable.data, path))).described(notes=notes)


def _decoded(group: Any) -> Any:
    """Unpacked by the CF conventions. Times that have no calendar date, as months, stay numbers."""
    import xarray

    try:
        return xarray.decode_cf(group, decode_timedelta=False)
    except (ValueError, OverflowError):
        return xarray.decode_cf(group, decode_timedelta=False, decode_times=False)


def _masked(group: Any, name: str) -> Any:
    """xarray masks only a stated fill value. NetCDF also has a default one, and a valid range."""
    raw = group[name].variable
    variable = _decoded(group)[name]
    low, high = raw.attrs.get("valid_range", (None, None))
    low = raw.attrs.get("valid_min", low)
    high = raw.attrs.get("valid_max", high)
    if low is not None:
        variable = variable.where(raw >= low)
    if high is not None:
        variable = variable.where(raw <= high)
    if "_FillValue" not in raw.attrs and raw.dtype.kind in "iuf" and raw.dtype.itemsize > 1:
        fills = require_extra("netCDF4", "files", "Reading NetCDF").default_fillvals
        variable = variable.where(raw != raw.dtype.type(fills[raw.dtype.str[1:]]))
    return variable


def _arrays_in(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, array in group.arrays():
        yield prefix + name, array
    for name, inner in group.groups():
        yield from _arrays_in(inner, f"{prefix}{name}/")


def _has_dimension_names(array: Any) -> bool:
    names = getattr(getattr(array, "metadata", None), "dimension_names", None)
    return "_ARRAY_DIMENSIONS" in array.attrs or bool(names and all(names))
