"""Each cluster's profile along another mode, and the slices on their first two scores."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mwcluster.errors import InputError, origin
from mwcluster.numerics.products import ratio
from mwcluster.plot.classes import class_profiles
from mwcluster.plot.panels import fitted_data, is_prepared, scale_note
from mwcluster.plot.style import PLAIN, cluster_colours, name_ticks, panels, short
from mwcluster.results.agreement import known_groups
from mwcluster.results.class_tables import ClassTables
from mwcluster.results.hierarchy import principal_scores
from mwcluster.results.record import Record
from mwcluster.slices.borders import some_of
from mwcluster.tensor.tables.columns import as_floats, level_names
from mwcluster.typing import Array

_MAX_LINES = 20  # five rows of four panels fill a page
_N_COLOURS = 16  # the clusters' palette repeats after this many
_MAX_TOGETHER = 6  # more lines than this get a panel each
_MAX_NAMED = 40  # more names would overlap
_MAX_DRAWN = 100  # a longer profile that has no order of its own is averaged in bins
_MAX_POINTS = 20_000  # more would only cover each other
_MARKERS = "o^sDvP*X<>ph"


def has_profiles(result: Record) -> bool:
    """Whether the default profiles can be drawn without the data."""
    _, along = _pair(result, None, None)
    tables = result._findings and result._findings.tables
    return isinstance(tables, ClassTables) or bool(tables and tables.sums[along] is not None)


def profiles(
    figure: Figure,
    result: Record,
    data: Any = None,
    mode: Any = None,
    along: Any = None,
    scale: str = "prepared",
) -> None:
    """The mean of each cluster of `mode` in each slice of `along`. The raw scale needs the data."""
    if result._class_tables and along is None and result.axes.index(mode or result.modes[0]) == 0:
        return class_profiles(figure, result, result._class_tables)
    mode, along = _pair(result, mode, along)
    means = _means(result, data, mode, along, scale)
    x, means, x_title = _along(result, along, means)
    sizes = np.bincount(result.labels[mode])
    drawn = np.sort(np.argsort(-sizes, kind="stable")[:_MAX_LINES])
    together = len(drawn) <= _MAX_TOGETHER
    if together:
        grid = panels(figure, 1, (6.5, 3.8)) * len(drawn)
    else:
        grid = panels(figure, len(drawn), (2.7, 2.1), 4, sharex=True, sharey=True)
    positions = np.arange(len(x)) if x.dtype == object else x
    marker = "o" if len(x) <= _MAX_NAMED else ""
    for axes, cluster, colour in zip(grid, drawn, cluster_colours(drawn)):
        label = f"{cluster + origin()} (n={sizes[cluster]})"
        if not together:
            axes.plot(positions, means[drawn].T, color="0.88", lw=0.7)
            axes.set_title(f"{short([result.modes[mode]])[0]} cluster {label}", fontsize=8, **PLAIN)
        axes.plot(positions, means[cluster], color=colour, marker=marker, ms=3, label=label)
        if x.dtype == object:
            step = math.ceil(len(x) / (_MAX_NAMED if together else 14))
            name_ticks(axes.xaxis, positions[::step], x[::step], upright=True)
    if together:
        _legend(grid[0], grid[0].lines, f"{short([result.modes[mode]])[0]} cluster")
    if len(drawn) < len(sizes):
        figure.suptitle(f"The largest {len(drawn)} of {len(sizes)} clusters", fontsize=9)
    figure.supxlabel(x_title, fontsize=10, **PLAIN)
    figure.supylabel("mean" + scale_note(result, scale), fontsize=10)


def scores(figure: Figure, result: Record, mode: Any = None, groups: Any = None) -> None:
    """A mode's slices on the first two principal axes of their points, coloured by cluster.

    Known `groups`, given as for `agreement`, get a shape each.
    """
    known = None
    if groups is not None:
        index, known = known_groups(result, groups, mode)
    else:
        index = _pair(result, mode, None)[0]
    points = result.points(result.modes[index])
    labels = result.labels[index]
    xy = principal_scores(points, 2)
    shares = ratio(xy.var(axis=0), points.var(axis=0).sum())
    titles = [f"{word} score ({share:.0%})" for word, share in zip(("first", "second"), shares)]
    if shares[1] < 1e-9:  # the points lie on a line
        xy[:, 1] = np.arange(len(xy)) + origin()
        titles[1] = "position"
    (axes,) = panels(figure, 1, (6.0, 4.6))
    drawn = some_of(len(xy), _MAX_POINTS)
    codes, levels = (np.zeros(len(xy)), []) if known is None else pd.factorize(known, sort=True)
    if len(levels) > len(_MARKERS):
        raise InputError(f"There are {len(levels)} `groups`, and only {len(_MARKERS)} shapes.")
    size = float(np.clip(12_000 / len(drawn), 3, 36))
    for code in np.unique(codes):
        own = drawn[codes[drawn] == code]
        shape = _MARKERS[int(code)] if code >= 0 else "."
        colours = cluster_colours(labels[own])
        axes.scatter(xy[own, 0], xy[own, 1], s=size, c=colours, marker=shape, alpha=0.8, lw=0)
    if (names := result.names[index]) and len(names) <= _MAX_NAMED:
        _name_points(axes, short(names), xy)
    handles = _cluster_handles(labels)
    if known is not None:
        handles += _group_handles(known.name, pd.Index(levels))
    _legend(axes, handles, f"{short([result.modes[index]])[0]} cluster")
    axes.set(xlabel=titles[0], ylabel=titles[1])


def _cluster_handles(labels: Array) -> list[Line2D]:
    """The legend's entries for the clusters, as far as their colours differ."""
    sizes = np.bincount(labels)
    handles = []
    for k, colour in enumerate(cluster_colours(np.arange(min(len(sizes), _N_COLOURS)))):
        label = f"{k + origin()} (n={sizes[k]})"
        handles.append(Line2D([], [], color=colour, marker="o", lw=0, label=label))
    if len(sizes) > _N_COLOURS:
        more = len(sizes) - _N_COLOURS
        handles.append(Line2D([], [], lw=0, label=f"and {more} more, whose\ncolours repeat"))
    return handles


