"""Data over time: each cluster's mean curve, over its members' thin lines."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mwcluster.errors import origin, unknown
from mwcluster.plot.panels import fitted_data, is_prepared, scale_note
from mwcluster.plot.style import PLAIN, cluster_colours, panels, short
from mwcluster.results.curves import as_curves, feature_names, mean_curves, subject_mode
from mwcluster.results.record import Record
from mwcluster.tensor.times import times_of

_MAX_PANELS = 6
_MAX_LINES = 400


def curves(
    figure: Figure, result: Record, data: Any = None, slices: Any = None, scale: str = "prepared"
) -> None:
    """A panel for each of the features that part the clusters most, or for those in `slices`."""
    assert result.axes.time is not None
    times, are_dates = times_of(result.axes, result.axes.time)
    order = np.argsort(times)
    times = times[order]
    labels = result.labels[subject_mode(result)]
    means, telling = mean_curves(result, is_prepared(scale))
    names = feature_names(result)
    chosen = telling[:_MAX_PANELS].tolist()
    if slices is not None:
        asked = [slices] if isinstance(slices, str) else list(slices)
        if strangers := [name for name in asked if name not in names]:
            raise unknown("feature", strangers[0], names)
        chosen = list(map(names.index, asked))
    members = (
        None if data is None else as_curves(result, fitted_data(result, data, scale).to_numpy())
    )
    drawn = np.unique(np.linspace(0, len(labels) - 1, _MAX_LINES).astype(int))
    size = (6.4, 4.0) if len(chosen) == 1 else (3.9, 2.9)
    grid = panels(figure, len(chosen), size, 3)
    for axes, feature in zip(grid, chosen):
        if members is not None:
            own = members[drawn][:, order, feature]
            lines = [np.column_stack([times, y])[~np.isnan(y)] for y in own]
            colours = cluster_colours(labels[drawn])
            axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.5, alpha=0.35))
        for cluster, colour in enumerate(cluster_colours(np.arange(len(means)))):
            label = f"{cluster + origin()} ({(labels == cluster).sum()})"
            axes.plot(times, means[cluster, order, feature], color=colour, lw=2.5, label=label)
        if are_dates:
            axes.xaxis_date()
            axes.tick_params(axis="x", labelrotation=30)
        axes.set_xlabel(result.modes[result.axes.time], **PLAIN)
        title = short([names[feature]], 32)[0] + scale_note(result, scale)
        axes.set_title(title, fontsize=9, loc="left", **PLAIN)
    handles, texts = grid[0].get_legend_handles_labels()
    figure.legend(handles, texts, loc="outside right upper", title="cluster (size)", frameon=False)
