"""Figures of a result, for any method."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from mwcluster.contract.diagnostics import path_of
from mwcluster.errors import InputError, unknown
from mwcluster.plot import components, heatmaps, paths, tuning
from mwcluster.results.record import Record

_DRAWERS: dict[str, Callable[..., None]] = {
    "data": heatmaps.reordered_data,
    "blocks": heatmaps.block_means,
    "tuning": tuning.scores,
    "path": paths.cluster_counts,
    "dendrogram": paths.dendrograms,
    "loadings": components.loadings,
    "variance": components.variance,
}
PLOT_KINDS = tuple(_DRAWERS)
_ALIASES = {"heatmap": "data", "reordered": "data", "components": "variance"}


def kinds_for(result: Record, has_data: bool) -> list[str]:
    """The kinds of plot that apply, the most telling first."""
    kinds = ["data"] * has_data
    kinds += ["loadings", "variance"] if result.factors and result.core.size else []
    kinds += ["blocks", "tuning"]
    return kinds + (["path", "dendrogram"] if path_of(result.diagnostics) else [])


def plot(
    result: Record,
    kind: str | None = None,
    data: Any = None,
    figure: Figure | None = None,
    **options: Any,
) -> Figure:
    """Draw on `figure`, or on a new one of pyplot's. See `Result.plot`."""
    kinds = kinds_for(result, data is not None)
    kind = _ALIASES.get(kind or "", kind) or kinds[0]
    if kind not in _DRAWERS:
        raise unknown("plot", kind, _DRAWERS)
    if kind == "data" and data is None:
        raise InputError("A result does not hold its data. Pass it: plot('data', data=...).")
    if kind not in kinds:
        raise InputError(f"This fit has no {kind!r} plot. It has: {', '.join(kinds)}.")
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_layout_engine("constrained")
    _DRAWERS[kind](figure, result, *([data] if kind == "data" else []), **options)
    return figure


def rendered(
    result: Record, kind: str | None, data: Any, format: str = "png", **options: Any
) -> bytes:
    """A plot as the bytes of an image file. No window is opened, and pyplot is left alone."""
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        plot(result, kind, data, Figure(), **options).savefig(stream, format=format, dpi=130)
    return stream.getvalue()
