"""Heat maps on a page: panels in a grid, with their sides around them and one key.

Everything is placed in inches, so that the page grows with its contents and no text shrinks.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mwcluster.errors import origin
from mwcluster.plot.sides import Bar, Side
from mwcluster.plot.style import PLAIN, cluster_colours, ink_on, text_width
from mwcluster.typing import Array

Panel = tuple[str, Array]
"""A title, and a matrix."""

_FONT = 7.5  # in points, and the least that can be read in print
_LINE = 0.115  # the room for one name
_STRIP = 0.2  # the depth of the clusters' strip, which holds their numbers
_BAR = 0.15  # that of an annotation
_TREE = 0.55  # that of a dendrogram
_GAP = 0.04  # between those
_MARGIN = 0.32  # the room for a mode's name
_KEY_WIDTH = 0.95  # the colour bar with its numbers and its title
_PAGE_WIDTH = 11.0  # panels wrap at the width of a page that lies on its side
_MAX_NAMED = 100  # more names would make the figure taller than a page


@dataclass(frozen=True)
class Sheet:
    """Panels that share their rows, their columns and their colours.

    Attributes:
        cell: The least room for a row and for a column, if numbers are written in the cells.
    """

    panels: Sequence[Panel]
    rows: Side
    columns: Side
    cell: tuple[float, float] | None = None

    def draw(self, figure: Figure, colours: Mapping[str, Any], what: str) -> list[Axes]:
        """Fill the figure, and give the panels' axes."""
        width = self._length(self.columns, True)
        height = self._length(self.rows, False)
        title_lines = max(len(title.splitlines()) for title, _ in self.panels)
        above = _depth(self.columns) + 0.16 * title_lines + 0.1
        below = self._names_depth(self.columns, True) + _MARGIN
        pitch = max(width, text_width([title for title, _ in self.panels], 8)) + 0.2
        n_down = math.ceil(len(self.panels) / max(_PAGE_WIDTH // pitch, 1))
        n_across = math.ceil(len(self.panels) / n_down)
        left = _MARGIN + _depth(self.rows)
        right = left + n_across * pitch + self._names_depth(self.rows, False)
        bottom = n_down * (above + height + below) + 0.1
        bars = [*self.rows.bars, *self.columns.bars]
        legends = text_width([text for bar in bars for text in (bar.title, *bar.legend)], 8)
        key_height = 2.2 + sum(0.35 + 0.16 * len(bar.legend) for bar in bars)
        page = _Page(
            figure, right + max(_KEY_WIDTH, legends + 0.6), max(bottom, key_height + above)
        )
        places = []
        for number in range(len(self.panels)):
            down, across = divmod(number, n_across)
            places.append((left + across * pitch, above + down * (above + height + below)))
        grid = [page.axes(x, y, width, height) for x, y in places]
        for number, (axes, (x, y), (title, matrix)) in enumerate(zip(grid, places, self.panels)):
            axes.set_facecolor("0.6")  # shows through where cells are missing
            image = axes.imshow(matrix, aspect="auto", interpolation="nearest", **colours)
            is_last = number % n_across == n_across - 1 or number == len(grid) - 1
            self._mark(axes, self.columns, True, with_names=True)
            self._mark(axes, self.rows, False, with_names=is_last)
            axes.set_title(title, fontsize=8, pad=72 * _depth(self.columns) + 3, y=1.0, **PLAIN)
            axes.set_xlabel(self.columns.title, fontsize=9, **PLAIN)
            _strips(page, self.columns, (x, y, width), True, is_last)
            if number % n_across == 0:
                _strips(page, self.rows, (y, x, height), False, True)
                page.text(_MARGIN / 2, y + height / 2, self.rows.title, rotation=90)
        _keys(page, image, what, bars, right, above)
        return grid

    def _names(self, side: Side, across: bool) -> Sequence[str]:
        """None are shown if they would not fit."""
        most = _MAX_NAMED
        if len(self.panels) > 1:
            most = 30 if across else 60
        return side.names if side.names and len(side.names) <= most else ()

    def _length(self, side: Side, across: bool) -> float:
        n = len(side.clusters)
        if self.cell is not None:
            natural = n * self.cell[across]
        elif len(self.panels) == 1:
            natural = min(4.8, 0.4 * n)
        else:
            natural = min(1.9 if across else 3.4, 0.3 * n)
        return max(natural, _LINE * len(self._names(side, across)), 0.8)

    def _names_depth(self, side: Side, across: bool) -> float:
        names = self._names(side, across)
        depth = text_width(names, _FONT) + 0.08
        if across and not self._is_turned(names):
            depth = min(depth, 0.2)
        bar_titles = [bar.title for bar in (self.rows if across else self.columns).bars]
        return max(depth, text_width(bar_titles, _FONT) + 0.08)

    def _is_turned(self, names: Sequence[str]) -> bool:
        return (text_width(names, _FONT) + 0.06) * len(names) > self._length(self.columns, True)

    def _mark(self, axes: Axes, side: Side, across: bool, with_names: bool) -> None:
        """The names, and the lines between the clusters."""
        names = self._names(side, across) if with_names else ()
        axis = axes.xaxis if across else axes.yaxis
        turn = 90 if across and self._is_turned(names) else 0
        axes.yaxis.tick_right()
        axis.set_ticks(range(len(names)), names, fontsize=_FONT, rotation=turn, **PLAIN)
        axis.set_tick_params(length=0, pad=2)
        starts, _ = side.runs()
        if len(starts) <= min(60, len(side.clusters) - 1):
            line = axes.axvline if across else axes.axhline
            for start in starts[1:]:
                line(start - 0.5, color="black", linewidth=0.7 if len(starts) <= 20 else 0.3)


class _Page:
    """A figure on which positions are inches from the top left corner."""

    def __init__(self, figure: Figure, width: float, height: float) -> None:
        self.figure = figure
        self.width = width
        self.height = height
        figure.set_layout_engine("none")
        figure.set_size_inches(width, height)

    def axes(self, x: float, y: float, width: float, height: float) -> Axes:
        corner = self._point(x, y + height)
        return self.figure.add_axes((*corner, width / self.width, height / self.height))

    def text(self, x: float, y: float, text: str, rotation: float) -> None:
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9, **PLAIN}
        self.figure.text(*self._point(x, y), text, rotation=rotation, **style)

    def legend(self, x: float, y: float, title: str, colours: Mapping[str, Any]) -> None:
        patches = [Patch(facecolor=colour, edgecolor="0.5", lw=0.3) for colour in colours.values()]
        legend = self.figure.legend(
            patches,
            list(colours),
            title=title,
            loc="upper left",
            bbox_to_anchor=self._point(x, y),
            frameon=False,
            fontsize=_FONT,
            title_fontsize=8,
            alignment="left",
            handlelength=1,
            labelspacing=0.35,
        )
        for text in legend.get_title(), *legend.get_texts():
            text.set_parse_math(False)

    def _point(self, x: float, y: float) -> tuple[float, float]:
        return x / self.width, 1 - y / self.height


def _keys(page: _Page, image: Any, what: str, bars: Sequence[Bar], left: float, top: float) -> None:
    """The colour bar, and below it a legend for each annotation."""
    key = page.figure.colorbar(image, cax=page.axes(left + 0.05, top + 0.15, 0.14, 1.8))
    key.set_label(what, fontsize=8)
    key.ax.tick_params(labelsize=_FONT)
    top += 2.15
    for bar in bars:
        page.legend(left - 0.05, top, bar.title, bar.legend)
        top += 0.35 + 0.16 * len(bar.legend)


def _depth(side: Side) -> float:
    """The room that a side's strips take."""
    tree = 0.0 if side.links is None else _TREE + _GAP
    return _STRIP + _GAP + len(side.bars) * (_BAR + _GAP) + tree


def _strips(
    page: _Page, side: Side, place: tuple[float, float, float], across: bool, with_titles: bool
) -> None:
    """From the panel outwards: the annotations, the numbered clusters, and the tree.

    `place` is where the strips start along the panel, the panel's edge, and its length.
    """
    start, edge, length = place

    def next_strip(depth: float) -> Axes:
        nonlocal edge
        edge -= depth + _GAP
        box = (start, edge, length, depth) if across else (edge, start, depth, length)
        axes = page.axes(*box)
        axes.set(xticks=[], yticks=[], frame_on=False)
        return axes

    def paint(axes: Axes, colours: Array) -> None:
        axes.imshow(
            colours[None] if across else colours[:, None], aspect="auto", interpolation="nearest"
        )

    for bar in side.bars:
        axes = next_strip(_BAR)
        paint(axes, bar.colours)
        if with_titles:
            axis = axes.yaxis if across else axes.xaxis
            axes.yaxis.tick_right()
            axis.set_ticks([0], [bar.title], fontsize=_FONT, rotation=0 if across else 90, **PLAIN)
            axis.set_tick_params(length=0, pad=2)
    colours = cluster_colours(side.clusters)
    axes = next_strip(_STRIP)
    paint(axes, colours)
    for first, end in zip(*side.runs()):
        number = str(side.clusters[first] + origin())
        if (end - first) * length / len(side.clusters) >= (0.065 * len(number) if across else 0.09):
            middle = (first + end - 1) / 2
            x, y = (middle, 0) if across else (0, middle)
            ink = ink_on(colours[first])
            axes.text(x, y, number, ha="center", va="center", fontsize=_FONT, color=ink)
    if side.links is not None:
        axes = next_strip(_TREE)
        links = side.links if across else side.links[:, :, ::-1]
        axes.add_collection(LineCollection(list(links), colors="0.2", linewidths=0.8))
        span = np.array([-0.5, len(side.clusters) - 0.5])
        if across:
            axes.set(xlim=span, ylim=(0, 1.03))
        else:
            axes.set(ylim=span[::-1], xlim=(1.03, 0))
