"""The R side's result: its one definition, for the R package and for rpy2 alike."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mwcluster import Result
from mwcluster.contract.diagnostics import PATH, holds_positions, path_of
from mwcluster.errors import counting_from
from mwcluster.io.r_values import RValue
from mwcluster.io.saved import write_result
from mwcluster.preparation import Center, Log, Robust, Scale, Step
from mwcluster.results.added import added_frames, added_plots
from mwcluster.results.curves import feature_names, mean_curves, subject_mode
from mwcluster.results.frames import KINDS
from mwcluster.results.tables import CountTables, MeanTables
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.times import times_of
from mwcluster_r.convert import dimnames, has_default_modes, r_value, text, with_attributes
from mwcluster_r.words import in_r_words

_LARGEST_CORE = 10**7  # a table of counts with more blocks is in the blocks frame alone
_LARGEST_TREE = 20_000  # slices; a tree of more would noticeably delay every fit
_MOST_CLUSTERS_IN_A_TREE = 1000  # Ward's tree takes time in the square of this
_MOST_CURVES = 6
_STEP_FIELDS = ("mode", "unit", "means", "divisors")


def r_frame(result: Result, kind: str) -> pd.DataFrame:
    """A frame in R's terms: counting from 1, with modes and clusters as factors."""
    with counting_from(1):
        result = _in_r_terms(result)
        return as_factors(result.frame(kind), result.modes)


def as_factors(frame: pd.DataFrame, modes: tuple[str, ...]) -> pd.DataFrame:
    """The frame with its columns of modes and of clusters as categories."""
    for name in frame.columns:
        if name in ("mode", "other_mode") and frame[name].isin(modes).all():
            frame[name] = pd.Categorical(frame[name], modes)
        elif frame[name].dtype.kind not in "iu":  # a plugin's frame may use these names otherwise
            continue
        elif name.lstrip(".").partition("_")[0] == "cluster" or name == "runner_up":
            # The two sides of a border share their levels, so that they can be compared.
            among = {"runner_up": "cluster", "cluster_a": "cluster_b"}.get(name, name)
            numbers = frame.get(among, frame[name]).to_numpy(np.int64, na_value=0)
            highest = numbers.max(initial=0)
            frame[name] = pd.Categorical(frame[name], range(1, highest + 1))
    return frame


def r_result(result: Result) -> RValue:
    """The S3 object of class "mwcluster". `saved` holds the whole result, for the calls back."""
    with counting_from(1):
        result = _in_r_terms(result)
        saved = io.BytesIO()
        write_result(result, saved)
        slices = [None if names is None else text(names) for names in result.names]
        clusters = [
            with_attributes(r_value(pd.Categorical(labels + 1)), names=names)
            for labels, names in zip(result.labels, slices)
        ]
        factors = result.factors and {
            mode: with_attributes(r_value(factor), dimnames=names and [names, None])
            for mode, factor, names in zip(result.modes, result.factors, slices)
        }
        members = {
            "method": result.method,
            "criterion": result.criterion,
            "kind": result.kind,
            "dim": with_mode_names(result.shape, result.modes),
            "dimnames": dimnames(result.axes),
            "n_clusters": with_mode_names(result.n_clusters, result.modes),
            "clusters": dict(zip(result.modes, clusters)),
            "core": _core(result),
            "factors": factors,
            "params": result.params,
            "objective": result.objective,
            "history": result.history,
            "converged": result.converged,
            "notes": text(map(in_r_words, result.notes)),
            "diagnostics": _diagnostics(result),
            "statistics": _statistics(result),
            "preparation": list(map(_step, result.preparation.steps)),
            "annotations": dict(zip(result.modes, result.annotations)),
            "trees": _trees(result),
            "frames": {kind: r_frame(result, kind) for kind in (*KINDS, *added_frames(result))},
            "plots": added_plots(result),
            "text": {
                "print": repr(result).partition("\n")[2],
                "summary": result.summary(),
                "procedure": result.procedure(),
            },
            "saved": saved.getvalue(),
        }
        if result.axes.time is not None:
            members["curves"] = _curves(result, result.axes.time)
    return with_attributes(r_value(members), class_="mwcluster")


def with_mode_names(numbers: Sequence[int], modes: Sequence[str]) -> RValue:
    """One number for each mode, as a named vector."""
    return with_attributes(r_value(tuple(numbers)), names=text(modes))


