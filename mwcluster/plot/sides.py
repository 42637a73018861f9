"""What stands beside a heat map: a mode's clusters, its names, its annotations and its tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from mwcluster.errors import origin
from mwcluster.numerics.products import ratio
from mwcluster.plot.style import TITLE_LETTERS, short
from mwcluster.results.agreement import OWN_NAMES, known_groups
from mwcluster.results.record import Record
from mwcluster.tensor.tables.columns import level_names
from mwcluster.typing import Array

_MAX_LEVELS = 12  # more groups cannot be told apart by colour
_MAX_NUMBERED = 40  # slices without names are numbered only if the numbers have room
_MAX_USUAL_BARS = 3  # unless more are asked for, since each needs a legend
_PALETTES = ("Set3", "Dark2", "Pastel1")
_BLANK = (1.0, 1.0, 1.0, 1.0)  # white, for a slice whose group is missing


@dataclass(frozen=True)
class Bar:
    """An annotation: a colour for each row of the picture, and what the colours stand for."""

    title: str
    colours: Array
    legend: Mapping[str, Any]


@dataclass(frozen=True)
class Side:
    """One mode along the rows, or the columns, of a picture.

    Attributes:
        clusters: The cluster of each row.
        names: The name of each row, if each is one named slice or one cluster.
        links: The tree, as (position, height) corners of each merge; heights are at most 1.
    """

    title: str
    clusters: Array
    names: Sequence[str] | None = None
    bars: Sequence[Bar] = ()
    links: Array | None = None

    def runs(self) -> tuple[Array, Array]:
        """Where each cluster's rows start, and where they end."""
        starts = np.flatnonzero(np.diff(self.clusters, prepend=-1))
        return starts, np.append(starts[1:], len(self.clusters))


def places_of(result: Record, mode: int, most: int) -> Array:
    """Each slice's row in a picture of about `most` rows. No row holds slices of two clusters."""
    order = result.hierarchy(mode).order
    starts = np.flatnonzero(np.diff(result.labels[mode][order], prepend=-1))
    sizes = np.diff(starts, append=len(order))
    heights = np.minimum(np.ceil(sizes * most / len(order)), sizes).astype(np.intp)
    ranks = np.arange(len(order)) - np.repeat(starts, sizes)
    first_rows = np.repeat(np.cumsum(heights) - heights, sizes)
    places = np.empty(len(order), dtype=np.intp)
    places[order] = first_rows + ranks * np.repeat(heights, sizes) // np.repeat(sizes, sizes)
    return places


def side_of_slices(
    result: Record, mode: int, places: Array, groups: Sequence[pd.Series], with_tree: bool
) -> Side:
    """The side of a picture of the data."""
    clusters = np.zeros(places.max() + 1, dtype=np.intp)
    clusters[places] = result.labels[mode]
    names = None
    own = result.names[mode]
    if not own and len(places) <= _MAX_NUMBERED:
        own = tuple(result.axes.labelled(mode))
    if own and len(clusters) == len(own) and not _are_groups(pd.Series(own)):
        names = short([own[i] for i in np.argsort(places)])
    bars = [_bar(series, places, number) for number, series in enumerate(groups)]
    links = _links(result, mode, places) if with_tree else None
    return Side(short([result.modes[mode]])[0], clusters, names, bars, links)


def side_of_clusters(result: Record, mode: int, with_tree: bool) -> Side:
    """The side of a picture with one row per cluster."""
    labels = result.labels[mode]
    clusters = pd.unique(labels[result.hierarchy(mode).order])
    described = members_or_sizes(labels, result.names[mode])
    links = _links(result, mode, np.argsort(clusters)[labels]) if with_tree else None
    names = short([described[cluster] for cluster in clusters], 28)
    return Side(short([result.modes[mode]])[0], clusters, names, (), links)


def members_or_sizes(labels: Array, names: Sequence[str] | None, room: int = 28) -> list[str]:
    """For each cluster: its members if they are few and fit in `room` letters, or else its size."""
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    texts = []
    for own in members:
        listed = ", ".join(names[i] for i in own) if names and len(own) <= 3 else ""
        texts.append(
            listed if listed and (len(listed) <= room or len(own) == 1) else f"n={len(own)}"
        )
    return texts


def cluster_titles(result: Record, mode: int) -> list[str]:
    """For each cluster, a title that gives its mode and its number."""
    start = f"{result.modes[mode]} cluster"
    room = TITLE_LETTERS - len(f"{start} 1: ")
    texts = members_or_sizes(result.labels[mode], result.names[mode], room)
    return [f"{start} {cluster}: {text}" for cluster, text in enumerate(texts, origin())]