def _group_handles(title: Any, levels: pd.Index) -> list[Line2D]:
    """The legend's entries for known groups, under a heading."""
    handles = [Line2D([], [], lw=0, label=f"\n{short([title])[0]}")]
    for name, shape in zip(short(level_names(levels)), _MARKERS):
        handles.append(Line2D([], [], color="0.4", marker=shape, lw=0, label=name))
    return handles


def _name_points(axes: Axes, names: list[str], xy: Array) -> None:
    """Each name that would not overprint another, the outermost first."""
    places = ratio(xy - xy.mean(axis=0), np.ptp(xy, axis=0))
    written: list[int] = []
    for i in np.argsort(-np.square(places).sum(axis=1)):
        apart = np.abs(places[written] - places[i])
        if not ((apart[:, 0] < 0.011 * max(map(len, names))) & (apart[:, 1] < 0.03)).any():
            axes.annotate(names[i], xy[i], (3, 3), textcoords="offset points", fontsize=7, **PLAIN)
            written.append(i)


def _pair(result: Record, mode: Any, along: Any) -> tuple[int, int]:
    """By default: the first mode that has clusters, along a series or else the longest other."""
    every = range(len(result.shape))
    other = None if along is None else result.axes.index(along)
    series = [d for d in every if _numbers(result, d) is not None]
    if mode is None and other is None and len(series) == 1:
        other = series[0]
    if mode is None:
        free = [d for d in every if d != other]
        own = next((d for d in free if 1 < result.n_clusters[d] < result.shape[d]), free[0])
    else:
        own = result.axes.index(mode)
    if other == own:
        raise InputError("`along` must be another mode than `mode`.")
    if other is None:
        rest = [d for d in every if d != own]
        other = max(rest, key=lambda d: (_numbers(result, d) is not None, result.shape[d]))
    return own, other


def _numbers(result: Record, mode: int) -> Array | None:
    """The slices' names as numbers, if they are a series such as times or doses."""
    names = result.names[mode]
    if not names or np.isnan(as_floats(names[:1])[0]):
        return None
    numbers = as_floats(names)
    steps = np.diff(numbers)
    return numbers if len(steps) > 1 and ((steps > 0).all() or (steps < 0).all()) else None


def _means(result: Record, data: Any, mode: int, along: int, scale: str) -> Array:
    if data is None:
        on_record = is_prepared(scale) or not result.preparation
        findings = result._findings if on_record and not result._class_tables else None
        means = None if findings is None else findings.tables.profiles(mode, along)
        if means is None:
            raise InputError("These profiles need the data. Pass it: plot('profiles', data).")
        return means
    tensor = fitted_data(result, data, scale)
    maps = [np.zeros(n, dtype=np.intp) for n in result.shape]
    maps[mode] = result.labels[mode]
    maps[along] = np.arange(result.shape[along])
    counts = tensor.count(maps)
    means = np.where(counts > 0.5, ratio(tensor.contract(maps), counts), np.nan)
    return np.moveaxis(means, mode, 0).reshape(result.n_clusters[mode], -1)


def _along(result: Record, along: int, means: Array) -> tuple[Array, Array, str]:
    """The positions or the names for the horizontal axis, the means at those, and its title."""
    title = short([result.modes[along]])[0]
    n = result.shape[along]
    numbers = _numbers(result, along)
    if numbers is not None:
        steps = np.abs(np.diff(numbers))
        if np.ptp(steps) < 20 * steps.min():  # doses on a log scale would crowd at one end
            return numbers, means, title
    # A long mode is taken for a series if neighbours are alike, and is otherwise sorted.
    centred = np.nan_to_num(means - np.nanmean(means))
    is_smooth = np.square(np.diff(centred)).sum() < np.square(centred).sum() / 2
    if n <= _MAX_NAMED or is_smooth:
        if result.names[along]:
            return np.array(result.names[along], dtype=object), means, title
        return np.arange(n) + origin(), means, title
    bins = np.array_split(result.hierarchy(along).order, min(n, _MAX_DRAWN))
    binned = pd.DataFrame(means.T[np.concatenate(bins)]).groupby(
        np.repeat(np.arange(len(bins)), list(map(len, bins)))
    )
    positions = np.cumsum(list(map(len, bins))) - 1 + origin()
    return positions, binned.mean().to_numpy().T, f"{title}, in the order of the heat map"


def _legend(axes: Axes, handles: Any, title: str) -> None:
    legend = axes.legend(
        handles=list(handles),
        title=title,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8,
    )
    for text in legend.get_title(), *legend.get_texts():
        text.set_parse_math(False)
