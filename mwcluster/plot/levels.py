"""Each mode's levels, as rows of bars that split from coarse to fine."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mwcluster.errors import origin
from mwcluster.numerics.partition import by_first_appearance
from mwcluster.plot.style import PLAIN, cluster_colours, ink_on, panels, short
from mwcluster.results import finding_frames
from mwcluster.results.record import Record

_LEAST_NUMBERED = 0.025  # of the width; a narrower bar has no room for its cluster's number


def levels(figure: Figure, result: Record, mode: Any = None) -> None:
    """For one mode, or for all. The numbers and the colours are those that `cut` gives."""
    modes = range(len(result.shape)) if mode is None else [result.axes.index(mode)]
    for axes, d in zip(panels(figure, len(modes), (8.0, 2.0), 1), modes):
        _draw_mode(axes, result, d)


def _draw_mode(axes: Axes, result: Record, mode: int) -> None:
    frame = finding_frames.levels(result)
    frame = frame[frame["mode"] == result.modes[mode]]
    hierarchy = result.hierarchy(mode)
    n = result.shape[mode]
    titles = []
    for row, level in enumerate(frame.itertuples()):
        labels = by_first_appearance(hierarchy.cut(level.n_clusters))[0][hierarchy.order]
        starts = np.flatnonzero(np.diff(labels, prepend=-1))
        widths = np.diff(starts, append=n)
        colours = cluster_colours(labels[starts])
        edges = "white" if len(starts) < 1 / _LEAST_NUMBERED**2 else "none"
        axes.barh(row, widths, 0.8, starts, color=colours, edgecolor=edges, linewidth=0.8)
        for start, width, colour in zip(starts, widths, colours):
            if width >= _LEAST_NUMBERED * n:
                number = str(labels[start] + origin())
                place = start + width / 2, row
                axes.text(*place, number, color=ink_on(colour), ha="center", va="center", size=8)
        support = "" if np.isnan(level.support) else f", support {level.support:.2f}"
        titles.append(f"{level.n_clusters} cluster{'s' * (level.n_clusters > 1)}{support}")
    axes.set_yticks(range(len(titles)), titles, fontsize=8)
    for label, is_selected in zip(axes.get_yticklabels(), frame["selected"]):
        label.set_fontweight("bold" if is_selected else "normal")
    axes.set(xlim=(0, n), ylim=(len(titles) - 0.5, -0.5), xticks=[])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.set_xlabel(f"the {n:,} slices of {short([result.modes[mode]])[0]}", **PLAIN)
