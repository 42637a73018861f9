"""From the objects that users hold to a Tensor."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mwcluster.errors import InputError, position, require_extra, unknown
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.foreign import as_pandas, holds_masks, is_collection, names_of
from mwcluster.tensor.kinds import check_name, declared
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.tensor.stacking import stacked
from mwcluster.tensor.tables import Options, from_frame
from mwcluster.typing import Array

CONVERTERS: dict[str, Callable[[Any], Any]] = {}
"""For a library whose objects only a higher layer can read, what turns them into plain data."""


def as_tensor(
    data: Any,
    *,
    modes: Sequence[Any] | None = None,
    names: Any = None,
    value: Any = None,
    layout: str | None = None,
    absent: str | None = None,
    aggregate: str | None = None,
    nodes: Sequence[Any] | None = None,
    chunks: bool = False,
    kind: str | None = None,
) -> Tensor:
    """Wrap an array, a sparse array, a data frame or a labelled array, keeping its names.

    Args:
        data: NumPy, SciPy or pydata sparse, xarray, pandas, polars, Arrow, AnnData, Dask, Zarr or
            rpy2 data; or a list or dict of data frames, which are stacked and aligned by name.
        modes: The names of the modes. For a long frame, the columns that index them.
        names: The slices' names: one sequence (or None) a mode, or a mapping from mode.
        value: For a long frame, the column of values. For an xarray Dataset, the variable, and for
            AnnData, the layer.
        layout: Whether a frame is "long" (one row per cell) or "wide" (one column per slice).
        absent: What a combination that a long frame lacks is: "zero" or "missing".
        aggregate: How repeated keys combine: sum, mean, median, min, max, first or last.
        nodes: Key columns that share one list of names, as a network's `from` and `to` do.
        chunks: Work on an array in pieces through Dask, as is done for Dask and Zarr arrays.
        kind: What the data is: "measurements", "counts" or "network". See `Tensor.kind`.

    What is left unset is guessed, and the guesses are listed in the tensor's `notes`.

    Returns:
        A `Tensor`. A large array is not copied, and sparse data stays sparse.

    Examples:
        >>> frame = pd.DataFrame({"user": list("aab"), "page": list("xyx"), "n": [3, 1, 4]})
        >>> tensor = mw.as_tensor(frame)
        >>> tensor.modes, tensor.names
        (('user', 'page'), (('a', 'b'), ('x', 'y')))
        >>> tensor.to_numpy()
        array([[3., 1.],
               [4., 0.]])
    """
    options: dict[str, Any] = {
        "value": value,
        "layout": layout,
        "absent": absent,
        "aggregate": aggregate,
        "nodes": nodes,
    }
    if kind is None:
        return _coerced(data, modes, names, chunks, options)
    check_name(kind)
    return declared(_coerced(data, modes, names, chunks, options), kind)


def _coerced(
    data: Any, modes: Sequence[Any] | None, names: Any, chunks: bool, options: Mapping[str, Any]
) -> Tensor:
    library = type(data).__module__.partition(".")[0]
    if library in CONVERTERS:
        return _coerced(CONVERTERS[library](data), modes, names, chunks, options)
    if library.startswith("dask") and hasattr(data, "columns"):
        from mwcluster.tensor.tables.partitions import from_partitions

        return _renamed(from_partitions(data, Options(modes=modes, **options)), None, names)
    if library in ("polars", "pyarrow"):
        data = as_pandas(data)
    if isinstance(data, pd.DataFrame | pd.Series):
        return _renamed(from_frame(data, Options(modes=modes, **options)), None, names)
    if library == "xarray":
        return _renamed(_from_xarray(data, options["value"]), modes, names)
    if library == "anndata":
        return _renamed(_from_anndata(data, options["value"]), modes, names)
    if is_collection(data):
        parts = data.items() if isinstance(data, Mapping) else enumerate(data)
        tensors = {name: as_tensor(part, **options) for name, part in parts}
        return _renamed(stacked(tensors, 0, isinstance(data, Mapping)), modes, names)
    if given := [name for name, option in options.items() if option is not None]:
        raise InputError(f"`{given[0]}` applies to data frames, not to {type(data).__name__}.")
    if library == "netCDF4":  # a variable masks its cells only when it is indexed
        return as_tensor(data[...], modes=modes or data.dimensions, names=names, chunks=chunks)
    if chunks or library in ("dask", "zarr"):
        require_extra("dask.array", "dask", "Working in chunks")
        from mwcluster.tensor.chunked import ChunkedTensor

        return _renamed(ChunkedTensor.of(data), modes, names)
    return _renamed(_from_array(data, library), modes, names)


def _from_array(data: Any, library: str) -> Tensor:
    if isinstance(data, Tensor):
        return data
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{str(data)!r} is a path, not data. Read it first, with `mw.read`.")
    if library == "sparse":
        return _from_pydata(data)
    if sparse.issparse(data):
        listed = data.tocoo()
        return SparseTensor(listed.coords, listed.data, Axes.of(listed.shape))
    return DenseTensor(numeric_array(data))


def numeric_array(data: Any) -> Array:
    """An array of numbers, with NaN for every spelling of a missing cell."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, numeric_array(data.data))
    try:
        if holds_masks(data):
            return np.array([numeric_array(part) for part in data])
        array = np.asarray(data)
    except ValueError:
        raise InputError("The data is ragged: its rows differ in length.") from None
    if array.dtype.kind in "biufc":
        return array
    if array.dtype.kind != "O" or not array.ndim:
        held = f"values of type {array.dtype}" if array.ndim else f"a {type(data).__name__}"
        raise InputError(f"The data must be an array of numbers, not {held}.")
    array = np.where(pd.isna(array), np.nan, array)
    for index, cell in np.ndenumerate(array):
        if not isinstance(cell, numbers.Number | np.bool_):
            raise InputError(f"The cell at {position(index)} holds {cell!r}, not a number.")
    return array.astype(complex if any(isinstance(c, complex) for c in array.flat) else float)


