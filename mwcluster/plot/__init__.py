"""Figures of a result, for any method."""

import inspect
import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from mwcluster.contract.diagnostics import path_of
from mwcluster.errors import InputError, unknown
from mwcluster.plot import (
    blocks,
    classes,
    clusters,
    components,
    curves,
    heatmaps,
    levels,
    paths,
    tuning,
)
from mwcluster.plot.style import warn_of_missing_glyphs
from mwcluster.registry import registry
from mwcluster.results.added import added_plots
from mwcluster.results.record import Record
from mwcluster.tensor.base import MIXED

_DRAWERS: dict[str, Callable[..., None]] = {
    "data": heatmaps.reordered_data,
    "curves": curves.curves,
    "blocks": blocks.block_means,
    "profiles": clusters.profiles,
    "variables": classes.importances,
    "scores": clusters.scores,
    "levels": levels.levels,
    "tuning": tuning.scores,
    "path": paths.cluster_counts,
    "dendrogram": paths.dendrograms,
    "loadings": components.loadings,
    "variance": components.variance,
}
PLOT_KINDS = tuple(_DRAWERS)
_ALIASES = {
    "heatmap": "data",
    "reordered": "data",
    "components": "variance",
    "profile": "profiles",
    "scatter": "scores",
}
_MAX_CLUSTERS_IN_A_TREE = 2000  # more leaves than a figure has pixels


def kinds_for(result: Record, has_data: bool) -> list[str]:
    """The kinds of plot that apply, the most telling first."""
    has_path = path_of(result.diagnostics) is not None
    has_components = bool(result.factors and result.core.size)
    applies = {
        "curves": result.axes.time is not None,
        "data": has_data and result.kind != MIXED,
        "loadings": has_components,
        "variance": has_components,
        "blocks": result.kind != MIXED,
        "profiles": clusters.has_profiles(result),
        "variables": result._class_tables is not None,
        "scores": result.known_points(0) is not None,
        "levels": any(own and len(own.sizes) > 1 for own in result._levels or ()),
        "tuning": True,
        "path": has_path,
        "dendrogram": has_path or max(result.n_clusters) <= _MAX_CLUSTERS_IN_A_TREE,
    }
    added = added_plots(result)
    first = [kind for kind, leads in added.items() if leads]
    last = [kind for kind, leads in added.items() if not leads]
    return [*first, *(kind for kind, is_possible in applies.items() if is_possible), *last]


def plot(
    result: Record,
    kind: str | None = None,
    data: Any = None,
    figure: Figure | None = None,
    **options: Any,
) -> Figure:
    """Draw on `figure`, or on a new one of pyplot's. See `Result.plot`."""
    kinds = kinds_for(result, data is not None)
    drawers = _DRAWERS | {name: added.draw for name, added in registry().items["plot"].items()}
    if kind not in drawers:
        kind = _ALIASES.get(kind or "", kind) or kinds[0]
    if kind not in drawers:
        raise unknown("plot", kind, drawers)
    if kind == "data" and data is None:
        raise InputError("A result does not hold its data. Pass it: plot('data', data=...).")
    on_request = kind == "blocks" or (kind in ("data", "profiles") and data is not None)
    if kind not in kinds and not on_request:
        raise InputError(f"This fit has no {kind!r} plot. It has: {', '.join(kinds)}.")
    offered = list(inspect.signature(drawers[kind]).parameters)[2:]
    valid = [name for name in offered if name != "data"]
    if unexpected := options.keys() - valid:
        name = min(unexpected)
        raise InputError(
            f"The {kind!r} plot has no option `{name}`. It has: {', '.join(valid) or 'none'}."
        )
    if "data" in offered:
        options["data"] = data
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_layout_engine("constrained")
    drawers[kind](figure, result, **options)
    warn_of_missing_glyphs(figure)
    return figure


def rendered(
    result: Record, kind: str | None, data: Any, format: str = "png", **options: Any
) -> bytes:
    """A plot as the bytes of an image file. No window is opened, and pyplot is left alone."""
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `plot` has said so, and once
        plot(result, kind, data, Figure(), **options).savefig(stream, format=format, dpi=130)
    return stream.getvalue()
