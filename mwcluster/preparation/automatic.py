"""`prepare="auto"`: the steps that the data calls for, each with its reason.

A step is taken only against a clear fault. Standardising everything would blow up the noise of
quiet genes and blank pixels.
"""

from mwcluster.preparation.kinds import HEAVY_SKEW, is_network, is_non_negative
from mwcluster.preparation.record import Prepared
from mwcluster.preparation.steps import Log, Robust, Scale
from mwcluster.preparation.units import find_imbalance
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.residual import Residual
from mwcluster.tensor.survey import Values, slice_spreads

_INFLATION = 2.0  # a standard deviation this far above the robust one is mostly that of wild cells


def choose_steps(given: Prepared) -> Prepared:
    """Logs for skewed data, a common scale for slices in different units, and unit-length nodes."""
    chosen = _in_common_units(given)
    # Columns in different units look skewed when pooled, so skewness is judged after scaling.
    skewness = _skewness(chosen.tensor) if is_non_negative(given.tensor) else 0.0
    if skewness > HEAVY_SKEW:
        reason = f"the values are non-negative and heavily skewed (skewness {skewness:.1f})"
        chosen = _in_common_units(given.then(Log.of(given.tensor), reason))
    if is_network(given.tensor):
        reason = "the data looks like a network, whose nodes would be grouped by their degree"
        chosen = chosen.then(Scale.of(chosen.tensor, 0, by_length=True), reason)
    if chosen is given:
        reason = "no slice's units dominate and the values call for no logarithm"
        return given if given.preparation else given.noting("The data was left as it is", reason)
    return chosen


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
