"""`prepare="auto"`: the steps that the data calls for, each with its reason.

A step is taken only against a clear fault. Standardising everything would blow up the noise of
quiet genes and blank pixels.
"""

from mwcluster.preparation.kinds import HEAVY_SKEW, is_network, is_non_negative
from mwcluster.preparation.record import Prepared
from mwcluster.preparation.steps import Log, Robust, Scale
from mwcluster.preparation.units import find_imbalance
from mwcluster.slices.views import Views
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.residual import Residual
from mwcluster.tensor.survey import Values, slice_spreads

_INFLATION = 2.0  # a standard deviation this far above the robust one is mostly that of wild cells
_FEW_CLUSTERS = 12  # more may be the rounded values of one column that outweighs the rest


def choose_steps(given: Prepared) -> Prepared:
    """Logs for skewed data, a common scale for slices in different units, and unit-length nodes."""
    chosen = _in_common_units(given)
    # Columns in different units look skewed when pooled, so skewness is judged after scaling.
    skewness = _skewness(chosen.tensor) if is_non_negative(given.tensor) else 0.0
    is_skewed = skewness > HEAVY_SKEW
    if is_skewed:
        reason = f"the values are non-negative and heavily skewed (skewness {skewness:.1f})"
        chosen = _in_common_units(given.then(Log.of(given.tensor), reason))
    if is_network(given.tensor):
        reason = "the data looks like a network, whose nodes would be grouped by their degree"
        chosen = chosen.then(Scale.of(chosen.tensor, 0, by_length=True), reason)
    if chosen is given:
        reason = "no slice's units dominate and the values call for no logarithm"
        return given if given.preparation else given.noting("The data was left as it is", reason)
    if follows_block_model(given.tensor, is_skewed):
        reason = "its longest mode has distinct groups as it is, which a change could merge"
        return given.noting("The data was not transformed", reason)
    return chosen


def follows_block_model(tensor: Tensor, is_skewed: bool = False) -> bool:
    """Whether the longest mode has clusters with gaps between them, and only noise within them.

    Then unequal spreads and skewness come from the blocks' means, and removing them would merge
    clusters. But the few slices that hold the largest values of skewed noise stand apart too. So
    the means of data that `is_skewed` must also account for more of its variance than the noise.
    """
    longest = tensor.shape.index(max(tensor.shape))
    found = Views(tensor)[longest].screening
    if found.n_clusters is None or found.n_clusters > _FEW_CLUSTERS:
        return False
    variance = tensor.moments.scatter / tensor.n_observed
    return not is_skewed or found.sigma**2 < variance / 2


def _in_common_units(data: Prepared) -> Prepared:
    # Variables usually lie along the later modes. Their units also distort the first mode's
    # spreads, so that one is looked at last.
    for mode in reversed(range(data.tensor.ndim)):
        if imbalance := find_imbalance(data.tensor, mode):
            reason = imbalance.describe(data.tensor.axes)
            robust = Robust.of(data.tensor, mode)
            # A wild cell can inflate a standard deviation until its slice counts for nothing.
            inflated = slice_spreads(data.tensor, mode) > _INFLATION * robust.divisors
            data = data.then(robust, reason) if inflated.any() else data.standardized(mode, reason)
    return data


def _skewness(tensor: Tensor) -> float:
    """Sparse data is centred only implicitly, so its source stands in."""
    return Values.of(tensor.source if isinstance(tensor, Residual) else tensor).skewness()
