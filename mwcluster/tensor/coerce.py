"""From the objects that users hold to a Tensor."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mwcluster.errors import InputError, position, require_extra
from mwcluster.tensor import foreign
from mwcluster.tensor.advice import read_or_advise
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import MIXED, Tensor
from mwcluster.tensor.compressed import from_scipy
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.foreign import comes_from
from mwcluster.tensor.kinds import check_name, declared
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.tensor.stacking import stacked, stacked_vectors
from mwcluster.tensor.tables import Options, from_frame
from mwcluster.tensor.tables.frames import as_matrix
from mwcluster.tensor.tables.marks import as_marks, codes_in
from mwcluster.tensor.times import with_time
from mwcluster.typing import Array, Cells

_TAKEN_WITH_PARTS = {
    "value",
    "layout",
    "absent",
    "aggregate",
    "nodes",
}  # only `value` has an effect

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
    na_values: Any = None,
    columns: Sequence[Any] | str | None = None,
    skip_after_header: int | None = None,
    skip_footer: int | None = None,
    types: Any = None,
    time: Any = None,
) -> Tensor:
    """Wrap an array, a sparse array, a data frame or a labelled array, keeping its names.

    Args:
        data: NumPy, SciPy or pydata sparse, xarray, pandas, polars, Arrow, AnnData, Dask, Zarr or
            rpy2 data; or a list or dict of those or of vectors, which are stacked by name.
        modes: The names of the modes. For a long frame, the columns that index them.
        names: The slices' names: one sequence (or None) a mode, or a mapping from mode.
        value: For a long frame, the column of values. For an xarray Dataset, the variable, and for
            AnnData, a layer, an entry of `obsm` or "raw".
        layout: Whether a frame is "long" (one row per cell) or "wide" (one column per slice).
        absent: What a combination that a long frame lacks is: "zero" or "missing".
        aggregate: How repeated keys combine: sum, mean, median, min, max, first or last.
        nodes: Key columns that share one list of names, as a network's `from` and `to` do.
        chunks: Work on an array in pieces through Dask, as is done for Dask and Zarr arrays.
        kind: What the data is: "measurements", "counts", "network" or "mixed". See `Tensor.kind`.
        na_values: What stands for a missing cell, such as `["<LOQ", -999]`. For a frame it may be
            a mapping from a column's name or pattern to its own marks.
        columns: A frame's columns of values: names, or patterns such as `"LFQ *"`.
        skip_after_header: The number of a frame's first rows that only describe its columns.
        skip_footer: The number of its last rows that are not data.
        types: For mixed data, a mapping from a variable's name or pattern to "measurement",
            "count", "two-valued", "ordinal" or "nominal", or to its levels from low to high.
        time: A frame's column of times, at which its subjects were seen; or the mode that is time.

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
        "modes": modes,
        "value": value,
        "layout": layout,
        "absent": absent,
        "aggregate": aggregate,
        "nodes": nodes,
        "na_values": na_values,
        "columns": columns,
        "skip_after_header": skip_after_header,
        "skip_footer": skip_footer,
        "kind": kind,
        "types": types,
    }
    if kind is not None:
        check_name(kind)
    for library, convert in CONVERTERS.items():
        data = convert(data) if comes_from(data, library) else data
    data = foreign.as_pandas(data)
    if kind == MIXED or types is not None:
        data = foreign.words_as_frame(data)
    if isinstance(data, pd.DataFrame):
        options["time"] = time
    tensor = _renamed(read_or_advise(partial(_coerced, data, chunks), options), None, names)
    if time is not None and not isinstance(data, pd.DataFrame):
        tensor = with_time(tensor, time)
    if types is not None and not (
        tensor.reading and tensor.reading.variables and not isinstance(data, Tensor)
    ):
        return declared(tensor, kind or MIXED, types)
    return tensor if kind is None else declared(tensor, kind)


def _coerced(data: Any, chunks: bool, options: Mapping[str, Any]) -> Tensor:
    if isinstance(data, pd.DataFrame | pd.Series):
        return from_frame(data, Options(**options))
    if hasattr(data, "map_partitions"):
        from mwcluster.tensor.tables.partitions import from_partitions

        return from_partitions(data, Options(**options))
    given = {name: option for name, option in options.items() if option is not None}
    modes = given.pop("modes", None)
    given.pop("kind", None)
    given.pop("types", None)
    if not comes_from(data, "xarray") and foreign.is_collection(data):
        return _renamed(_from_collection(data, given), modes, None)
    marks = given.pop("na_values", None)
    has_parts = comes_from(data, "xarray") or foreign.is_anndata(data)
    if unused := given.keys() - (_TAKEN_WITH_PARTS if has_parts else set()):
        raise InputError(f"`{min(unused)}` applies to data frames, not to {type(data).__name__}.")
    if comes_from(data, "xarray"):
        tensor = _from_xarray(data, given.get("value"), chunks)
    elif has_parts:
        tensor = _from_anndata(data, given.get("value"))
    elif chunks or comes_from(data, "dask", "zarr"):
        require_extra("dask.array", "dask", "Working in chunks")
        from mwcluster.tensor.chunked import chunked

        tensor = chunked(data)
    else:
        tensor = _from_array(foreign.in_memory(data))
    return _renamed(tensor if marks is None else _with_missing(tensor, marks), modes, None)


