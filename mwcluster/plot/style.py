"""What the plots share: colours that suit colour-blind eyes, and names that stay text."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm, Normalize, PowerNorm
from matplotlib.figure import Figure

from mwcluster.results.summary import printable
from mwcluster.typing import Array

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
"""From Okabe and Ito's palette."""

PLAIN: dict[str, Any] = {"parse_math": False}
MAX_TICKS = 60


def short(names: Iterable[Any], length: int = 22) -> list[str]:
    """Names cut to fit beside an axis."""
    return [
        text if len(text := printable(str(n))) <= length else text[: length - 1] + "…"
        for n in names
    ]


def panels(
    figure: Figure, n: int, size: tuple[float, float], columns: int = 3, **share: Any
) -> list[Axes]:
    """A grid of `n` axes, each about `size` inches."""
    rows = math.ceil(n / columns)
    columns = math.ceil(n / rows)
    figure.set_size_inches(size[0] * columns + 1.2, size[1] * rows + 0.6)
    grid = list(figure.subplots(rows, columns, squeeze=False, **share).ravel())
    for spare in grid[n:]:
        spare.remove()
    for axes in grid[:n]:
        axes.spines[["top", "right"]].set_visible(False)
    return grid[:n]


def name_ticks(
    axis: Axis, positions: Sequence[float] | Array, names: Iterable[Any], upright: bool = False
) -> None:
    """Ticks with the user's names."""
    labels = short(names)
    turn = 90 if upright and sum(map(len, labels)) > 16 else 0
    axis.set_ticks(
        list(positions), labels, fontsize=8 if len(labels) <= 25 else 6, rotation=turn, **PLAIN
    )
    axis.set_tick_params(length=0)


def colour_scale(values: Array, counts: bool) -> dict[str, Any]:
    """Diverging about 0 for signed values, and else sequential. Outliers do not set the range."""
    finite = values[np.isfinite(values)]
    finite = finite if finite.size else np.zeros(1)
    tail = 0.005 if finite.size > 1000 else 0.0
    low, high = np.quantile(finite, [tail, 1 - tail])
    high = high if high > low else finite.max()
    if finite.min() < 0:
        return {"cmap": "RdBu_r", "norm": CenteredNorm(0.0, max(-low, high) or 1.0)}
    if counts:
        return {"cmap": "Blues", "norm": PowerNorm(0.5, 0.0, high or 1.0)}
    return {"cmap": "viridis", "norm": Normalize(low, high if high > low else low + 1)}
