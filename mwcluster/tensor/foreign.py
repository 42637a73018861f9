"""Other libraries' objects, known by their base classes or by what they can do."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, dimensions, unknown


def comes_from(data: Any, *libraries: str) -> bool:
    """Whether its class, or any base of that, is a library's. That needs no import."""
    return any(kind.__module__.partition(".")[0] in libraries for kind in type(data).__mro__)


def as_pandas(data: Any) -> Any:
    """A table or a column of polars or Arrow as pandas has it, and anything else as it is."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    is_stream = hasattr(type(data), "__arrow_c_stream__") and not comes_from(data, "xarray", "dask")
    if not (is_stream or comes_from(data, "polars", "pyarrow")):
        return data
    if hasattr(data, "to_table"):  # an Arrow dataset or scanner, which is still on disk
        schema = getattr(data, "projected_schema", None) or data.schema
        require_memory(16.0 * data.count_rows() * len(schema), "The table")
        data = data.to_table()
    elif hasattr(data, "collect"):
        data = data.collect()
    elif hasattr(data, "read_all"):
        data = data.read_all()
    elif not comes_from(data, "polars", "pyarrow"):
        import pyarrow

        data = pyarrow.table(data)
    if not hasattr(data, "schema"):  # a tensor or a single column
        return data.to_numpy()
    try:
        return data.to_pandas()
    except ImportError:  # polars needs pyarrow for that
        return pd.DataFrame(data.to_dict(as_series=False))


def words_as_frame(data: Any) -> Any:
    """Rows that hold words, in an array or in lists, as a frame; anything else as it is."""
    if (
        not isinstance(data, np.ndarray | list)
        or getattr(data, "dtype", np.dtype("O")).kind not in "OU"
    ):
        return data
    rows = np.array(data, dtype=object)
    has_words = rows.ndim == 2 and any(isinstance(cell, str) for cell in rows.flat)
    return pd.DataFrame(rows).infer_objects() if has_words else data


def is_collection(data: Any) -> bool:
    """Whether it is several tables, arrays or vectors that NumPy alone would not line up."""
    if isinstance(data, Mapping):
        return not sparse.issparse(data) and bool(data)  # one sparse format is a dict
    if not isinstance(data, list | tuple) or not data:
        return False
    if any(map(sparse.issparse, data)):
        return True
    marks = ("columns", "modes", "dims", "var_names")
    return all(
        isinstance(part, pd.Series | Mapping) or any(hasattr(part, mark) for mark in marks)
        for part in data
    )


def as_vector(part: Any) -> pd.Series | None:
    """A part of a collection as a Series, if it has one mode."""
    if isinstance(part, pd.Series):
        return part if part.index.nlevels == 1 else None
    if isinstance(part, Mapping) and not sparse.issparse(part):
        return pd.Series(part) if all(map(np.isscalar, part.values())) else None
    if isinstance(part, list | tuple):
        return pd.Series(part) if not any(map(pd.api.types.is_list_like, part)) else None
    if len(getattr(part, "shape", ())) != 1:
        return None
    if hasattr(part, "to_series") and hasattr(part, "dims"):
        return part.to_series()
    return pd.Series(
        part.toarray()
        if sparse.issparse(part)
        else np.ma.filled(np.ma.asarray(part, float), np.nan)
    )


def holds_masks(data: Any) -> bool:
    """Whether nested lists hold masked arrays, whose masks NumPy would drop."""
    if not isinstance(data, list | tuple) or not data or np.isscalar(data[0]):
        return False
    return any(np.ma.isMaskedArray(part) or holds_masks(part) for part in data)


def names_of(index: pd.Index) -> list[str]:
    """The names of an xarray dimension. A stacked one has a name for each of its levels."""
    if isinstance(index, pd.MultiIndex):
        return [", ".join(map(str, names)) for names in index]
    return list(index.astype(str))


def require_room_for(data: Any) -> None:
    """Refuse an array that is still on disk, if it would pass the limit once it is loaded."""
    require_memory(
        8.0 * float(np.prod(data.shape, dtype=float)),
        f"The {dimensions(data.shape)} array",
        "With the `dask` extra, chunks=True reads it in pieces.",
    )


def is_anndata(data: Any) -> bool:
    """An AnnData, a view of one, or its `raw`."""
    return hasattr(type(data), "var_names") and hasattr(type(data), "obs_names")


def anndata_parts(data: Any, name: Any) -> tuple[Any, pd.DataFrame, pd.DataFrame | None]:
    """The matrix that `name` picks, and the frames that describe its rows and its columns."""
    whole = getattr(data, "_adata", data)  # `raw` has no `obs` of its own
    layers = getattr(data, "layers", {})
    embeddings = getattr(data, "obsm", {})
    offered = [*filter(None, layers), *embeddings, *(["raw"] if getattr(data, "raw", None) else [])]
    if name is None or (name == "X" and name not in offered):
        if (matrix := data.X) is None:
            error = InputError("It has no X. Choose a layer or an embedding with `value`.")
            raise error.suggesting(*({"value": other} for other in offered))
        return matrix, whole.obs, data.var
    if name in layers:
        return layers[name], data.obs, data.var
    if name in embeddings:
        return embeddings[name], data.obs, None
    if name in offered:
        return data.raw.X, data.obs, data.raw.var
    raise unknown("layer or embedding", name, offered)


def in_memory(data: Any) -> Any:
    """A sparse matrix of anndata's that a file backs, loaded; anything else as it is."""
    if not (hasattr(data, "to_memory") and hasattr(data, "group")):
        return data
    require_memory(24.0 * data.group["data"].shape[0], "Its sparse matrix")
    return data.to_memory()
