"""A path method's course: its cluster counts, and its dendrograms."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import leaves_list

from mwcluster.contract.diagnostics import PATH
from mwcluster.plot.style import COLOURS, MAX_TICKS, PLAIN, name_ticks, panels, short
from mwcluster.results.record import Record


def cluster_counts(figure: Figure, result: Record) -> None:
    """The clusters of each mode along the path."""
    (axes,), path = panels(figure, 1, (5.5, 3.6)), result.diagnostics[PATH]
    for mode, labels in enumerate(path["labels"]):
        style: dict[str, Any] = {
            "color": COLOURS[mode % len(COLOURS)],
            "marker": "osD^v<"[mode % 6],
            "markersize": 3,
        }
        axes.step(path["heights"], labels.max(axis=1) + 1, where="post", **style)
    name, chosen = _parameter(result)
    axes.axvline(chosen, color="black", linestyle="--", linewidth=1)
    for text in axes.legend(
        axes.lines, [*short(result.modes), "chosen"], frameon=False
    ).get_texts():
        text.set_parse_math(False)
    axes.set(
        xlabel=name,
        ylabel="clusters",
        yscale="log",
        xscale="log" if path["heights"][0] else "symlog",
    )
    axes.yaxis.set_major_formatter("{x:g}")


def dendrograms(figure: Figure, result: Record, mode: Any = None) -> None:
    """The order in which slices fuse: for one mode, or for all. Colours are the chosen clusters."""
    modes = range(len(result.shape)) if mode is None else [result.axes.index(mode)]
    name, chosen = _parameter(result)
    for axes, d in zip(panels(figure, len(modes), (8.0, 3.0), 1), modes):
        linkage, n = result.linkage(d), result.shape[d]
        heights = linkage[:, 2]
        floor = heights[heights > 0].min(initial=max(chosen, heights.max(initial=0.0)) or 1.0) / 1.5
        order = leaves_list(linkage) if n > 1 else np.zeros(1, dtype=int)
        # Drawn here, since SciPy's own drawing recurses once for each level.
        x, y, cluster = np.argsort(order).tolist(), [floor] * n, result.labels[d].tolist()
        links = []
        for left, right, height in zip(*linkage[:, :2].astype(int).T, np.maximum(heights, floor)):
            links.append(
                [(x[left], y[left]), (x[left], height), (x[right], height), (x[right], y[right])]
            )
            x.append((x[left] + x[right]) / 2)
            y.append(height)
            cluster.append(cluster[left] if cluster[left] == cluster[right] else -1)
        colours = ["0.3" if k < 0 else COLOURS[k % len(COLOURS)] for k in cluster[n:]]
        axes.add_collection(LineCollection(links, colors=colours, linewidths=0.9))
        axes.axhline(max(chosen, floor), color="black", linestyle="--", linewidth=0.8)
        axes.set(
            yscale="log", ylabel=name, xlim=(-1, n), ylim=(floor, 1.3 * max(*y, chosen)), xticks=[]
        )
        axes.set_xlabel(short([result.modes[d]])[0], **PLAIN)
        if n <= 1.7 * MAX_TICKS:
            name_ticks(axes.xaxis, range(n), np.array(result.axes.labelled(d))[order], upright=True)


def _parameter(result: Record) -> tuple[str, float]:
    name = result.diagnostics[PATH]["parameter"]
    return name, result.params[name]
