"""A result as tidy data frames. Their columns and types do not depend on the data's names.

Positions and clusters count from `origin()`: 0, unless the caller is R.
"""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mwcluster.errors import dimensions, origin
from mwcluster.models import Decomposition
from mwcluster.numerics.borders import standing_apart

if TYPE_CHECKING:
    from mwcluster.result import Result
    from mwcluster.tuning.tuner import Outcome

_SLICE = {"mode": "str", "index": "int64", "name": "str"}


def clusters(result: Result) -> pd.DataFrame:
    """A row a slice."""
    parts = [_slices(result, d) | {"cluster": z + origin()} for d, z in enumerate(result.labels)]
    return _stacked(parts, _SLICE | {"cluster": "int64"})


def modes(result: Result) -> pd.DataFrame:
    """One row per mode: its number of clusters, and how far they stand apart.

    `separated` is true if there are gaps between the clusters. It is missing for a result that was
    saved before this was measured.
    """
    gaps = result._gaps
    if isinstance(model := result.model, Decomposition):  # its labels are found only when read
        gaps = np.array([standing_apart(model.scores(d), z) for d, z in enumerate(model.labels)])
    if gaps is None:
        gaps = np.full((len(result.shape), 2), np.nan)
    part = {
        "mode": list(result.modes),
        "n_clusters": result.n_clusters,
        "silhouette": gaps[:, 0],
        "separated": gaps[:, 1],
    }
    return _stacked([part], dict(zip(part, ["str", "int64", "float64", "boolean"])))


def blocks(result: Result) -> pd.DataFrame:
    """A row a block: its cluster in each mode, its cells, their mean, and its fitted value."""
    listed = result.model.blocks()
    keys = {f"cluster_{d + origin()}": z + origin() for d, z in enumerate(listed.clusters)}
    values = {"n_cells": listed.n_cells.round(), "mean": listed.mean, "fitted": listed.fitted}
    return _stacked(
        [keys | values], dict.fromkeys(keys, "int64") | dict.fromkeys(values, "float64")
    )


def loadings(result: Result) -> pd.DataFrame:
    """A row a slice and component."""
    parts = [
        slices | {"component": r + origin(), "loading": column}
        for mode, factor in enumerate(result.factors or ())
        for slices in [_slices(result, mode)]
        for r, column in enumerate(factor.T)
    ]
    return _stacked(parts, _SLICE | {"component": "int64", "loading": "float64"})


def components(result: Result) -> pd.DataFrame:
    """A row a component: its weight, and the share of the variance explained up to it."""
    parts = []
    if isinstance(model := result.model, Decomposition):
        weights = max((model.strengths(d) for d in range(len(result.shape))), key=len)
        cumulative = result.diagnostics.get("cumulative_variance", np.full(len(weights), np.nan))
        parts = [
            {
                "component": np.arange(len(weights)) + origin(),
                "weight": weights,
                "variance": np.diff(cumulative, prepend=0.0),
                "cumulative_variance": cumulative,
            }
        ]
    numeric = dict.fromkeys(["weight", "variance", "cumulative_variance"], "float64")
    return _stacked(parts, {"component": "int64"} | numeric)


def markers(result: Result) -> pd.DataFrame:
    """For counts: each cluster's most characteristic slices in the other modes."""
    found = np.empty((0, 6)) if result._markers is None else result._markers
    mode, cluster, other, rank, index = found[:, :5].astype(np.int64).T
    names = {d: result.axes.labelled(d) for d in set(other)}
    mode_names = np.array(result.modes, dtype=object)
    part = {
        "mode": mode_names[mode],
        "cluster": cluster + origin(),
        "other_mode": mode_names[other],
        "rank": rank,
        "index": index + origin(),
        "name": [names[d][i] for d, i in zip(other, index)],
        "score": found[:, 5],
    }
    kinds = ["str", "int64", "str", "int64", "int64", "str", "float64"]
    return _stacked([part], dict(zip(part, kinds)))


def path(result: Result) -> pd.DataFrame:
    """For a path method: each slice's cluster at every step. `height` is the path's parameter."""
    steps = result.diagnostics.get("path", {"heights": (), "labels": ()})
    parts = [
        {"height": height} | slices | {"cluster": labels + origin()}
        for mode, by_step in enumerate(steps["labels"])
        for slices in [_slices(result, mode)]
        for height, labels in zip(steps["heights"], by_step)
    ]
    return _stacked(parts, {"height": "float64"} | _SLICE | {"cluster": "int64"})


def tuning(result: Result) -> pd.DataFrame:
    """A row a candidate. A column that ends in a number is about that mode."""
    frame = result._tuning.copy()
    frame.columns = [
        re.sub(r"(?<=_)\d+$", lambda d: str(int(d[0]) + origin()), name) for name in frame
    ]
    return frame


def summary(result: Result) -> pd.DataFrame:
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


KINDS: dict[str, Callable[[Result], pd.DataFrame]] = {
    build.__name__: build
    for build in (clusters, modes, blocks, loadings, components, markers, path, tuning, summary)
}


def tuning_frame(outcome: Outcome, order: int) -> pd.DataFrame:
    """The record of a search, made once since the trials are not kept."""
    trials = outcome.trials
    settings = [{**trial.params, **trial.details} for trial in trials]
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for row in settings for name in row if name != "n_clusters"):
        values = [row.get(name) for row in settings]
        if not any(getattr(value, "ndim", 0) > 1 for value in values):
            columns[name] = _column(values)
    for d in range(order):
        sizes = [trial.n_clusters[d] if trial.n_clusters else None for trial in trials]
        columns[f"n_clusters_{d}"] = pd.array(sizes, dtype="Int64")
    for name in ("objective", "loglik", "df", "score"):
        columns[name] = np.array([getattr(trial, name) for trial in trials], dtype=np.float64)
    columns["converged"] = [bool(trial.converged) for trial in trials]
    columns["eligible"] = [trial.standing == outcome.trial.standing for trial in trials]
    columns["selected"] = np.arange(len(trials)) == outcome.selected
    columns["error"] = pd.array([trial.error for trial in trials], dtype="string")
    return pd.DataFrame(columns)


def brief(value: Any) -> str:
    """A parameter's value in a few characters."""
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, tuple | list) and len(value) <= 12:
        return "(" + ", ".join(map(brief, value)) + ")"
    if getattr(value, "ndim", 0) or isinstance(value, tuple | list):
        return f"<{dimensions(getattr(value, 'shape', None) or [len(value)])} values>"
    return str(getattr(value, "__name__", value))


def _column(values: Sequence[Any]) -> Any:
    given = [value for value in values if value is not None]
    if given and all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in given):
        whole = all(isinstance(value, numbers.Integral) for value in given)
        return pd.array(values, dtype="Int64") if whole else np.array(values, dtype=np.float64)
    return pd.array([None if value is None else brief(value) for value in values], dtype="string")


def _slices(result: Result, mode: int) -> dict[str, Any]:
    index = np.arange(result.shape[mode]) + origin()
    return {"mode": result.modes[mode], "index": index, "name": list(result.axes.labelled(mode))}


def _stacked(parts: Iterable[Mapping[str, Any]], kinds: Mapping[str, str]) -> pd.DataFrame:
    pieces = [pd.DataFrame(part) for part in parts] or [pd.DataFrame(columns=list(kinds))]
    return pd.concat(pieces, ignore_index=True).astype(kinds)
