"""The value of each block."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from mwcluster.base.limits import require_memory
from mwcluster.numerics.products import contract, outer, ratio
from mwcluster.plot import panels, sides
from mwcluster.plot.sheet import Sheet
from mwcluster.plot.style import colour_scale, ink_on
from mwcluster.results.record import Record
from mwcluster.typing import Array

_MAX_WRITTEN = 12  # rows or columns whose cells still have room for their numbers
_CELL = (0.4, 0.58)  # the height and the width, in inches, of a cell that has a number in it
_FOLD = 8  # the colours of counts run from this many times too few to this many times too many


def block_means(
    figure: Figure,
    result: Record,
    modes: Sequence[Any] | None = None,
    scale: str = "prepared",
    dendrogram: bool = False,
) -> None:
    """The fitted value of each block; for counts, its ratio to what independence would give.

    With `scale="raw"`, it is the block's average of `fitted()`, in the data's own units.
    """
    shown = panels.shown_modes(result, modes, result.n_clusters)
    values = _fitted_values(result)
    as_ratios = result.model.of_counts and panels.is_prepared(scale)
    if as_ratios:
        values = _ratios(values * result.model.block_sizes())
    elif not panels.is_prepared(scale) and result.preparation:
        values = contract(result.fitted(), result.labels) / result.model.block_sizes()
    titles = [sides.cluster_titles(result, mode) for mode in range(values.ndim)]
    rows, columns = (sides.side_of_clusters(result, mode, dendrogram) for mode in shown)
    found = [
        (title, matrix[np.ix_(rows.clusters, columns.clusters)])
        for title, matrix in panels.panels_of(values, shown, titles, result)
    ]
    is_written = max(found[0][1].shape) <= _MAX_WRITTEN
    sheet = Sheet(found, rows, columns, _CELL if is_written else None)
    if as_ratios:
        grid = _draw_ratios(figure, sheet)
    else:
        is_averaged = result.preparation and not panels.is_prepared(scale)
        listed = result.model.blocks()
        is_mean = not is_averaged and np.allclose(listed.fitted, listed.mean)
        what = "block mean" if is_mean else "fitted value"
        colours = colour_scale(np.array([matrix for _, matrix in found]), result.model.of_counts)
        grid = sheet.draw(figure, colours, what + panels.scale_note(result, scale))
    if is_written:
        for axes, (_, matrix) in zip(grid, found):
            _write_values(axes, matrix)
    panels.note_left_out(figure, values.size // math.prod(found[0][1].shape))


def _draw_ratios(figure: Figure, sheet: Sheet) -> list[Axes]:
    """On a logarithmic scale about 1, where an empty block takes the lowest colour."""
    colours = {"cmap": "RdBu_r", "norm": LogNorm(1 / _FOLD, _FOLD)}
    positive = [(title, np.maximum(matrix, 1e-9)) for title, matrix in sheet.panels]
    grid = replace(sheet, panels=positive).draw(figure, colours, "observed / expected")
    key = figure.axes[-1].yaxis
    key.set_minor_locator(NullLocator())
    key.set_ticks([1 / _FOLD, 1 / 2, 1, 2, _FOLD], [f"1/{_FOLD}", "1/2", "1", "2", str(_FOLD)])
    return grid


def _fitted_values(result: Record) -> Array:
    if result.factors is None and result.core.shape == result.n_clusters:
        return result.core
    require_memory(8.0 * math.prod(result.n_clusters), "A plot of all the blocks")
    listed = result.model.blocks()
    values = np.zeros(result.n_clusters)
    values[listed.clusters] = listed.fitted
    return values


def _ratios(totals: Array) -> Array:
    """Each block's total over what the totals of its clusters alone would give it."""
    every = range(totals.ndim)
    shares = [totals.sum(axis=tuple(d for d in every if d != mode)) for mode in every]
    expected = outer([ratio(own, own.sum()) for own in shares]) * totals.sum()
    return np.where(expected > 0, ratio(totals, expected), np.nan)


def _write_values(axes: Axes, matrix: Array) -> None:
    image = axes.images[0]
    for (row, column), value in np.ndenumerate(matrix):
        if np.isfinite(value):
            text = f"{value:.0f}" if 10 <= abs(value) < 1e5 else f"{value:.2g}"
            if abs(value) < 0.01 * np.nanmax(np.abs(matrix)) and np.nanmax(np.abs(matrix)) > 0.5:
                text = f"{value:.2f}"
            ink = ink_on(image.to_rgba(image.get_array()[row, column]))  # type: ignore[index]
            axes.text(column, row, text, ha="center", va="center", fontsize=7, color=ink)
