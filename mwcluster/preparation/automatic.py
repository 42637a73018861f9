"""`prepare="auto"`: the steps that the data calls for, each with its reason.

A step is taken only against a clear fault. Standardising everything would blow up the noise of
quiet genes and blank pixels.
"""

from collections.abc import Sequence

from mwcluster.preparation.base import Prepared
from mwcluster.preparation.steps import Log, Robust, Scale, Standardize
from mwcluster.tensor.base import COUNTS, Tensor
from mwcluster.tensor.kinds import HEAVY_SKEW
from mwcluster.tensor.residual import Residual
from mwcluster.tensor.survey import Values, is_non_negative, slice_spreads, varying_part
from mwcluster.tensor.units import find_imbalance

_INFLATION = 2.0  # a standard deviation this far above the robust one is mostly that of wild cells


def choose_steps(given: Prepared, kind: str, node_modes: Sequence[int]) -> Prepared:
    """Logs for skewed data, a common scale for slices in different units, and unit-length nodes."""
    # Counts have one unit, and the sizes of nodes are their degrees.
    modes = [d for d in range(given.tensor.ndim) if kind != COUNTS and d not in node_modes]
    chosen = _in_common_units(given, modes)
    if is_non_negative(given.tensor):
        # Columns in different units look skewed when pooled, so skewness is judged after scaling.
        part, _ = varying_part(given.tensor)
        scaled = chosen if part is given.tensor else _in_common_units(Prepared(part), modes)
        limit = HEAVY_SKEW
        if part.axes.time is not None:  # each feature's curves are fitted as normal
            limit /= 2
            if part.ndim > 2 and part.axes.time < part.ndim - 1:
                scaled = Standardize.add_to(Prepared(part), part.ndim - 1)
        skewness = _skewness(scaled.tensor)
        if skewness > limit:
            reason = f"the values are non-negative and heavily skewed (skewness {skewness:.1f})"
            chosen = _in_common_units(given.then(Log.of(given.tensor), reason), modes)
        if node_modes:
            reason = "the data is a network, whose nodes would be grouped by their degree"
            chosen = chosen.then(Scale.of(chosen.tensor, min(node_modes), by_length=True), reason)
    if chosen is given:
        reason = "no slice's units dominate and the values call for no logarithm"
        return given if given.preparation else given.noting("The data was left as it is", reason)
    return chosen


def _in_common_units(data: Prepared, modes: Sequence[int]) -> Prepared:
    """One mode's units distort the others' spreads too, so the worst is mended first."""
    imbalances = filter(None, (find_imbalance(data.tensor, mode) for mode in modes))
    worst = max(imbalances, key=lambda found: found.strength, default=None)
    if worst is None:
        return data
    reason = worst.describe(data.tensor.axes)
    robust = Robust.of(data.tensor, worst.mode)
    # A wild cell can inflate a standard deviation until its slice counts for nothing.
    if (slice_spreads(data.tensor, worst.mode) > _INFLATION * robust.divisors).any():
        data = data.then(robust, reason)
    else:
        data = Standardize.add_to(data, worst.mode, reason)
    return _in_common_units(data, [mode for mode in modes if mode != worst.mode])


def _skewness(tensor: Tensor) -> float:
    """The skewness that a logarithm could mend, which zeros and ones do not have."""
    if isinstance(tensor, Residual):  # sparse data is centred only implicitly
        tensor = tensor.source
    values = Values.of(tensor)
    return 0.0 if values.nearly_binary else values.skewness()