def _core(result: Result) -> Any:
    if result.model.of_counts and math.prod(result.n_clusters) > _LARGEST_CORE:
        return None
    if result.factors is not None or result.core.shape != result.n_clusters:
        return result.core
    clusters = {m: text(range(1, k + 1)) for m, k in zip(result.modes, result.n_clusters)}
    return with_attributes(r_value(result.core), dimnames=clusters)


def _diagnostics(result: Result) -> dict[str, Any]:
    """With positions counted from 1, and without the path, which is among the frames."""
    return {
        key: [np.add(index, 1) for index in value] if holds_positions(key, value) else value
        for key, value in result.diagnostics.items()
        if key != PATH or not path_of(result.diagnostics)
    }


def _statistics(result: Result) -> dict[str, Any]:
    """The parameters and the deviance as `glm` would count them, for the same clusters."""
    model = result.model
    deviance = model.deviance(result.loglik, result.n_observed)
    if (
        model.of_counts
        and result._findings
        and isinstance(result._findings.tables, MeanTables | CountTables)
    ):
        deviance = result._findings.tables.deviance()
    return {
        "counts": model.of_counts,
        "df": model.count_all_parameters(),
        "deviance": deviance,
        "explained": result.explained,
    }


def _step(step: Step) -> dict[str, Any]:
    """What R needs to take a step of the preparation itself. It asks Python for any other."""
    if type(step) not in (Log, Center, Scale, Robust):
        return {"plugin": type(step).__name__}
    fields = {name: value for name, value in vars(step).items() if name in _STEP_FIELDS}
    return fields | ({"mode": fields["mode"] + 1} if "mode" in fields else {})


def _curves(result: Result, time: int) -> dict[str, Any]:
    """The clusters' mean curves in the features that part them most, for R to draw."""
    means, telling = mean_curves(result)
    times, are_dates = times_of(result.axes, time)
    chosen = telling[:_MOST_CURVES]
    feature, cluster, slot = np.indices((len(chosen), *means.shape[:2])).reshape(3, -1)
    frame = {
        "panel": np.array(feature_names(result), dtype=object)[chosen[feature]],
        "group": pd.Categorical(cluster + 1),
        "x": times[slot],
        "y": means[cluster, slot, chosen[feature]],
    }
    return {
        "frame": pd.DataFrame(frame),
        "mode": result.modes[time],
        "dates": are_dates,
        "times": times,
        "features": chosen + 1,
        "subject": result.modes[subject_mode(result)],
    }


def _trees(result: Result) -> dict[str, RValue]:
    """Those that are quick to make. R asks for any other when it is wanted."""
    return {
        mode: r_hclust(result, position)
        for position, (mode, n, k) in enumerate(
            zip(result.modes, result.shape, result.n_clusters), 1
        )
        if 1 < n <= _LARGEST_TREE and k <= _MOST_CLUSTERS_IN_A_TREE
    }


def r_hclust(result: Result, mode: int) -> RValue:
    """A mode's dendrogram as R's "hclust"."""
    from scipy.cluster.hierarchy import leaves_list

    linkage = result.linkage(mode)
    n = result.shape[result.axes.index(mode)]
    nodes = linkage[:, :2].astype(np.int64)
    tree = {
        "merge": np.where(nodes < n, -nodes - 1, nodes - n + 1),
        "height": linkage[:, 2].copy(),
        "order": leaves_list(linkage) + 1,
        "labels": text(result.axes.labelled(result.axes.index(mode))),
        "method": result.method,
    }
    return with_attributes(r_value(tree), class_="hclust")


def _in_r_terms(result: Result) -> Result:
    if not has_default_modes(result.axes):
        return result
    axes = Axes.of(result.shape, None, result.names)
    new_names = dict(zip(result.modes, axes.modes))

    def renamed(texts: Iterable[str]) -> tuple[str, ...]:
        return tuple(re.sub(r"\bmode_\d+\b", lambda m: new_names.get(m[0], m[0]), t) for t in texts)

    params = dict(result.params)
    if result.preparation:
        params["prepare"] = result.preparation.settings(axes)
    for name in "separate_modes", "shared_modes":
        if isinstance(params.get(name), tuple):
            params[name] = renamed(params[name])
    account = result._account
    if account:
        account = replace(account, text=renamed([account.text])[0])
    return replace(result, axes=axes, params=params, notes=renamed(result.notes), _account=account)