def chosen_groups(
    result: Record, annotate: Any, modes: Sequence[int]
) -> dict[int, list[pd.Series]]:
    """The annotations to draw for each of the modes. By default, the first few that are groups."""
    found: dict[int, list[pd.Series]] = {mode: [] for mode in modes}
    if annotate is None or annotate is True:
        for mode in modes:
            columns = [column for _, column in result.annotations[mode].items()]
            if result.names[mode]:
                columns.append(known_groups(result, OWN_NAMES, result.modes[mode])[1])
            found[mode] = list(filter(_are_groups, columns))[:_MAX_USUAL_BARS]
        return found
    for title, groups in _listed(annotate):
        mode, series = known_groups(result, groups, _first_that_fits(result, groups, modes))
        found[mode].append(series.rename(title or series.name))
    return found


def _listed(annotate: Any) -> list[tuple[Any, Any]]:
    if annotate is False:
        return []
    if isinstance(annotate, Mapping | pd.DataFrame):
        return list(annotate.items())
    if isinstance(annotate, list | tuple) and len(set(annotate)) == len(annotate):
        return [(None, name) for name in annotate]
    return [(None, annotate)]


def _first_that_fits(result: Record, groups: Any, modes: Sequence[int]) -> str:
    for mode in modes:
        try:
            known_groups(result, groups, result.modes[mode])
        except ValueError:
            continue
        return result.modes[mode]
    return result.modes[modes[0]]


def _are_groups(column: pd.Series) -> bool:
    return bool(1 < column.nunique() <= min(_MAX_LEVELS, len(column) / 2))


def _bar(groups: pd.Series, places: Array, number: int) -> Bar:
    """A row of several slices takes their mean, or the group that most of them are in."""
    title = short([groups.name], 16)[0]
    n_rows = places.max() + 1
    known = groups.notna().to_numpy()
    n_known = np.bincount(places[known], minlength=n_rows)
    legend: dict[str, Any] = {}
    if groups.dtype.kind in "iuf" and groups.nunique() > _MAX_LEVELS:
        values = groups[known].to_numpy(np.float64)
        means = ratio(np.bincount(places[known], values, n_rows), n_known)
        shades = colormaps["Purples"]
        colours = shades((means - values.min()) / np.ptp(values))
        legend = {f"{values.min():.3g}": shades(0.0), f"{values.max():.3g}": shades(1.0)}
    else:
        codes, levels = pd.factorize(groups[known], sort=True)
        palette = group_colours(len(levels), number)
        votes = np.zeros((n_rows, max(len(levels), 1)))
        np.add.at(votes, (places[known], codes), 1)
        colours = palette[votes.argmax(axis=1) % len(palette)]
        legend = dict(zip(short(level_names(pd.Index(levels)), 18)[: len(palette)], palette))
        if len(levels) > len(palette):
            legend[f"and {len(levels) - len(palette)} more"] = _BLANK
    colours[n_known == 0] = _BLANK
    return Bar(title, colours, legend)


def group_colours(n_levels: int, number: int = 0) -> Array:
    """Colours for known groups, which differ from the clusters' and from one bar to the next."""
    colours: Any = colormaps[_PALETTES[(number + 1) % len(_PALETTES)]]
    if n_levels > colours.N:
        colours = colormaps["Paired" if n_levels <= _MAX_LEVELS else "tab20"]
    return np.asarray(to_rgba_array(colours.colors))


def _links(result: Record, mode: int, places: Array) -> Array:
    """The merges of the present clusters. Those that a cut has made already are left out."""
    hierarchy = result.hierarchy(mode)
    tree = hierarchy.tree
    k = len(hierarchy.tree) + 1
    n_made = k - result.n_clusters[mode]
    middles = pd.Series(places).groupby(result.labels[mode]).agg(["min", "max"]).mean(axis=1)
    positions = np.zeros(2 * k - 1)
    positions[hierarchy.labels] = middles.to_numpy()[result.labels[mode]]
    heights = np.zeros(2 * k - 1)
    heights[k + n_made :] = tree[n_made:, 2]
    if hierarchy.path is not None:  # a path's parameter spans orders of magnitude
        heights[k + n_made :] = np.log(2 * tree[n_made:, 2] / tree[n_made:, 2].min(initial=np.inf))
    heights /= heights.max() or 1.0
    links = np.zeros((k - 1, 4, 2))
    for step, (left, right) in enumerate(tree[:, :2].astype(np.intp)):
        positions[k + step] = (positions[left] + positions[right]) / 2
        links[step, :, 0] = positions[[left, left, right, right]]
        links[step, :, 1] = heights[[left, k + step, k + step, right]]
    return links[n_made:]
