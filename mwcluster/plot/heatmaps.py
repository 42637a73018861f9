"""The data, sorted by cluster."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mwcluster.errors import origin, unknown
from mwcluster.numerics.products import outer, ratio
from mwcluster.plot import panels, sides
from mwcluster.plot.sheet import Sheet
from mwcluster.plot.style import colour_scale
from mwcluster.results.record import Record
from mwcluster.tensor import Tensor
from mwcluster.typing import Array

_DENSE_BINS = 500  # about one for each pixel
_SPARSE_BINS = 120  # larger bins, so that each holds several entries


def reordered_data(
    figure: Figure,
    result: Record,
    data: Any,
    modes: Sequence[Any] | None = None,
    slices: Mapping[Any, Any] | None = None,
    scale: str = "prepared",
    annotate: Any = None,
    dendrogram: bool = False,
) -> None:
    """Two modes with their slices in the order of `frame("slices")`. Long modes are binned.

    Every other mode is averaged by cluster, with a panel for each, unless `slices` picks one of its
    slices. The data is shown as the method saw it, and counts as their departure from
    independence, unless `scale` is "raw".
    """
    tensor = panels.fitted_data(result, data, scale)
    picked = {result.axes.index(mode): name for mode, name in (slices or {}).items()}
    lengths = [0 if d in picked else n for d, n in enumerate(result.shape)]
    shown = panels.shown_modes(result, modes, lengths)
    most = _SPARSE_BINS if tensor.stored_as == "sparse" else _DENSE_BINS
    maps = list(result.labels)
    titles = [sides.cluster_titles(result, mode) for mode in range(tensor.ndim)]
    for mode, name in picked.items():
        index = _slice_index(result, mode, name)
        maps[mode] = 1 * (np.arange(result.shape[mode]) != index)
        titles[mode] = [f"{result.modes[mode]} {result.axes.labelled(mode)[index]}"]
    for mode in shown:
        maps[mode] = sides.places_of(result, mode, most)
    counts = tensor.count(maps)
    if result.model.of_counts and panels.is_prepared(scale):
        values = _pearson_residuals(tensor, maps)
        what = "departure from independence\n(Pearson)"
    else:
        values = ratio(tensor.contract(maps), counts)
        what = ("value" if counts.max() < 1.5 else "mean") + panels.scale_note(result, scale)
    found = panels.panels_of(np.where(counts > 0.5, values, np.nan), shown, titles, result)
    groups = sides.chosen_groups(result, annotate, shown)
    rows, columns = (sides.side_of_slices(result, d, maps[d], groups[d], dendrogram) for d in shown)
    colours = colour_scale(np.array([matrix for _, matrix in found]), result.model.of_counts)
    Sheet(found, rows, columns).draw(figure, colours, what)
    n_panels = math.prod(len(own) for d, own in enumerate(titles) if d not in shown)
    panels.note_left_out(figure, n_panels)


def _pearson_residuals(tensor: Tensor, maps: Sequence[Array]) -> Array:
    """(observed − expected) / √expected, for the totals that independent modes would give."""
    observed = tensor.contract(maps)
    counts = tensor.count(maps)
    # A slice's mean stands for its total, so that missing cells lower no expectation.
    means = []
    for mode in range(tensor.ndim):
        others = tuple(d for d in range(tensor.ndim) if d != mode)
        means.append(ratio(observed.sum(axis=others), counts.sum(axis=others)))
    expected = outer(means) * counts
    expected *= ratio(np.asarray(observed.sum()), expected.sum())
    return ratio(observed - expected, np.sqrt(expected))


def _slice_index(result: Record, mode: int, name: Any) -> int:
    names = list(result.axes.labelled(mode))
    if isinstance(name, int | np.integer) and name - origin() in range(len(names)):
        return int(name) - origin()
    if name not in names:
        raise unknown(f"slice of {result.modes[mode]!r}", name, names)
    return names.index(name)
