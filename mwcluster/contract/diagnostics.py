"""The diagnostics that mean something to the core. It passes every other key on unread.

A value that does not have the form stated here is an ordinary diagnostic, whatever its key.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.typing import Array

PATH = "path"
"""A path of partitions: a dict of `parameter` (its name in `params`), `heights` (its rising
values), and `labels` (for each mode, a steps × slices array). It gives the dendrogram."""

CUMULATIVE_VARIANCE = "cumulative_variance"
"""For each component, the share of the variance that is explained up to it."""

CHOSEN_BY = "chosen_by"
"""The name of the rule that picked the fit, if the method left the criterion no choice."""

POSITIONS_SUFFIX = "_slices"
"""A key with this ending holds an array of positions for each mode, which R counts from 1."""

SEPARATION = "separation"
"""The criterion of that name leaves the scores of the sizes that it compared under this key."""

CURVES = {
    "gap": {"mode", "n_clusters", "selected", "gap", "error"},
    SEPARATION: {"mode", "n_clusters", "selected", "score", "separated"},
}
"""The frames that a criterion may leave for the tuning plot, and the columns that each has."""


def path_of(diagnostics: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """The path, if there is one."""
    path = diagnostics.get(PATH)
    if isinstance(path, Mapping) and {"parameter", "heights", "labels"} <= path.keys():
        return path
    return None


def path_through(
    diagnostics: Mapping[str, Any], params: Mapping[str, Any], mode: int
) -> tuple[Array, Array, float] | None:
    """If there is a path: its heights, a mode's labels at each, and the height that was chosen."""
    if (path := path_of(diagnostics)) is None:
        return None
    heights = np.asarray(path["heights"], dtype=np.float64)
    chosen = params.get(path["parameter"])
    return (
        heights,
        np.asarray(path["labels"][mode]),
        float(heights[0] if chosen is None else chosen),
    )


def cumulative_variance_of(diagnostics: Mapping[str, Any], n_components: int) -> Array:
    """The shares, or NaN for each component if they were not given."""
    shares: Any = diagnostics.get(CUMULATIVE_VARIANCE)
    if isinstance(shares, np.ndarray | list | tuple) and len(shares) == n_components:
        return np.asarray(shares, dtype=np.float64)
    return np.full(n_components, np.nan)


def holds_positions(key: str, value: Any) -> bool:
    """Whether a diagnostic is a list of slices for each mode."""
    if not (key.endswith(POSITIONS_SUFFIX) and isinstance(value, list | tuple)):
        return False
    return all(isinstance(index, np.ndarray | list | tuple) for index in value)


def curves_of(diagnostics: Mapping[str, Any], criterion: str) -> pd.DataFrame | None:
    """The curves that one of the criteria in `CURVES` compared, if it left any."""
    frame: Any = diagnostics.get(criterion)
    if isinstance(frame, pd.DataFrame) and len(frame) and CURVES[criterion] <= set(frame.columns):
        return frame
    return None
