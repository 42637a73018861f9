"""What the plots share: colours that suit colour-blind eyes, and names that stay text."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm, Normalize, PowerNorm, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from mwcluster.errors import printable, warn
from mwcluster.typing import Array

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
"""From Okabe and Ito's palette."""

_MORE_COLOURS = (
    "#332288", "#999933", "#882255", "#44AA99", "#DDCC77",
    "#AA4499", "#117733", "#661100", "#888888", "#000000",
)  # fmt: skip

PLAIN: dict[str, Any] = {"parse_math": False}
TITLE_LETTERS = 38  # as many as fit above one panel
MAX_TICKS = 60  # names that fit along one axis in the smallest type


def short(names: Iterable[Any], length: int = 22) -> list[str]:
    """Names cut to fit beside an axis."""
    texts = [printable(str(name)) for name in names]
    # names often differ only at their ends
    head = length // 2
    tail = (length - 1) // 2
    return [text if len(text) <= length else f"{text[:head]}…{text[-tail:]}" for text in texts]


def cluster_colours(clusters: Array) -> Array:
    """Each cluster's colour, which is the same in every plot. After 16 they repeat."""
    return np.asarray(to_rgba_array([*COLOURS, *_MORE_COLOURS])[np.asarray(clusters) % 16])


def ink_on(colour: Any) -> str:
    """The colour of text that can be read on a background."""
    return "white" if np.dot(colour[:3], [0.3, 0.59, 0.11]) < 0.5 else "black"


def text_width(texts: Iterable[str], size: float) -> float:
    """The width of the widest line, in inches."""
    lines = sorted({line for text in texts for line in text.splitlines()}, key=len)[-20:]
    font = FontProperties(size=size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about missing glyphs, which are reported once
        widths = [text_to_path.get_text_width_height_descent(x, font, False)[0] for x in lines]
    return float(max(widths, default=0.0)) / 72


def warn_of_missing_glyphs(figure: Figure) -> None:
    """Letters that no chosen font has would be drawn as boxes."""
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text()}
    fonts = [
        get_font(findfont(FontProperties(family=[family]))) for family in rcParams["font.family"]
    ]
    missing = [
        letter
        for letter in sorted(letters)
        if not letter.isascii() and not any(font.get_char_index(ord(letter)) for font in fonts)
    ]
    if missing:
        warn(
            f"The font lacks some letters of the names, such as {''.join(missing[:5])}. Add a font "
            "that has them to matplotlib's rcParams['font.family']."
        )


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
