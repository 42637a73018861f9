"""NetCDF files and Zarr stores, which keep named arrays in groups."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mwcluster import InputError, Tensor, as_tensor
from mwcluster.errors import require_extra, warn
from mwcluster.io.containers import choose_array
from mwcluster.tensor.foreign import require_room_for
from mwcluster.typing import Array
from mwcluster_formats.cells import anndata_in


def read_netcdf(path: Path, key: str | None = None, chunks: bool = False) -> Tensor:
    """A variable of a NetCDF file. netCDF4 decodes its values, and xarray its coordinates."""
    xarray = require_extra("xarray", "files", "Reading NetCDF")
    require_extra("netCDF4", "files", "Reading NetCDF")
    _require_whole(path)
    with xarray.open_datatree(path.resolve(), decode_cf=False) as tree:
        groups = {node.path: _decoded(node.to_dataset()) for node in tree.subtree}
        shapes = {
            f"{folder}/{name}".lstrip("/"): variable.shape
            for folder, group in groups.items()
            for name, variable in group.data_vars.items()
        }
        key, notes = choose_array(shapes, key)
        folder, _, name = key.rpartition("/")
        stored = _NetcdfVariable(path.resolve(), key, shapes[key])
        if chunks:
            arrays = require_extra("dask.array", "dask", "Reading in chunks")
            values = arrays.from_array(stored, lock=True, meta=np.empty((0,) * stored.ndim))
        else:
            require_room_for(stored)
            values = stored[...]
        return as_tensor(groups[f"/{folder}"][name].copy(data=values)).described(notes=notes)


@dataclass(frozen=True)
class _NetcdfVariable:
    """A variable that opens its file for each read, so that it can be sent to a worker."""

    path: Path
    key: str
    shape: tuple[int, ...]
    dtype = np.dtype(np.float64)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, cells: Any) -> Array:
        import netCDF4

        with netCDF4.Dataset(self.path) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a valid range that it cannot use
            return np.ma.filled(np.ma.asarray(file[self.key][cells], self.dtype), np.nan)


def _require_whole(path: Path) -> None:
    """The library reads what a classic file has lost as zeros. SciPy's reader notices."""
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    try:
        with warnings.catch_warnings(action="ignore"), netcdf_file(path, mmap=True):
            pass
    except (ValueError, TypeError, IndexError):
        raise InputError("It is cut short: it holds less data than its header declares.") from None


def read_zarr(path: Path, key: str | None = None, value: str | None = None) -> Tensor:
    """A Zarr array, or one of a group's, in chunks. xarray and anndata read what they wrote."""
    path = path.resolve()  # the workers may run in other folders
    store = require_extra("zarr", "dask", "Reading Zarr").open(str(path), mode="r")
    if key is None and store.attrs.get("encoding-type") == "anndata":
        return as_tensor(anndata_in(store, value), value=value)
    if value is not None:
        raise InputError("`value` is for a store of AnnData. Choose an array with `key`.")
    if hasattr(store, "shape"):
        return as_tensor(store)
    arrays = dict(_arrays_in(store))
    bounds = {array.attrs.get("bounds") for array in arrays.values()} - {key}
    shapes = {n: array.shape for n, array in arrays.items() if n.rpartition("/")[2] not in bounds}
    key, notes = choose_array(shapes, key)
    if not _has_dimension_names(arrays[key]):
        return as_tensor(arrays[key]).described(notes=notes)
    from mwcluster.tensor.chunked import where_seen

    xarray = require_extra("xarray", "files", "Reading a Zarr store with named dimensions")
    folder, _, name = key.rpartition("/")
    raw = xarray.open_zarr(path, group=folder or None, decode_cf=False, consolidated=False)
    for own in raw.variables.values():
        is_default_fill = own.attrs.get("_FillValue") == 0
        if is_default_fill:
            del own.attrs["_FillValue"]
        if is_default_fill and own is raw.variables[name]:
            warn(
                f"The fill value of {key!r} is 0, which is Zarr's default, so its zeros are read "
                "as values. If they are missing, give na_values=[0]."
            )
    variable = _within_valid_range(_decoded(raw)[name], raw[name].variable)
    return as_tensor(variable.copy(data=where_seen(variable.data, path))).described(notes=notes)


def _decoded(group: Any) -> Any:
    """Unpacked by the CF conventions. Times that have no calendar date, as months, stay numbers."""
    import xarray

    options: dict[str, Any] = {"decode_timedelta": False, "decode_coords": "all"}
    with warnings.catch_warnings(action="ignore"):  # of bounds or grids that a file lacks
        try:
            return xarray.decode_cf(group, **options)
        except (ValueError, OverflowError):
            return xarray.decode_cf(group, decode_times=False, **options)


def _within_valid_range(decoded: Any, raw: Any) -> Any:
    """xarray leaves the range alone. Whole limits are of the packed values, as CF has it."""
    attributes: Mapping[str, Any] = raw.attrs
    low, high = attributes.get("valid_range", (-np.inf, np.inf))
    low = attributes.get("valid_min", low)
    high = attributes.get("valid_max", high)
    limits = [limit for limit in (low, high) if np.isfinite(limit)]
    if not limits or "_Unsigned" in attributes:
        return decoded
    is_packed = all(isinstance(limit, int | np.integer) for limit in limits)
    judged = raw if is_packed else decoded.variable
    return decoded.where((judged >= low) & (judged <= high))


def _arrays_in(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, array in group.arrays():
        yield prefix + name, array
    for name, inner in group.groups():
        yield from _arrays_in(inner, f"{prefix}{name}/")


def _has_dimension_names(array: Any) -> bool:
    names = getattr(getattr(array, "metadata", None), "dimension_names", None)
    return "_ARRAY_DIMENSIONS" in array.attrs or bool(names and all(names))
