"""The frames that say what each cluster is, and how firmly its members belong to it."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mwcluster.errors import origin
from mwcluster.results.findings import has_data
from mwcluster.results.hierarchy import principal_scores
from mwcluster.results.layout import SLICE_COLUMNS, slice_columns, stacked
from mwcluster.results.markers import MAX_CLUSTERS, extremes
from mwcluster.results.record import Record
from mwcluster.results.tables import shares_present
from mwcluster.slices.borders import Borders, silhouettes_of_points

_MAX_PROFILE_ROWS = 20_000  # for one pair of modes


def slices(result: Record) -> pd.DataFrame:
    """One row per slice: its place in the plots, and how well it belongs to its cluster."""
    parts = []
    for mode, labels in enumerate(result.labels):
        errors, silhouettes, second = np.full((3, len(labels)), np.nan)
        if result._findings is not None:
            errors = result._findings.errors[mode]
        points = result.known_points(mode)
        seen = has_data(errors)
        if points is not None:
            silhouettes[seen], second[seen] = silhouettes_of_points(points[seen], labels[seen])
        parts.append(
            slice_columns(result, mode)
            | {
                "cluster": labels + origin(),
                "order": np.argsort(result.hierarchy(mode).order) + origin(),
                "silhouette": silhouettes,
                "runner_up": second + origin(),
                "error": errors,
            }
        )
    added = {"order": "int64", "silhouette": "float64", "runner_up": "Int64", "error": "float64"}
    return stacked(parts, SLICE_COLUMNS | {"cluster": "int64"} | added)


def levels(result: Record) -> pd.DataFrame:
    """One row per level of each mode, from coarse to fine. `cut` reaches each of them."""
    parts = []
    for mode, k in enumerate(result.n_clusters):
        found = result._levels_of(mode)
        sizes = np.array(found.sizes if found else [k])
        parts.append(
            {
                "mode": result.modes[mode],
                "level": np.arange(len(sizes)) + origin(),
                "n_clusters": sizes,
                "support": list(found.supports) if found else np.nan,
                "selected": sizes == k,
            }
        )
    return stacked(parts, dict(zip(parts[0], ["str", "int64", "int64", "float64", "bool"])))


def borders(result: Record, modes: Sequence[int] | None = None) -> pd.DataFrame:
    """One row per border between neighbouring clusters: its width, and whether it is a gap."""
    parts = []
    for mode in modes or range(len(result.shape)):
        labels = result.labels[mode]
        if (points := result.known_points(mode)) is None:
            continue
        seen = has_data(result._findings.errors[mode]) if result._findings else slice(None)
        found = Borders.of(points[seen], labels[seen])
        first, second = found.pairs.T + origin()
        pairs = {"mode": result.modes[mode], "cluster_a": first, "cluster_b": second}
        parts.append(pairs | {"width": found.widths, "separated": found.clear})
    kinds = {"mode": "str", "cluster_a": "int64", "cluster_b": "int64"}
    return stacked(parts, kinds | {"width": "float64", "separated": "bool"})


def scores(result: Record) -> pd.DataFrame:
    """One row per slice: where it lies on the first two principal axes of its mode's points."""
    parts = []
    for mode, labels in enumerate(result.labels):
        if (points := result.known_points(mode)) is not None:
            first, second = principal_scores(points, 2).T
            own = {"cluster": labels + origin(), "first": first, "second": second}
            parts.append(slice_columns(result, mode) | own)
    return stacked(
        parts, SLICE_COLUMNS | {"cluster": "int64", "first": "float64", "second": "float64"}
    )


def profiles(result: Record) -> pd.DataFrame:
    """One row per cluster and slice of another mode: the mean of their cells, as prepared."""
    parts = []
    for mode, other in itertools.permutations(range(len(result.shape)), 2):
        k = result.n_clusters[mode]
        n = result.shape[other]
        if result._findings is None or k * n > _MAX_PROFILE_ROWS:
            continue
        if (means := result._findings.tables.profiles(mode, other)) is not None:
            index, names = result._features(other)
            parts.append(
                {
                    "mode": result.modes[mode],
                    "cluster": np.repeat(np.arange(k), len(index)) + origin(),
                    "other_mode": result.modes[other],
                    "index": np.tile(index, k) + origin(),
                    "name": list(names) * k,
                    "mean": means.ravel(),
                }
            )
    kinds = {"mode": "str", "cluster": "int64", "other_mode": "str", "index": "int64"}
    return stacked(parts, kinds | {"name": "str", "mean": "float64"})


def variables(result: Record) -> pd.DataFrame:
    """For mixed data, one row per variable, the one that matters most first."""
    parts = []
    if tables := result._class_tables:
        mode = tables.variable_mode
        own = {
            "cluster": result.labels[mode] + origin(),
            "type": [variable.type for variable in tables.blocks.coding.variables],
            "importance": tables.importances(),
        }
        parts.append(slice_columns(result, mode) | own)
    frame = stacked(
        parts, SLICE_COLUMNS | {"cluster": "int64", "type": "str", "importance": "float64"}
    )
    return frame.sort_values("importance", ascending=False, kind="stable", ignore_index=True)


def markers(result: Record) -> pd.DataFrame:
    """For each cluster, the slices of the other modes in which it is highest and lowest."""
    found = np.empty((0, 6)) if result._markers is None else result._markers
    mode, cluster, other, rank, index = found[:, :5].astype(np.int64).T
    features = {d: result._features(d) for d in set(other)}
    mode_names = np.array(result.modes, dtype=object)
    part = {
        "mode": mode_names[mode],
        "cluster": cluster + origin(),
        "other_mode": mode_names[other],
        "rank": rank,
        "index": np.array([features[d][0][i] for d, i in zip(other, index)], np.int64) + origin(),
        "name": [features[d][1][i] for d, i in zip(other, index)],
        "score": found[:, 5],
        "share": np.full(len(found), np.nan),
    }
    if result._findings:
        for pair in set(zip(mode, other)):
            if (shares := shares_present(result._findings.tables, *pair)) is not None:
                own = (mode == pair[0]) & (other == pair[1])
                part["share"][own] = shares[cluster[own], index[own]]
    kinds = ["str", "int64", "str", "int64", "int64", "str", "float64", "float64"]
    return stacked([part], dict(zip(part, kinds)))


def block_markers(result: Record) -> pd.DataFrame:
    """For each cluster, the blocks in which it is highest and lowest."""
    keys = [f"cluster_{d + origin()}" for d in range(len(result.shape))]
    parts = []
    for mode, k in enumerate(result.n_clusters):
        if result._findings is None or not 1 < k <= MAX_CLUSTERS:
            continue
        by_cluster, others = result._findings.tables.block_scores(mode)
        found = list(map(extremes, by_cluster))
        columns = np.concatenate(found)
        own = np.repeat(np.arange(k), list(map(len, found)))
        clusters = [index[columns] + origin() for index in others]
        clusters.insert(mode, own + origin())
        ranks = np.concatenate([np.arange(1, len(top) + 1) for top in found])
        part = {"mode": result.modes[mode], "cluster": own + origin(), "rank": ranks}
        parts.append(part | dict(zip(keys, clusters)) | {"score": by_cluster[own, columns]})
    whole = dict.fromkeys(["cluster", "rank", *keys], "int64")
    return stacked(parts, {"mode": "str"} | whole | {"score": "float64"})
