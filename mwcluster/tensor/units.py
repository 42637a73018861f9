"""Signs that the slices of a mode are in different units."""

from dataclasses import dataclass

import numpy as np

from mwcluster.errors import origin
from mwcluster.numerics.products import ratio
from mwcluster.tensor.axes import Axes, Names
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.residual import Residual
from mwcluster.tensor.survey import (
    Values,
    clipped,
    nonzero_counts,
    relative_length,
    slice_spreads,
    varying_part,
    wild_cells,
)

UNIT_RATIO = 4.0
"""A slice that is this many times another outweighs 16 like it, and seems to be in other units."""

_QUIET_QUANTILE = 0.25  # the spread at this quantile stands for the quieter slices
_SELDOM_USED = 0.25  # with this share, a rare dummy variable has the spread of an even one
_SLICES_COMPARED = 50  # the widest slices are enough to tell component scores
_ORTHOGONAL = 0.01  # of the overlap that chance gives to independent slices
_ROUGHLY_ORTHOGONAL = 0.25  # a squared cosine; variables that are not centred have nearly 1
_IN_ORDER = 0.95  # a rank correlation, which lets slices of like spreads change places
_FEWEST_IN_ORDER = 4  # fewer slices are often in order by chance


@dataclass(frozen=True)
class Imbalance:
    """The slice of a mode that varies most, where a few slices vary far more than the others.

    Attributes:
        ratio: Its spread over the lower quartile of the others'.
        share: Its share of the variation within all the mode's slices.
        strength: The mode's imbalance over the least that counts, so above 1.
    """

    mode: int
    index: int
    ratio: float
    share: float
    strength: float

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
    if _is_a_series(tensor.names[mode]):
        return None
    found = _imbalance(tensor, mode)
    if found is None or _are_component_scores(tensor, mode):
        return None
    # One wild cell inflates its slice's spread, and says nothing of the slice's units.
    wild = wild_cells(tensor)
    if wild and wild.example[mode] == found.index:
        return _imbalance(clipped(tensor, wild.fences), mode)
    # In a heavy tail no cell is alone, so none is wild. Still, one cell must not decide.
    if isinstance(tensor, Residual):
        return found
    return found if _imbalance(clipped(tensor, Values.of(tensor).inner_range()), mode) else None


def _imbalance(tensor: Tensor, mode: int) -> Imbalance | None:
    """Compare the slices that hold half of the variation with the quieter ones."""
    part, kept = varying_part(tensor)
    variation = np.square(slice_spreads(part, mode)) * part.slice_counts(mode)
    if np.count_nonzero(variation) < 2:
        return None
    # A dummy variable or a blank pixel varies little because it is seldom used, and not because
    # its unit is small. So zeros beyond a share of the slice do not dilute its spread.
    n_cells = np.minimum(part.slice_counts(mode), nonzero_counts(part)[mode] / _SELDOM_USED)
    spreads = np.sqrt(ratio(variation, n_cells))
    widest = int(variation.argmax())
    quiet = np.quantile(np.delete(spreads, widest), _QUIET_QUANTILE)
    order = np.argsort(spreads)
    shares = variation / variation.sum()
    loud = spreads[order[np.searchsorted(np.cumsum(shares[order]), 0.5)]]
    # The longer a mode is beside the others, the likelier that its slices are cases or features of
    # one kind, whose sizes are a finding.
    least_ratio = UNIT_RATIO * max(1.0, relative_length(part, mode)) ** 2
    if not quiet or loud <= least_ratio * quiet:
        return None
    return Imbalance(
        mode,
        index=int(kept[mode][widest]),
        ratio=float(spreads[widest] / quiet),
        share=float(shares[widest]),
        strength=float(loud / quiet / least_ratio),
    )


def _is_a_series(names: Names) -> bool:
    """Whether the slices are named by points on one scale, such as doses, and so share a unit."""
    try:
        numbers = np.array(names or (), dtype=np.float64)
    except ValueError:
        return False
    steps = np.diff(np.sort(numbers))
    # Steps of 1 may be mere column numbers.
    return bool(len(steps) > 1 and (steps > 0).all() and (steps != 1).any())


def _are_component_scores(tensor: Tensor, mode: int) -> bool:
    """Whether the slices are like principal components, whose spreads say how much each matters.

    Those are orthogonal. On a part of their cases they are only roughly so, and are then known by
    their spreads, which fall from the first to the last.
    """
    part, _ = varying_part(tensor)
    spreads = slice_spreads(part, mode)
    falling = np.argsort(-spreads)
    gram = part.at_slices({mode: falling[:_SLICES_COMPARED]}).gram(mode)
    squared_cosines = ratio(np.square(gram), np.outer(gram.diagonal(), gram.diagonal()))
    overlap = squared_cosines[np.triu_indices(len(gram), 1)].mean()
    # By chance, two centred slices have a squared cosine of 1 over their number of cells.
    if overlap < _ORTHOGONAL / part.slice_counts(mode).mean():
        return True
    is_in_order = np.corrcoef(falling, np.arange(len(falling)))[0, 1] > _IN_ORDER
    return bool(len(falling) >= _FEWEST_IN_ORDER and is_in_order and overlap < _ROUGHLY_ORTHOGONAL)
