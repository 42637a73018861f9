"""Draw the two pictures that the README and the page of concepts keep as files."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

import mwcluster as mw
from mwcluster.plot.style import COLOURS
from mwcluster.typing import Array

HERE = Path(__file__).parent
SHAPE = (5, 4, 6)  # the tissues run across, the times back, and the genes up
GREY = "#e6e6e6"


def concepts() -> Figure:
    """One small array four times: with a cell, a fibre, a slice and its blocks picked out."""
    tissue, time, gene = np.indices(SHAPE)
    blocks = (tissue > 1) + 2 * (gene > 3)
    panels = {
        "a cell": np.where((gene == 4) & (tissue == 1) & (time == 0), COLOURS[5], GREY),
        "a fibre": np.where((gene == 5) & (tissue == 1), COLOURS[5], GREY),
        "a slice": np.where(gene == 3, COLOURS[5], GREY),
        "2 × 2 × 1 blocks": np.array(COLOURS[:4])[blocks],
    }
    figure = pyplot.figure(figsize=(10, 3), layout="constrained")
    for number, (title, colours) in enumerate(panels.items(), 1):
        _draw_array(figure, number, title, colours)
    return figure


def _draw_array(figure: Figure, number: int, title: str, colours: Array) -> None:
    axes = figure.add_subplot(1, 4, number, projection="3d")
    axes.voxels(np.ones(SHAPE, bool), facecolors=colours, edgecolor="white", shade=False, lw=0.7)
    axes.set(title=title, box_aspect=SHAPE)
    axes.set_axis_off()
    axes.text(2.5, 0, -1.1, "tissue", ha="center", va="center")
    axes.text(5.6, 2, -0.7, "time", ha="center", va="center")
    axes.text(-0.4, 0, 3, "gene", ha="right", va="center")


def serology() -> Figure:
    """The picture of the README's own example."""
    data = mw.datasets.load_serology()
    return mw.fit(data, random_state=0).plot("data", data)


if __name__ == "__main__":
    concepts().savefig(HERE / "concepts.png", dpi=100)
    serology().savefig(HERE / "serology.png", dpi=100)
