"""A result with fewer clusters, from its tree and without its data."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mwcluster.errors import InputError, dimensions
from mwcluster.models import BlockMeans
from mwcluster.numerics.partition import by_first_appearance, sum_rows
from mwcluster.parameters import cluster_counts
from mwcluster.results.markers import slice_markers
from mwcluster.results.record import Record
from mwcluster.typing import Array

R = TypeVar("R", bound=Record)


def cut(result: R, n_clusters: Any) -> R:
    """See `Result.cut`."""
    maps = _joins(result, n_clusters)
    findings = None
    if result._findings is None:  # it was saved before those were kept
        model = result.model.merged(maps) or BlockMeans.of_merged(result.model, maps)
        loglik = math.nan
    else:
        findings = result._findings.merged(maps)
        model = findings.tables.blocks
        loglik = findings.tables.loglik_from(result._findings.tables, result.loglik)  # type: ignore[arg-type]
    if soft := result.model.soft_labels():
        added = [None if m is None else sum_rows(m.T, joins).T for m, joins in zip(soft, maps)]
        model = replace(model, memberships=tuple(added))  # type: ignore[type-var]
    label_df = sum(k * math.log(n) for k, n in zip(model.n_clusters, result.shape))
    note = (
        f"The {dimensions(result.n_clusters)} clusters were cut to {dimensions(model.n_clusters)}. "
        "The settings and the tuning frame are those of the original fit."
    )
    return replace(
        result,
        model=model,
        loglik=loglik,
        df=model.count_parameters() + label_df,
        score=math.nan,
        notes=(*result.notes, note),
        _markers=None if findings is None else slice_markers(findings.tables),
        _gaps=None if findings is None else findings.gaps(),
        _findings=findings,
        _uncut=result._uncut or result.model,
    )


def _joins(result: Record, n_clusters: Any) -> list[Array]:
    """For each mode, the new cluster that each of its present ones joins."""
    sizes = list(cluster_counts(n_clusters, "n_clusters", result.axes))
    shared = _shared_modes(result)
    if len(asked := {sizes[mode] for mode in shared} - {None}) > 1:
        raise InputError("`n_clusters` differs between two modes that share their clusters.")
    for mode in shared:
        sizes[mode] = min(asked, default=None)  # type: ignore[type-var]
    maps = []
    for mode, k in enumerate(sizes):
        n_fitted = result.n_clusters[mode]
        if k is not None and k > n_fitted:
            raise InputError(
                f"A cut can only merge clusters, and {result.modes[mode]!r} has {n_fitted}, not "
                f"{k}. Name the modes to cut, or fit again with `n_clusters` for more."
            )
        joins = np.arange(n_fitted)
        if k is not None:
            joins[result.labels[mode]] = by_first_appearance(result.hierarchy(mode).cut(k))[0]
        maps.append(joins)
    if shared:
        maps[shared[1]] = maps[shared[0]]
    return maps


def _shared_modes(result: Record) -> list[int]:
    """The two modes of a network that have one set of clusters, if there are such."""
    names = result.params.get("shared_modes")
    if not isinstance(names, tuple) or not set(names) <= set(result.modes):
        return []
    return sorted(map(result.modes.index, names))
