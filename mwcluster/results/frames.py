"""A result as tidy data frames. Their columns and types do not depend on the data's names.

Positions and clusters count from `origin()`: 0, unless the caller is R.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.contract.diagnostics import cumulative_variance_of, path_of
from mwcluster.errors import dimensions, origin
from mwcluster.results import finding_frames
from mwcluster.results.layout import SLICE_COLUMNS, slice_columns, stacked
from mwcluster.results.record import Record
from mwcluster.slices.borders import standing_apart


def clusters(result: Record) -> pd.DataFrame:
    """One row per slice."""
    parts = [
        slice_columns(result, d) | {"cluster": z + origin()} for d, z in enumerate(result.labels)
    ]
    return stacked(parts, SLICE_COLUMNS | {"cluster": "int64"})


def modes(result: Record) -> pd.DataFrame:
    """One row per mode: its number of clusters, how far they stand apart, and what found them.

    `separated` is true if there are gaps between the clusters. It is missing for a result that was
    saved before this was measured.
    """
    gaps = result._gaps
    if gaps is None:  # it was saved before they were kept
        gaps = np.full((len(result.shape), 2), np.nan)
        for mode, labels in enumerate(result.labels):
            if (points := result.model.own_points(mode)) is not None:
                gaps[mode] = standing_apart(points, labels)
    part = {
        "mode": list(result.modes),
        "n_clusters": result.n_clusters,
        "silhouette": gaps[:, 0],
        "separated": gaps[:, 1],
        "found_by": list(map(result._finder, range(len(result.shape)))),
    }
    return stacked([part], dict(zip(part, ["str", "int64", "float64", "boolean", "str"])))


def memberships(result: Record) -> pd.DataFrame:
    """One row per slice and cluster, with the probability that the slice belongs to it.

    Where labels are certain, a slice has only the row of its own cluster, with probability 1.
    """
    soft = result.model.soft_labels() or (None,) * len(result.shape)
    parts = []
    for mode, (labels, matrix) in enumerate(zip(result.labels, soft)):
        slices = slice_columns(result, mode)
        if matrix is None:
            parts.append(slices | {"cluster": labels + origin(), "probability": 1.0})
            continue
        n, k = matrix.shape
        slices["index"] = np.repeat(slices["index"], k)
        slices["name"] = np.repeat(np.array(slices["name"], dtype=object), k)
        every_cluster = np.tile(np.arange(k), n) + origin()
        parts.append(slices | {"cluster": every_cluster, "probability": matrix.ravel()})
    return stacked(parts, SLICE_COLUMNS | {"cluster": "int64", "probability": "float64"})


def blocks(result: Record) -> pd.DataFrame:
    """One row per block: its cluster in each mode, its cells, their mean, and its fitted value."""
    listed = result.model.blocks()
    keys = {f"cluster_{d + origin()}": z + origin() for d, z in enumerate(listed.clusters)}
    means = listed.mean
    if np.isnan(means).all() and result._findings is not None:  # the model does not keep them
        plain = result._findings.tables.blocks.blocks().mean
        means = plain if plain.shape == means.shape else means
    values = {"n_cells": listed.n_cells.round(), "mean": means, "fitted": listed.fitted}
    return stacked([keys | values], dict.fromkeys(keys, "int64") | dict.fromkeys(values, "float64"))


def loadings(result: Record) -> pd.DataFrame:
    """One row per slice and component."""
    parts = []
    for mode, factor in enumerate(result.factors or ()):
        slices = slice_columns(result, mode)
        for component, column in enumerate(factor.T, origin()):
            parts.append(slices | {"component": component, "loading": column})
    return stacked(parts, SLICE_COLUMNS | {"component": "int64", "loading": "float64"})


def modules(result: Record) -> pd.DataFrame:
    """One row per member of each module: the strongest module first, and its largest loadings."""
    parts = []
    if found := result.modules:
        for mode, factor in enumerate(found.loadings):
            module, index = np.nonzero(factor.T)
            names = np.array(result.axes.labelled(mode), dtype=object)[index]
            own = {"mode": result.modes[mode], "index": index + origin(), "name": names}
            own = {"module": module + origin()} | own | {"loading": factor[index, module]}
            parts.append(
                pd.DataFrame(own).sort_values("loading", key=abs, ascending=False, kind="stable")
            )
    frame = stacked(parts, {"module": "int64"} | SLICE_COLUMNS | {"loading": "float64"})
    return frame.sort_values("module", kind="stable", ignore_index=True)


def components(result: Record) -> pd.DataFrame:
    """One row per component: its weight, and the share of the variance explained up to it."""
    parts = []
    if (weights := result.model.component_weights()) is not None:
        cumulative = cumulative_variance_of(result.diagnostics, len(weights))
        parts = [
            {
                "component": np.arange(len(weights)) + origin(),
                "weight": weights,
                "variance": np.diff(cumulative, prepend=0.0),
                "cumulative_variance": cumulative,
            }
        ]
    numeric = dict.fromkeys(["weight", "variance", "cumulative_variance"], "float64")
    return stacked(parts, {"component": "int64"} | numeric)


def path(result: Record) -> pd.DataFrame:
    """For a path method: each slice's cluster at every step. `height` is the path's parameter."""
    steps = path_of(result.diagnostics) or {"heights": (), "labels": ()}
    parts = []
    for mode, by_step in enumerate(steps["labels"]):
        slices = slice_columns(result, mode)
        for height, labels in zip(steps["heights"], by_step):
            parts.append({"height": height} | slices | {"cluster": labels + origin()})
    return stacked(parts, {"height": "float64"} | SLICE_COLUMNS | {"cluster": "int64"})


def tuning(result: Record) -> pd.DataFrame:
    """One row per candidate. A column that ends in a number is about that mode."""
    frame = result._tuning.copy()
    frame.columns = [
        re.sub(r"(?<=_)\d+$", lambda d: str(int(d[0]) + origin()), name) for name in frame
    ]
    return frame


def summary(result: Record) -> pd.DataFrame:
    """One row."""
    row = {
        "method": result.method,
        "criterion": result.criterion,
        "shape": dimensions(result.shape),
        "n_clusters": dimensions(result.n_clusters),
        "n_observed": float(result.n_observed),
        "loglik": result.loglik,
        "df": result.df,
        "score": result.score,
        "objective": result.objective,
        "converged": result.converged,
        "n_candidates": len(result._tuning),
    }
    return pd.DataFrame([row])


KINDS: dict[str, Callable[[Record], pd.DataFrame]] = {
    build.__name__: build
    for build in (
        clusters,
        finding_frames.slices,
        modes,
        finding_frames.levels,
        finding_frames.borders,
        memberships,
        blocks,
        loadings,
        components,
        modules,
        finding_frames.markers,
        finding_frames.block_markers,
        finding_frames.profiles,
        finding_frames.variables,
        finding_frames.scores,
        path,
        tuning,
        summary,
    )
}


def brief(value: Any) -> str:
    """A parameter's value in a few characters."""
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, tuple | list) and len(value) <= 12:
        return "(" + ", ".join(map(brief, value)) + ")"
    if getattr(value, "ndim", 0) or isinstance(value, tuple | list):
        return f"<{dimensions(getattr(value, 'shape', None) or [len(value)])} values>"
    return str(getattr(value, "__name__", value))
