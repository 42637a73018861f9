"""`prepare="auto"`: the steps that the data calls for, each with its reason.

A step is taken only against a clear fault. Standardising everything would blow up the noise of
quiet genes and blank pixels.
"""

from mwcluster.numerics.slices import Views
from mwcluster.preparation.record import Prepared
from mwcluster.preparation.steps import Log, Scale
from mwcluster.preparation.units import find_imbalance
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.residual import Residual
from mwcluster.tensor.survey import Values

HEAVY_SKEW = 2.0
"""The skewness of an exponential distribution. Past it, a few large cells decide the distances."""

_FEW_CLUSTERS = 12  # more may be the rounded values of one column that outweighs the rest


def choose_steps(given: Prepared) -> Prepared:
    """Logs for skewed data, a common scale for slices in different units, and unit-length nodes."""
    chosen = _in_common_units(given)
    # Columns in different units look skewed when pooled, so skewness is judged after scaling.
    if _is_non_negative(given.tensor) and (skewness := _skewness(chosen.tensor)) > HEAVY_SKEW:
        reason = f"the values are non-negative and heavily skewed (skewness {skewness:.1f})"
        chosen = _in_common_units(given.then(Log.of(given.tensor), reason))
    if _is_network(given.tensor):
        reason = "the data looks like a network, whose nodes would be grouped by their degree"
        chosen = chosen.then(Scale.of(chosen.tensor, 0, by_length=True), reason)
    if chosen is given:
        reason = "no slice's units dominate and the values call for no logarithm"
        return given if given.preparation else given.noting("The data was left as it is", reason)
    if follows_block_model(given.tensor):
        reason = "it already has distinct blocks with even noise"
        return given.noting("The data was not transformed", reason)
    return chosen


def follows_block_model(tensor: Tensor) -> bool:
    """Whether the longest mode has clusters with gaps between them, and only noise within them.

    Then unequal spreads and skewness come from the blocks' means, and removing them would merge
    clusters.
    """
    longest = tensor.shape.index(max(tensor.shape))
    n_clusters = Views(tensor)[longest].screening.n_clusters
    return n_clusters is not None and n_clusters <= _FEW_CLUSTERS


def _in_common_units(data: Prepared) -> Prepared:
    # Variables usually lie along the later modes. Their units also distort the first mode's
    # spreads, so that one is looked at last.
    for mode in reversed(range(data.tensor.ndim)):
        if imbalance := find_imbalance(data.tensor, mode):
            data = data.standardized(mode, imbalance.describe(data.tensor.axes))
    return data


def _is_network(tensor: Tensor) -> bool:
    """Whether the first two modes could list the same nodes, with ties that are absent or not."""
    same_nodes = tensor.shape[0] == tensor.shape[1] and tensor.names[0] == tensor.names[1]
    if not (same_nodes and _is_non_negative(tensor)):
        return False
    values = Values.of(tensor)
    return values.binary or 0.5 < values.zero_share < 1


def _is_non_negative(tensor: Tensor) -> bool:
    return not isinstance(tensor, Residual) and tensor.first_negative() is None


def _skewness(tensor: Tensor) -> float:
    """Sparse data is centred only implicitly, so its source stands in."""
    return Values.of(tensor.source if isinstance(tensor, Residual) else tensor).skewness()