def _from_pydata(data: Any) -> Tensor:
    listed = data.asformat("coo")
    axes = Axes.of(data.shape)
    tensor = SparseTensor(listed.coords, listed.data, axes)
    if listed.fill_value == 0:
        return tensor
    tensor.require_dense(f"A fill value of {listed.fill_value}")
    return DenseTensor(listed.todense(), axes)


def _from_xarray(data: Any, variable: Any) -> Tensor:
    if hasattr(data, "data_vars"):
        arrays = [str(name) for name, array in data.data_vars.items() if array.ndim >= 2]
        if variable not in data.data_vars and (variable is not None or len(arrays) != 1):
            raise InputError(f"Choose the data set's variable with `value`: {', '.join(arrays)}.")
        data = data[arrays[0] if variable is None else variable]
    names = [names_of(data.indexes[d]) if d in data.indexes else None for d in data.dims]
    described = {
        mode: pd.DataFrame(
            {n: c.values for n, c in data.coords.items() if c.dims == (d,) and n != d}
        )
        for mode, d in enumerate(data.dims)
    }
    return as_tensor(data.data, modes=data.dims, names=names).annotated(described)


def _from_anndata(data: Any, layer: Any) -> Tensor:
    if layer is not None and layer not in data.layers:
        raise unknown("layer", layer, data.layers)
    matrix = data.X if layer is None else data.layers[layer]
    if matrix is None:
        raise InputError(f"It has no X. Choose a layer with `value`: {', '.join(data.layers)}.")
    if hasattr(matrix, "to_memory"):  # it is backed by a file
        matrix = matrix.to_memory()
    modes = [data.obs_names.name or "obs", data.var_names.name or "var"]
    tensor = as_tensor(matrix, modes=modes, names=[data.obs_names, data.var_names])
    return tensor.annotated({0: data.obs, 1: data.var})


def _renamed(tensor: Tensor, modes: Sequence[Any] | None, names: Any) -> Tensor:
    if modes is None and names is None:
        return tensor
    modes = tensor.modes if modes is None else modes
    return tensor.described(Axes.of(tensor.shape, modes, tensor.names if names is None else names))
