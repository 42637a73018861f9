"""A decomposition's loadings, and the variance that it explains."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mwcluster.errors import origin
from mwcluster.parameters import Integer
from mwcluster.plot.style import COLOURS, PLAIN, name_ticks, panels, short
from mwcluster.results import frames
from mwcluster.results.record import Record

_NAMED_SLICES = 30  # more names would overlap under one panel


def loadings(figure: Figure, result: Record, n_components: int = 5) -> None:
    """A row for each of the first components, and one column per mode."""
    factors = result.factors or ()
    rows = min(
        Integer()(n_components, "n_components", result.axes),
        max(factor.shape[1] for factor in factors),
    )
    grid = panels(figure, rows * len(factors), (3.2, 1.5 + 0.8 / rows), len(factors))
    for number, axes in enumerate(grid):
        component, mode = divmod(number, len(factors))
        n = result.shape[mode]
        names = result.names[mode]
        if component < factors[mode].shape[1]:
            values = factors[mode][:, component]
            colours = np.where(values > 0, COLOURS[5], COLOURS[0]).tolist()
            axes.vlines(
                np.arange(n) + origin(),
                0,
                values,
                colors=colours,
                linewidth=np.clip(130 / n, 0.5, 12),
            )
        axes.axhline(0, color="0.5", linewidth=0.5)
        axes.set_xlim(origin() - 0.6, n - 0.4 + origin())
        axes.tick_params(labelsize=8, labelbottom=component == rows - 1)
        if mode == 0:
            axes.set_ylabel(f"component {component + origin()}", fontsize=9)
        if component == rows - 1:
            axes.set_xlabel(short([result.modes[mode]])[0], **PLAIN)
            if names and n <= _NAMED_SLICES:
                name_ticks(axes.xaxis, np.arange(n) + origin(), names, upright=True)


def variance(figure: Figure, result: Record) -> None:
    """Each component's share of the variance, and their running total."""
    (axes,) = panels(figure, 1, (5.5, 3.4))
    frame = frames.components(result)
    axes.bar(frame["component"], frame["variance"], color=COLOURS[4], label="added")
    axes.plot(
        frame["component"], frame["cumulative_variance"], "o-", color=COLOURS[0], label="cumulative"
    )
    axes.set(xlabel="component", ylabel="variance explained")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    axes.legend(frameon=False)
