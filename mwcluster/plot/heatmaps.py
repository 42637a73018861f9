"""The data reordered by cluster, and the block means."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from mwcluster.errors import InputError, dimensions, origin, unknown
from mwcluster.numerics.products import contract, ratio
from mwcluster.plot.style import MAX_TICKS, PLAIN, colour_scale, name_ticks, panels, short
from mwcluster.results.record import Record
from mwcluster.tensor import as_tensor
from mwcluster.typing import Array

_SCALES = ("prepared", "raw")
_MAX_PANELS = 12
_DENSE_BINS, _SPARSE_BINS = 600, 150

Panel = tuple[str, Array]
"""A title, and a matrix."""


def reordered_data(
    figure: Figure,
    result: Record,
    data: Any,
    modes: Sequence[Any] | None = None,
    slices: Mapping[Any, Any] | None = None,
    scale: str = "prepared",
) -> None:
    """Two modes with their slices sorted by cluster. Long modes are averaged into bins.

    Every other mode is averaged by cluster, a panel each, unless `slices` picks one of its slices.
    The data is given raw, and shown as the method saw it unless `scale` is "raw".
    """
    tensor = as_tensor(data)
    if tensor.shape != result.shape:
        raise InputError(
            f"The fit is of {dimensions(result.shape)} data, not {dimensions(tensor.shape)}."
        )
    if _shows_prepared(result, scale):
        tensor = result.preparation.apply(tensor)
    picked = {result.axes.index(mode): name for mode, name in (slices or {}).items()}
    shown = _shown(result, modes, [0 if d in picked else n for d, n in enumerate(result.shape)])
    most = _SPARSE_BINS if tensor.stored_as == "sparse" else _DENSE_BINS
    maps, titles = list(result.labels), _cluster_titles(result)
    for mode in shown:
        maps[mode] = _bins(result.labels[mode], most)
    for mode, name in picked.items():
        index = _slice_index(result, mode, name)
        maps[mode] = 1 * (np.arange(result.shape[mode]) != index)
        titles[mode] = [f"{result.modes[mode]} {result.axes.labelled(mode)[index]}"]
    counts = tensor.count(maps)
    means = np.where(counts > 0, ratio(tensor.contract(maps), counts), np.nan)
    found = _panels(means, shown, titles, result)
    what = "value" if counts.max() < 1.5 else "mean value"
    grid = _draw(figure, result, found, what + _scale_note(result, scale))
    for axes in grid:
        for axis, mode, line in (
            (axes.yaxis, shown[0], axes.axhline),
            (axes.xaxis, shown[1], axes.axvline),
        ):
            clusters = np.zeros(means.shape[mode], dtype=int)
            clusters[maps[mode]] = result.labels[mode]
            ends = np.cumsum(np.bincount(clusters))
            for end in ends[:-1]:
                line(end - 0.5, color="black", linewidth=0.8 if len(ends) <= 20 else 0.3)
            _label(axes, axis, result, mode, ends, len(grid))


def block_means(
    figure: Figure, result: Record, modes: Sequence[Any] | None = None, scale: str = "prepared"
) -> None:
    """The fitted value of each block, with the clusters' sizes.

    With `scale="raw"`, it is the block's average of `fitted()`, in the data's own units.
    """
    shown, values = _shown(result, modes, result.n_clusters), result.core
    if result.factors is not None or values.shape != result.n_clusters:
        values = result.model.blocks().fitted.reshape(result.n_clusters)
    if not _shows_prepared(result, scale) and result.preparation:
        values = contract(result.fitted(), result.labels) / result.model.block_sizes()
    found = _panels(values, shown, _cluster_titles(result), result)
    grid = _draw(figure, result, found, "block mean" + _scale_note(result, scale))
    for axes, (_, matrix) in zip(grid, found):
        for axis, mode in zip((axes.yaxis, axes.xaxis), shown):
            sizes = np.bincount(result.labels[mode])
            steps = range(0, len(sizes), math.ceil(len(sizes) / 30))
            name_ticks(
                axis, steps, [f"{k + origin()} (n={sizes[k]})" for k in steps], axis is axes.xaxis
            )
            axis.set_label_text(f"{short([result.modes[mode]])[0]} cluster", **PLAIN)
        image = axes.images[0]
        for (row, column), value in np.ndenumerate(matrix) if max(matrix.shape) <= 8 else ():
            dark = np.dot(image.to_rgba(value)[:3], [0.3, 0.59, 0.11]) < 0.5
            style = {
                "ha": "center",
                "va": "center",
                "fontsize": 7,
                "color": "white" if dark else "black",
            }
            axes.text(
                column, row, f"{value:.0f}" if 10 <= abs(value) < 1e5 else f"{value:.2g}", style
            )


def _shows_prepared(result: Record, scale: str) -> bool:
    if scale not in _SCALES:
        raise unknown("`scale`", scale, _SCALES)
    return scale == "prepared" and bool(result.preparation)


def _scale_note(result: Record, scale: str) -> str:
    return f", {scale}" if result.preparation else ""


def _shown(result: Record, modes: Sequence[Any] | None, lengths: Sequence[int]) -> list[int]:
    if modes is None:
        return sorted(np.argsort(np.negative(lengths), kind="stable")[:2].tolist())
    if len(shown := [result.axes.index(mode) for mode in modes]) != 2 or shown[0] == shown[1]:
        raise InputError("`modes` must name two different modes: the rows, and the columns.")
    return shown


def _slice_index(result: Record, mode: int, name: Any) -> int:
    names = list(result.axes.labelled(mode))
    if not isinstance(name, str) and name - origin() in range(len(names)):
        return int(name) - origin()
    if name not in names:
        raise unknown(f"slice of {result.modes[mode]!r}", name, names)
    return names.index(name)


def _bins(labels: Array, most: int) -> Array:
    """Each slice's place in the picture. No bin holds slices of two clusters."""
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    widths = np.minimum(np.ceil(sizes * most / len(labels)), sizes).astype(int)
    rank = np.arange(len(labels)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    places = np.empty(len(labels), dtype=np.intp)
    places[order] = np.repeat(np.cumsum(widths) - widths, sizes) + rank * np.repeat(
        widths, sizes
    ) // np.repeat(sizes, sizes)
    return places


def _cluster_titles(result: Record) -> list[list[str]]:
    """For each mode and cluster: its members if they are few and named, or else its number."""
    titles = []
    for mode, names, labels in zip(result.modes, result.names, result.labels):
        members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        titles.append(
            [
                f"{mode}: "
                + (
                    ", ".join(names[i] for i in own)
                    if names and len(own) <= 3
                    else f"cluster {k + origin()} (n={len(own)})"
                )
                for k, own in enumerate(members)
            ]
        )
    return titles


def _panels(
    array: Array, shown: Sequence[int], titles: list[list[str]], result: Record
) -> list[Panel]:
    """A matrix for each combination of the other modes' clusters, the largest clusters first."""
    others = [d for d in range(array.ndim) if d not in shown]
    ranked = [
        np.argsort(-np.bincount(result.labels[d]), kind="stable") if len(titles[d]) > 1 else [0]
        for d in others
    ]
    chosen = sorted(itertools.islice(itertools.product(*ranked), _MAX_PANELS))
    stack = array.transpose([*others, *shown])
    return [
        ("\n".join(short((titles[d][k] for d, k in zip(others, key)), 36)), stack[key])
        for key in chosen
    ]


def _draw(figure: Figure, result: Record, found: list[Panel], what: str) -> list[Axes]:
    size = (7.0, 6.0) if len(found) == 1 else (3.0, 4.4) if len(found) <= 6 else (2.8, 3.2)
    grid = panels(figure, len(found), size, 3 if len(found) <= 3 else 6, sharey=True)
    scale = colour_scale(np.array([matrix for _, matrix in found]), result.model.of_counts)
    for axes, (title, matrix) in zip(grid, found):
        axes.set_facecolor("0.6")  # shows through where cells are missing
        image = axes.imshow(matrix, aspect="auto", interpolation="nearest", **scale)
        axes.set_title(title, fontsize=9, **PLAIN)
        axes.spines[:].set_visible(True)
        axes.yaxis.label.set_visible(axes is grid[0])
    figure.colorbar(image, ax=grid, shrink=0.6, label=what)
    if len(found) == _MAX_PANELS:
        figure.suptitle(f"At most {_MAX_PANELS} panels, of the largest clusters", fontsize=9)
    return grid


def _label(axes: Axes, axis: Axis, result: Record, mode: int, ends: Array, n_panels: int) -> None:
    """The slices' names if they fit, and else the clusters' numbers."""
    across, title = axis is axes.xaxis, short([result.modes[mode]])[0]
    names, room = (
        result.names[mode],
        MAX_TICKS * (2 - across) if n_panels == 1 else MAX_TICKS // (1 + across) - 10,
    )
    if names and len(names) <= min(room, 100):
        order = np.argsort(result.labels[mode], kind="stable")
        name_ticks(axis, range(len(names)), [names[i] for i in order], across)
        if not across and n_panels == 1:
            axes.figure.figure.set_figheight(max(6.6, 1.8 + 0.095 * len(names)))
    else:
        widths = np.diff(ends, prepend=0)
        wide = np.flatnonzero(widths >= ends[-1] / 40)
        name_ticks(axis, (ends - widths / 2 - 0.5)[wide], wide + origin())
        title += " cluster"
    axis.set_label_text(title, **PLAIN)
