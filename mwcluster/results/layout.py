"""What the frames share. Positions and clusters count from `origin()`, which is 1 in R."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import origin
from mwcluster.results.record import Record

SLICE_COLUMNS = {"mode": "str", "index": "int64", "name": "str"}


def slice_columns(result: Record, mode: int) -> dict[str, Any]:
    """The columns that say which slice a row is about."""
    index = np.arange(result.shape[mode]) + origin()
    return {"mode": result.modes[mode], "index": index, "name": list(result.axes.labelled(mode))}


def stacked(parts: Iterable[Mapping[str, Any]], kinds: Mapping[str, str]) -> pd.DataFrame:
    """One frame from the columns of its parts, with the same types even if there are none."""
    pieces = [pd.DataFrame(part) for part in parts] or [pd.DataFrame(columns=list(kinds))]
    return pd.concat(pieces, ignore_index=True).astype(kinds)
