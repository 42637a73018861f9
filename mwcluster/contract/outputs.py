"""What a plugin may add to a result: frames and plots."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

CORE_OUTPUTS = {
    "frame": (
        *("clusters", "slices", "modes", "levels", "borders", "memberships", "blocks", "loadings"),
        *("components", "modules", "markers", "block_markers", "profiles", "variables", "scores"),
        *("path", "tuning", "summary"),
    ),
    "plot": (
        *("data", "curves", "blocks", "profiles", "variables", "scores", "levels", "tuning"),
        *("path", "dendrogram", "loadings", "variance"),
    ),
}
"""The names that a plugin cannot take."""


@dataclass(frozen=True)
class FrameKind:
    """A further kind of `Result.frame`. It is exported and saved, and reaches R, as the others do.

    Args:
        name: What `frame` calls it, in letters, digits and underscores.
        build: Takes a result, and gives a data frame; or None if it does not apply to that result.
            Count from 0. For R, mwcluster adds 1 to the columns named `index`, `cluster`,
            `component` or `module`, with or without an ending such as `_a`.

    Examples:
        >>> def sizes(result):
        ...     return result.frame().groupby(["mode", "cluster"], as_index=False).size()
        >>> kind = mw.register(mw.FrameKind("sizes", sizes))
        >>> mw.fit(np.eye(4), n_clusters=1).frame("sizes")["size"].tolist()
        [4, 4]
        >>> mw.unregister("sizes")
    """

    name: str
    build: Callable[[Any], pd.DataFrame | None]


@dataclass(frozen=True)
class PlotKind:
    """A further kind of `Result.plot`. The report, the command line and R draw it too.

    Args:
        name: What `plot` calls it, in letters, digits and underscores.
        draw: Takes a matplotlib figure and a result. Any further parameters are the plot's options,
            and one that is called `data` gets the fitted data, or None.
        applies: Whether a result has this plot.
        caption: Its caption in the report.
        leads: Whether it is a result's default plot.

    Examples:
        >>> def draw(figure, result):
        ...     figure.subplots().plot(result.history)
        >>> kind = mw.register(mw.PlotKind("history", draw, lambda result: len(result.history) > 0))
        >>> figure = mw.fit(np.eye(4), "block", n_clusters=2).plot("history")
        >>> mw.unregister("history")
    """

    name: str
    draw: Callable[..., None]
    applies: Callable[[Any], bool]
    caption: str = ""
    leads: Callable[[Any], bool] = lambda result: False
