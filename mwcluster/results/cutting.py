"""A result at another level, from its tree and without its data."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from mwcluster.errors import InputError, dimensions
from mwcluster.models import BlockMeans
from mwcluster.numerics.partition import by_first_appearance, joins_between, n_groups, sum_rows
from mwcluster.parameters import cluster_counts
from mwcluster.results.markers import slice_markers
from mwcluster.results.record import Record
from mwcluster.typing import Array

R = TypeVar("R", bound=Record)


def cut(result: R, n_clusters: Any) -> R:
    """See `Result.cut`."""
    sizes = _asked_sizes(result, n_clusters)
    fitted = result._uncut or result.model
    findings = result._findings
    finest = result._finest
    if findings is None:  # it was saved before those were kept
        maps = _joins(result, result.labels, sizes)
        model = result.model.merged(maps) or BlockMeans.of_merged(result.model, maps)
        loglik = math.nan
    else:
        finest = finest or findings.tables
        is_finer = any(k > present for k, present in zip(sizes, result.n_clusters))
        source = finest if is_finer else findings.tables
        tables = source.merged(_joins(result, source.blocks.labels, sizes))
        loglik = tables.loglik_from(findings.tables, result.loglik)  # type: ignore[arg-type]
        findings = findings.under(tables)
        model = tables.blocks
    if soft := fitted.soft_labels():
        added = map(_added_up, soft, fitted.labels, model.labels)
        model = replace(model, memberships=tuple(added))  # type: ignore[type-var]
    label_df = sum(k * math.log(n) for k, n in zip(model.n_clusters, result.shape))
    note = (
        f"The {dimensions(result.n_clusters)} clusters were cut to {dimensions(model.n_clusters)}. "
        "The settings, the objective and the tuning frame are those of the original fit."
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
        _finest=finest,
        _uncut=fitted,
        _frames={},
    )


def labels_at(result: Record, mode: int, k: int) -> Array:
    """A mode's labels at one of its levels."""
    if k == result.n_clusters[mode]:
        return result.labels[mode]
    return by_first_appearance(result.hierarchy(mode).cut(k))[0]


def _asked_sizes(result: Record, n_clusters: Any) -> list[int]:
    """The number of clusters that each mode is to have."""
    asked = list(cluster_counts(n_clusters, "n_clusters", result.axes))
    shared = _shared_modes(result)
    if len(for_both := {asked[mode] for mode in shared} - {None}) > 1:
        raise InputError("`n_clusters` differs between two modes that share their clusters.")
    for mode in shared:
        asked[mode] = min(for_both, default=None)  # type: ignore[type-var]
    finest = result._finest.blocks.n_clusters if result._finest else result.n_clusters
    for mode, (k, most) in enumerate(zip(asked, finest)):
        if k is not None and k > most:
            levels = result._levels_of(mode)
            sizes = ", ".join(map(str, levels.sizes if levels else [most]))
            raise InputError(
                f"The finest level of {result.modes[mode]!r} has {most} clusters, so no cut gives "
                f"it {k}. Its levels have {sizes}. Name the modes to cut, or fit again with "
                "`n_clusters` for more."
            )
    return [k or present for k, present in zip(asked, result.n_clusters)]


def _joins(result: Record, labels: Sequence[Array], sizes: Sequence[int]) -> list[Array]:
    """For each mode, the new cluster that each of those in `labels` joins."""
    maps = [joins_between(labels[d], labels_at(result, d, k)) for d, k in enumerate(sizes)]
    if shared := _shared_modes(result):
        maps[shared[1]] = maps[shared[0]]
    return maps


def _added_up(memberships: Array | None, fitted: Array, labels: Array) -> Array | None:
    """The memberships of merged clusters. Those of a finer level are not known."""
    if memberships is None or n_groups(labels) > n_groups(fitted):
        return None
    return sum_rows(memberships.T, joins_between(fitted, labels)).T


def _shared_modes(result: Record) -> list[int]:
    """The two modes of a network that have one set of clusters, if there are such."""
    names = result.params.get("shared_modes")
    if not isinstance(names, tuple) or not set(names) <= set(result.modes):
        return []
    return sorted(map(result.modes.index, names))
