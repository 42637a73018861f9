"""Signs that the slices of a mode are in different units."""

from dataclasses import dataclass

import numpy as np

from mwcluster.errors import origin
from mwcluster.tensor.axes import Axes, Names
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.survey import SMALL_CELLS, clipped, slice_spreads, wild_cells

_MAX_VARIABLES = 60  # a longer mode is a series, or one kind of feature, and has one unit
_SPREAD_RATIO = 4.0  # a slice that varies this much more outweighs 16 others


@dataclass(frozen=True)
class Imbalance:
    """The slice of a mode that varies most, where it varies far more than the others.

    Attributes:
        ratio: Its standard deviation over the lower quartile of the others'.
        share: Its share of the variation within all the mode's slices.
    """

    mode: int
    index: int
    ratio: float
    share: float

    @property
    def decides(self) -> bool:
        """Whether this one slice outweighs all the others together."""
        return self.share > 0.5

    def name(self, axes: Axes) -> str:
        """The slice, as the user knows it."""
        names = axes.names[self.mode]
        return repr(names[self.index]) if names else f"slice {self.index + origin()}"

    def describe(self, axes: Axes) -> str:
        """The reason for scaling."""
        return (
            f"their units seem to differ: the spread of {self.name(axes)} is {self.ratio:,.0f} "
            "times that of the quieter ones"
        )


def find_imbalance(tensor: Tensor, mode: int) -> Imbalance | None:
    """The imbalance of a mode, if it is of a kind that a common scale would mend."""
    n = tensor.shape[mode]
    if n > _MAX_VARIABLES and tensor.size > SMALL_CELLS:
        return None
    if mode == 0 and n == max(tensor.shape):  # these are the cases, and their sizes are a finding
        return None
    if _is_a_series(tensor.names[mode]):
        return None
    found = _imbalance(tensor, mode)
    holds_variables = n <= _MAX_VARIABLES and (mode > 0 or tensor.ndim == 2)
    if found is None or not (holds_variables or found.decides):
        return None
    # One wild cell inflates its slice's spread, and says nothing of the slice's units.
    wild = wild_cells(tensor)
    if wild and wild.example[mode] == found.index:
        return _imbalance(clipped(tensor, wild.fences), mode)
    return found


def _is_a_series(names: Names) -> bool:
    """Whether the slices are named by points on one scale, such as doses, and so share a unit."""
    try:
        numbers = np.array(names or (), dtype=np.float64)
    except ValueError:
        return False
    steps = np.diff(numbers)
    in_order = len(steps) > 1 and ((steps > 0).all() or (steps < 0).all())
    return bool(in_order and (steps != 1).any())  # steps of 1 may be mere column numbers


def _imbalance(tensor: Tensor, mode: int) -> Imbalance | None:
    spreads = slice_spreads(tensor, mode)
    widest = int(spreads.argmax())
    others = np.delete(spreads, widest)
    if not others.any():
        return None
    ratio = float(spreads[widest] / np.quantile(others[others > 0], 0.25))
    share = float(spreads[widest] ** 2 / np.square(spreads).sum())
    return Imbalance(mode, widest, ratio, share) if ratio > _SPREAD_RATIO else None
