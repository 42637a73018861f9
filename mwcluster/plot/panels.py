"""Which two modes a heat map shows, and a panel for each combination of the others' clusters."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mwcluster.errors import InputError, dimensions, unknown
from mwcluster.plot.sheet import Panel
from mwcluster.plot.style import TITLE_LETTERS, short
from mwcluster.results.record import Record
from mwcluster.tensor import Tensor
from mwcluster.typing import Array

_SCALES = ("prepared", "raw")
_MAX_PANELS = 24  # more cannot be read on one page


def shown_modes(result: Record, modes: Sequence[Any] | None, lengths: Sequence[int]) -> list[int]:
    """The rows and the columns: as asked for, or else the two longest."""
    if modes is None:
        return sorted(np.argsort(np.negative(lengths), kind="stable")[:2].tolist())
    shown = [] if isinstance(modes, str | int) else [result.axes.index(mode) for mode in modes]
    if len(shown) != 2 or shown[0] == shown[1]:
        raise InputError("`modes` must name two different modes: the rows, and the columns.")
    return shown


def is_prepared(scale: str) -> bool:
    """Whether `scale` asks for the data as the method saw it."""
    if scale not in _SCALES:
        raise unknown("`scale`", scale, _SCALES)
    return scale == "prepared"


def scale_note(result: Record, scale: str) -> str:
    """The end of an axis's title, which names the scale if there are two."""
    return f", {scale}" if result.preparation else ""


def fitted_data(result: Record, data: Any, scale: str) -> Tensor:
    """The data of a fit, which is given raw, on the scale that is asked for."""
    tensor = result.same_data(data)
    if tensor.shape != result.shape:
        raise InputError(
            f"The fit is of {dimensions(result.shape)} data, not {dimensions(tensor.shape)}."
        )
    return result.preparation.apply(tensor) if is_prepared(scale) else tensor


def panels_of(
    array: Array, shown: Sequence[int], titles: Sequence[Sequence[str]], result: Record
) -> list[Panel]:
    """One matrix for each combination of the other modes' `titles`; of many, the largest."""
    others = [d for d in range(array.ndim) if d not in shown]
    sizes = [np.bincount(result.labels[d]) if len(titles[d]) > 1 else np.ones(1) for d in others]
    largest = [np.argsort(-own, kind="stable")[:_MAX_PANELS] for own in sizes]
    keys = itertools.islice(itertools.product(*largest), 10**5)
    ranked = sorted(keys, key=lambda key: -np.prod([own[k] for own, k in zip(sizes, key)]))
    stack = array.transpose([*others, *shown])
    return [
        ("\n".join(short((titles[d][k] for d, k in zip(others, key)), TITLE_LETTERS)), stack[key])
        for key in sorted(ranked[:_MAX_PANELS])
    ]


def note_left_out(figure: Figure, n_panels: int) -> None:
    """Say so if there were more panels than are drawn."""
    if n_panels > _MAX_PANELS:
        text = f"The largest {_MAX_PANELS} of {n_panels} panels"
        figure.text(0.995, 0.005, text, ha="right", fontsize=8)
