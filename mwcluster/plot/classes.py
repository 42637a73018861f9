"""The clusters of mixed data: their profiles over the levels, and the variables that matter."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mwcluster.errors import origin
from mwcluster.plot.style import COLOURS, PLAIN, cluster_colours, panels, short
from mwcluster.results.class_tables import ClassTables
from mwcluster.results.record import Record
from mwcluster.tensor.variables import NOMINAL, Variable
from mwcluster.typing import Array

_MAX_PANELS = 24  # six rows of four fill a page
_MAX_BARS = 40
_MAX_LEVELS = 8  # the rarer ones share a colour


def class_profiles(figure: Figure, result: Record, tables: ClassTables) -> None:
    """A panel for each variable, the most telling first, with a bar for each cluster."""
    coding = tables.blocks.coding
    means = tables.profiles(0, tables.variable_mode)
    assert means is not None
    cells = np.argsort(-tables.importances()[coding.owners], kind="stable")
    drawn = cells[:_MAX_PANELS]
    k = result.n_clusters[0]
    grid = panels(figure, len(drawn), (3.1, 0.75 + 0.24 * k), 4, sharey=True)
    for axes, cell in zip(grid, drawn):
        own = means[:, coding.feature_cells == cell]
        if coding.variable_at(cell).levels:
            _stacked_shares(axes, own, coding.variable_at(cell))
        else:
            spreads = tables.spreads()[:, coding.numeric == cell]
            axes.hlines(np.arange(k), own - spreads, own + spreads, colors="0.6", zorder=1)
            axes.scatter(own[:, 0], np.arange(k), c=cluster_colours(np.arange(k)), zorder=2)
            axes.margins(x=0.12)
        axes.set_title(short([coding.names[cell]], 32)[0], fontsize=9, loc="left", **PLAIN)
        axes.tick_params(labelsize=7)
    shares = tables.blocks.sizes / tables.blocks.sizes.sum()
    grid[0].set_yticks(
        range(k), [f"{c + origin()} ({share:.0%})" for c, share in enumerate(shares)]
    )
    grid[0].set_ylim(k - 0.4, -0.6)
    figure.supylabel("cluster (its share of the rows)", fontsize=10)
    figure.supxlabel("the share of each level, or the mean ± one standard deviation", fontsize=10)
    if len(drawn) < len(cells):
        figure.suptitle(f"The {len(drawn)} of {len(cells)} variables that matter most", fontsize=9)


def importances(figure: Figure, result: Record) -> None:
    """The share of each variable's variation that lies between the clusters."""
    tables = result._class_tables
    assert tables is not None
    shares = tables.importances()
    drawn = np.argsort(-shares, kind="stable")[:_MAX_BARS]
    (axes,) = panels(figure, 1, (5.0, 0.6 + 0.2 * len(drawn)))
    axes.barh(range(len(drawn)), shares[drawn], color=COLOURS[0])
    names = np.array(result.axes.labelled(tables.variable_mode), dtype=object)[drawn]
    axes.set_yticks(range(len(drawn)), short(names, 32), fontsize=8, **PLAIN)
    axes.set(xlabel="share of the variation between the clusters", ylim=(len(drawn) - 0.4, -0.6))
    if len(drawn) < len(shares):
        figure.suptitle(f"The {len(drawn)} of {len(shares)} variables that matter most", fontsize=9)


def _stacked_shares(axes: Axes, shares: Array, variable: Variable) -> None:
    shares = np.nan_to_num(shares)
    names = list(variable.levels)
    if variable.type == NOMINAL and len(names) > _MAX_LEVELS:
        common = np.sort(np.argsort(-shares.max(axis=0))[: _MAX_LEVELS - 1])
        rest = shares.sum(axis=1) - shares[:, common].sum(axis=1)
        shares = np.column_stack([shares[:, common], rest])
        names = [*(names[i] for i in common), "(others)"]
    colours: Any = colormaps["Blues"](np.linspace(0.15, 0.9, len(names)))
    if variable.type == NOMINAL:
        colours = colormaps["Set2"](np.arange(len(names)))
    lefts = np.cumsum(shares, axis=1) - shares
    rows = np.arange(len(shares))
    for level, (name, colour) in enumerate(zip(short(names, 14), colours)):
        axes.barh(
            rows,
            shares[:, level],
            left=lefts[:, level],
            color=colour,
            label=name,
            ec="white",
            lw=0.3,
        )
    axes.set_xlim(0, 1)
    axes.set_xticks([0, 0.5, 1])
    legend = axes.legend(
        axes.containers,
        short(names, 14),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        fontsize=6,
        frameon=False,
        handlelength=0.9,
        labelspacing=0.15,
        borderaxespad=0.2,
        ncols=1 + (len(names) > 2 * len(rows) + 3),
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
