"""Dendrograms, and the cluster counts along a path."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import leaves_list

from mwcluster.contract.diagnostics import PATH, path_of
from mwcluster.errors import origin
from mwcluster.plot.sides import members_or_sizes
from mwcluster.plot.style import (
    COLOURS,
    MAX_TICKS,
    PLAIN,
    cluster_colours,
    name_ticks,
    panels,
    short,
)
from mwcluster.results.record import Record
from mwcluster.typing import Array


def cluster_counts(figure: Figure, result: Record) -> None:
    """The clusters of each mode along the path."""
    (axes,) = panels(figure, 1, (5.5, 3.6))
    path = result.diagnostics[PATH]
    for mode, labels in enumerate(path["labels"]):
        style: dict[str, Any] = {
            "color": COLOURS[mode % len(COLOURS)],
            "marker": "osD^v<"[mode % 6],
            "markersize": 3,
        }
        axes.step(path["heights"], labels.max(axis=1) + 1, where="post", **style)
    name, chosen = _parameter(result)
    axes.axvline(chosen, color="black", linestyle="--", linewidth=1)
    legend = axes.legend(axes.lines, [*short(result.modes), "chosen"], frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.set(
        xlabel=name,
        ylabel="clusters",
        yscale="log",
        xscale="log" if path["heights"][0] else "symlog",
    )
    axes.yaxis.set_major_formatter("{x:g}")


def dendrograms(figure: Figure, result: Record, mode: Any = None) -> None:
    """How the slices and clusters merge: for one mode, or for all. Colours are the clusters."""
    modes = range(len(result.shape)) if mode is None else [result.axes.index(mode)]
    for axes, d in zip(panels(figure, len(modes), (8.0, 3.0), 1), modes):
        if path_of(result.diagnostics):
            _fusions(axes, result, d)
        else:
            _merges(axes, result, d)
        axes.set_xlabel(short([result.modes[d]])[0], **PLAIN)


def _fusions(axes: Axes, result: Record, mode: int) -> None:
    """A path's tree of slices, on the logarithm of its parameter."""
    name, chosen = _parameter(result)
    linkage = result.hierarchy(mode).linkage()
    heights = linkage[:, 2]
    floor = heights[heights > 0].min(initial=max(chosen, heights.max(initial=0.0)) or 1.0) / 1.5
    order = _draw_tree(axes, linkage, result.labels[mode], floor)
    if result._uncut is None:
        axes.axhline(max(chosen, floor), color="black", linestyle="--", linewidth=0.8)
    axes.set(yscale="log", ylabel=name, ylim=(floor, 1.3 * heights.max(initial=max(chosen, floor))))
    if len(order) <= 1.7 * MAX_TICKS:
        names = np.array(result.axes.labelled(mode))[order]
        name_ticks(axes.xaxis, range(len(order)), names, upright=True)


def _merges(axes: Axes, result: Record, mode: int) -> None:
    """The tree of the fitted clusters."""
    hierarchy = result.hierarchy(mode)
    examples = np.unique(hierarchy.labels, return_index=True)[1]
    present = result.labels[mode][examples]
    order = _draw_tree(axes, hierarchy.tree, present, 0.0)
    axes.set(ylabel="Ward's distance", ylim=(0, 1.05 * hierarchy.tree[:, 2].max(initial=0) or 1))
    if len(order) <= 1.7 * MAX_TICKS:
        texts = members_or_sizes(hierarchy.labels, result.names[mode])
        names = [f"{present[k] + origin()}: {texts[k]}" for k in order]
        name_ticks(axes.xaxis, range(len(order)), names, upright=len(order) > 6)


def _draw_tree(axes: Axes, linkage: Array, clusters: Array, floor: float) -> Array:
    """Draw it, and give its leaves in order. SciPy's own drawing recurses once for each level."""
    n = len(clusters)
    order = leaves_list(linkage) if n > 1 else np.zeros(1, dtype=int)
    x = np.argsort(order).tolist()
    y = [floor] * n
    cluster = clusters.tolist()
    links = []
    for left, right, height in zip(*linkage[:, :2].astype(int).T, np.maximum(linkage[:, 2], floor)):
        links.append(
            [(x[left], y[left]), (x[left], height), (x[right], height), (x[right], y[right])]
        )
        x.append((x[left] + x[right]) / 2)
        y.append(height)
        cluster.append(cluster[left] if cluster[left] == cluster[right] else -1)
    merged = np.array(cluster[n:], dtype=np.intp)
    colours = np.where(merged[:, None] < 0, to_rgba("0.3"), cluster_colours(merged))
    axes.add_collection(LineCollection(links, colors=colours, linewidths=0.9))
    axes.set(xlim=(-1, n), xticks=[])
    return np.asarray(order)


def _parameter(result: Record) -> tuple[str, float]:
    name = result.diagnostics[PATH]["parameter"]
    return name, result.params[name]
