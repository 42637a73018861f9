"""What other libraries' objects need before they can be read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse


def as_pandas(table: Any) -> Any:
    """A polars or Arrow table as a pandas one."""
    if hasattr(table, "collect"):  # a lazy frame
        table = table.collect()
    if not hasattr(table, "schema"):  # a tensor or a single column
        return table.to_numpy()
    try:
        return table.to_pandas()
    except ImportError:  # polars needs pyarrow for that
        return pd.DataFrame(table.to_dict(as_series=False))


def is_collection(data: Any) -> bool:
    """Whether it is several tables or arrays with names, to be stacked."""
    if isinstance(data, Mapping):
        return not sparse.issparse(data) and bool(data)  # one sparse format is a dict
    if not isinstance(data, list | tuple) or not data:
        return False
    return all(hasattr(part, "columns") or hasattr(part, "modes") for part in data)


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