def _from_collection(data: Any, options: Mapping[str, Any]) -> Tensor:
    is_named = isinstance(data, Mapping)
    parts = dict(data) if is_named else dict(enumerate(data))
    vectors = {name: foreign.as_vector(part) for name, part in parts.items()}
    if all(vector is not None for vector in vectors.values()):
        return as_tensor(stacked_vectors(vectors, is_named), **options)
    return stacked({name: _as_part(part, options) for name, part in parts.items()}, 0, is_named)


def _as_part(part: Any, options: Mapping[str, Any]) -> Tensor:
    if isinstance(frame := foreign.as_pandas(part), pd.DataFrame):
        return from_frame(frame, Options(**options).for_a_part())
    return as_tensor(part, **options)


def _with_missing(tensor: Tensor, na_values: Any) -> Tensor:
    """An array with the cells of some values missing."""
    if isinstance(na_values, Mapping):
        raise InputError("An array has no columns with names, so give `na_values` as a list.")
    codes = codes_in(mark for _, mark in as_marks(na_values))

    with np.errstate(over="ignore"):  # the data may have been kept as float32
        marked = np.append(codes, np.array(codes, dtype=np.float32))

    def unmarked(values: Array, cells: Cells) -> Array:
        return np.where(np.isin(values, marked), np.nan, values)

    source = tensor.to_dense() if 0 in codes and tensor.storage == "sparse" else tensor
    note = f"missing: {', '.join(f'{code:g}' for code in codes) or 'no number was listed'}"
    return source.mapped(unmarked).like(tensor).described(notes=[note])


def _from_array(data: Any) -> Tensor:
    if isinstance(data, Tensor):
        return data
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{str(data)!r} is a path, not data. Read it first, with `mw.read`.")
    if comes_from(data, "sparse"):
        return _from_pydata(data)
    if sparse.issparse(data):
        return from_scipy(data, Axes.of(data.shape))
    if hasattr(data, "shape") and hasattr(data, "dtype") and not isinstance(data, np.ndarray):
        foreign.require_room_for(data)
    if comes_from(data, "netCDF4"):  # a variable masks its cells only when it is indexed
        return DenseTensor(numeric_array(data[...]), Axes.of(data.shape, data.dimensions))
    return DenseTensor(numeric_array(data))


def numeric_array(data: Any) -> Array:
    """An array of numbers, with NaN for every spelling of a missing cell."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, numeric_array(data.data))
    try:
        if foreign.holds_masks(data):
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


def _from_xarray(data: Any, variable: Any, chunks: bool) -> Tensor:
    if hasattr(data, "data_vars"):
        bounds = {
            item.attrs.get("bounds") or item.encoding.get("bounds")
            for item in data.variables.values()
        }
        arrays = [
            str(n) for n, array in data.data_vars.items() if array.ndim > 1 and n not in bounds
        ]
        if variable not in data.data_vars and (variable is not None or len(arrays) != 1):
            listed = ", ".join(arrays) or "none has two dimensions"
            error = InputError(f"Choose the data set's variable with `value`: {listed}.")
            raise error.suggesting(*({"value": name} for name in arrays))
        data = data[arrays[0] if variable is None else variable]
    if chunks and data.chunks is None:
        data = data.chunk("auto")
    elif data.chunks is None and not data.variable._in_memory:
        foreign.require_room_for(data)
    names = [foreign.names_of(data.indexes[d]) if d in data.indexes else None for d in data.dims]
    described = {
        mode: pd.DataFrame(
            {n: c.values for n, c in data.coords.items() if c.dims == (d,) and n != d}
        )
        for mode, d in enumerate(data.dims)
    }
    return as_tensor(data.data, modes=data.dims, names=names).annotated(described)


def _from_anndata(data: Any, name: Any) -> Tensor:
    matrix, rows, columns = foreign.anndata_parts(data, name)
    tensor = as_matrix(matrix) if isinstance(matrix, pd.DataFrame) else as_tensor(matrix)
    modes = [rows.index.name or "obs", name if columns is None else columns.index.name or "var"]
    names = [rows.index, tensor.names[1] if columns is None else columns.index]
    tensor = _renamed(tensor, modes, names).annotated({0: rows})
    return tensor if columns is None else tensor.annotated({1: columns})


def _renamed(tensor: Tensor, modes: Sequence[Any] | None, names: Any) -> Tensor:
    if modes is None and names is None:
        return tensor
    modes = tensor.modes if modes is None else modes
    axes = Axes.of(tensor.shape, modes, tensor.names if names is None else names)
    return tensor.described(replace(axes, time=tensor.axes.time))
