"""The R side's result: its one definition, for the R package and for rpy2 alike."""

import io
import math
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from mwcluster import Result
from mwcluster.contract.diagnostics import PATH, holds_positions, path_of
from mwcluster.errors import counting_from
from mwcluster.io.r_values import RValue
from mwcluster.io.saved import write_result
from mwcluster.results.frames import KINDS
from mwcluster.tensor.axes import Axes
from mwcluster_r.convert import dimnames, has_default_modes, r_value, text, with_attributes

_LARGEST_CORE = 10**7  # a table of counts with more blocks is in the blocks frame alone


def r_frame(result: Result, kind: str) -> pd.DataFrame:
    """A frame in R's terms: counting from 1, with modes and clusters as factors."""
    with counting_from(1):
        result = _in_r_terms(result)
        return as_factors(result.frame(kind), result.modes)


def as_factors(frame: pd.DataFrame, modes: tuple[str, ...]) -> pd.DataFrame:
    """The frame with its columns of modes and of clusters as categories."""
    for name in frame.columns:
        if name in ("mode", "other_mode"):
            frame[name] = pd.Categorical(frame[name], modes)
        elif name.lstrip(".").partition("_")[0] == "cluster":
            frame[name] = pd.Categorical(
                frame[name], range(1, frame[name].max() + 1 if len(frame) else 1)
            )
    return frame


def r_result(result: Result) -> RValue:
    """The S3 object of class "mwcluster". `saved` holds the whole result, for the calls back."""
    with counting_from(1):
        result = _in_r_terms(result)
        modes, saved = text(result.modes), io.BytesIO()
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
        huge = result.model.of_counts and math.prod(result.n_clusters) > _LARGEST_CORE
        # The path is among the frames.
        diagnostics = {
            key: [np.add(index, 1) for index in value] if holds_positions(key, value) else value
            for key, value in result.diagnostics.items()
            if key != PATH or not path_of(result.diagnostics)
        }
        members = {
            "method": result.method,
            "criterion": result.criterion,
            "dim": with_attributes(r_value(result.shape), names=modes),
            "dimnames": dimnames(result.axes),
            "n_clusters": with_attributes(r_value(result.n_clusters), names=modes),
            "clusters": dict(zip(result.modes, clusters)),
            "core": None if huge else result.core,
            "factors": factors,
            "params": result.params,
            "objective": result.objective,
            "history": result.history,
            "converged": result.converged,
            "notes": text(result.notes),
            "diagnostics": diagnostics,
            "frames": {kind: r_frame(result, kind) for kind in KINDS},
            "text": {"print": repr(result).partition("\n")[2], "summary": result.summary()},
            "saved": saved.getvalue(),
        }
    return with_attributes(r_value(members), class_="mwcluster")


def r_hclust(result: Result, mode: int) -> RValue:
    """A mode's dendrogram as R's "hclust"."""
    from scipy.cluster.hierarchy import leaves_list

    linkage, n = result.linkage(mode), result.shape[result.axes.index(mode)]
    nodes = linkage[:, :2].astype(np.int64)
    tree = {
        "merge": np.where(nodes < n, -nodes - 1, nodes - n + 1),
        "height": linkage[:, 2],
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
    if params.get("separate_modes"):
        params["separate_modes"] = renamed(params["separate_modes"])
    return replace(result, axes=axes, params=params, notes=renamed(result.notes))
