"""The candidates' scores, with the choice marked."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mwcluster.contract.diagnostics import curves_of, path_of
from mwcluster.errors import origin
from mwcluster.plot.style import COLOURS, PLAIN, panels, short
from mwcluster.results import frames
from mwcluster.results.record import Record


def scores(figure: Figure, result: Record) -> None:
    """A panel for each setting that was varied, with the best score at each of its values."""
    for criterion, draw in ("gap", _gap_curves), ("separation", _separation_curves):
        if (curves := curves_of(result.diagnostics, criterion)) is not None:
            return draw(figure, curves)
    frame = frames.tuning(result)
    frame = frame[np.isfinite(frame["score"]) | frame["selected"]].assign(
        candidate=lambda f: f.index + origin()
    )
    numeric = frame.select_dtypes("number")
    titles = {name: name for name in numeric if name in result.params}
    if not titles or not path_of(result.diagnostics):  # along a path, sizes follow its parameter
        titles |= {
            f"n_clusters_{d + origin()}": f"clusters of {mode}"
            for d, mode in enumerate(short(result.modes))
        }
    titles = {name: title for name, title in titles.items() if numeric[name].nunique() > 1}
    if not titles:
        titles = {"candidate": "candidate"}
    size = (5.5, 3.6) if len(titles) == 1 else (3.2, 3.2)
    grid = panels(figure, len(titles), size, 4, sharey=True)
    for axes, (name, title) in zip(grid, titles.items()):
        _profile(axes, frame, name)
        axes.set_xlabel(title, **PLAIN)
    grid[0].set_ylabel(f"{result.criterion} (lower is better)", **PLAIN)
    grid[0].legend(frameon=False, fontsize=8)
    return None


def _profile(axes: Axes, frame: pd.DataFrame, name: str) -> None:
    x = frame[name].astype(float)
    y = frame["score"]
    eligible = frame["eligible"]
    chosen = frame["selected"]
    best = y[eligible].groupby(x[eligible]).min()
    if not eligible.all():
        axes.plot(x[~eligible], y[~eligible], "x", color="0.6", markersize=4, label="not eligible")
    axes.plot(x[eligible], y[eligible], ".", color=COLOURS[0], alpha=0.5, label="candidate")
    axes.plot(best.index, best, color=COLOURS[0])
    _mark(axes, x[chosen], y[chosen])
    if frame[name].dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    elif (positive := x[x > 0]).max() > 30 * positive.min():
        if len(positive) < len(x):
            axes.set_xscale("symlog", linthresh=positive.min())
        else:
            axes.set_xscale("log")
    # Scores far from the choice would flatten the part where it is made.
    if len(y) > 10 and (middle := (y - y[chosen].max()).abs().quantile(0.7)) > 0:
        near = y[(y - y[chosen].max()).abs() <= 2.5 * middle]
        axes.set_ylim(near.min() - 0.1 * middle, near.max() + 0.1 * middle)


def _gap_curves(figure: Figure, gaps: pd.DataFrame) -> None:
    groups = gaps.groupby("mode", sort=False)
    grid = panels(figure, len(groups), (3.2, 3.0), 4)
    for axes, (mode, curve) in zip(grid, groups):
        axes.errorbar(
            curve["n_clusters"], curve["gap"], curve["error"], color=COLOURS[0], marker="."
        )
        _mark(axes, curve["n_clusters"][curve["selected"]], curve["gap"][curve["selected"]])
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
        axes.set_xlabel(f"clusters of {short([mode])[0]}", **PLAIN)
    grid[0].set_ylabel("gap")
    grid[0].legend(frameon=False, fontsize=8)


def _separation_curves(figure: Figure, curves: pd.DataFrame) -> None:
    """The modes in which the block model failed. Filled points have gaps between their clusters."""
    groups = curves.groupby("mode", sort=False)
    grid = panels(figure, len(groups), (3.6, 3.2), 4)
    for axes, (mode, curve) in zip(grid, groups):
        k = curve["n_clusters"]
        score = curve["score"]
        gaps = curve["separated"]
        axes.plot(k, score, color=COLOURS[0], linewidth=1)
        axes.plot(k[gaps], score[gaps], "o", color=COLOURS[0], label="with gaps")
        hollow: dict[str, Any] = {"color": COLOURS[0], "markerfacecolor": "white"}
        axes.plot(k[~gaps], score[~gaps], "o", label="cuts of a continuum", **hollow)
        _mark(axes, k[curve["selected"]], score[curve["selected"]])
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
        axes.set_xlabel(f"clusters of {short([mode])[0]}", **PLAIN)
    grid[0].set_ylabel("separation (higher is better)")
    grid[0].legend(frameon=False, fontsize=8)


def _mark(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    axes.plot(
        x,
        y,
        "o",
        markersize=11,
        fillstyle="none",
        markeredgewidth=2,
        color=COLOURS[5],
        label="chosen",
    )
