"""Whether data is counts or a network, whose slices differ in their totals, or measurements."""

import numpy as np

from mwcluster.preparation.units import Imbalance, find_imbalance
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.residual import Residual
from mwcluster.tensor.survey import Values

HEAVY_SKEW = 2.0
"""The skewness of an exponential distribution. Past it, a few large cells decide the distances."""

_MANY_CASES = 12  # a table with only shorter modes is a cross-tabulation
_NEARLY_ALL_ZERO = 0.8  # then where the non-zeros are says more than how large they are


def evidence_of_counts(tensor: Tensor) -> str | None:
    """What marks the data as counts or a network; None if it is measurements.

    Being positive or whole is not enough. So are grey levels, ratings and yes-or-no answers, and
    a method for counts would discard the levels that tell their groups apart.
    """
    if not is_non_negative(tensor) or not tensor.moments.scatter:
        return None
    values = Values.of(tensor)
    if is_network(tensor, values):
        return "a square table of ties"
    # Variables in different units look skewed when pooled, and dummy variables add many zeros.
    if values.zero_share > _NEARLY_ALL_ZERO:
        if any(_has_no_zero(tensor, found) for found in _imbalances(tensor)):
            return None
        return f"non-negative, with {values.zero_share:.0%} zeros"
    if values.whole and values.skewness() > HEAVY_SKEW and not _imbalances(tensor):
        return "whole, non-negative and heavily skewed"
    return None


def is_network(tensor: Tensor, values: Values | None = None) -> bool:
    """Whether the first two modes could list the same nodes, with ties that are absent or not."""
    same_nodes = tensor.shape[0] == tensor.shape[1] and tensor.names[0] == tensor.names[1]
    if not (same_nodes and is_non_negative(tensor)):
        return False
    values = values or Values.of(tensor)
    return values.binary or 0.5 < values.zero_share < 1


def is_non_negative(tensor: Tensor) -> bool:
    """Whether no cell is negative. Centred data has such cells."""
    return not isinstance(tensor, Residual) and tensor.first_negative() is None


def _imbalances(tensor: Tensor) -> list[Imbalance]:
    """Variables are measured on many cases. A table with only short modes is a cross-tabulation."""
    if max(tensor.shape) < _MANY_CASES:
        return []
    found = [find_imbalance(tensor, mode) for mode in range(tensor.ndim)]
    return [imbalance for imbalance in found if imbalance]


def _has_no_zero(tensor: Tensor, found: Imbalance) -> bool:
    non_zeros = tensor.mapped(lambda values, cells: np.sign(values)).margins[found.mode]
    return bool(non_zeros[found.index] > tensor.slice_counts(found.mode)[found.index] - 0.5)
