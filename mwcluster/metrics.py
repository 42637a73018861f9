"""How good a clustering is: against the truth, or against the data."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn import metrics

from mwcluster.errors import InputError, position
from mwcluster.numerics.association import association
from mwcluster.parameters import as_labels
from mwcluster.tensor import as_tensor
from mwcluster.typing import Array


def ari(truth: Any, found: Any) -> Any:
    """The adjusted Rand index: a number for two labellings, an array for a labelling a mode."""
    return _by_mode(metrics.adjusted_rand_score, truth, found)


def nmi(truth: Any, found: Any) -> Any:
    """The mutual information over the mean of the two entropies, in the same two forms."""
    return _by_mode(metrics.normalized_mutual_info_score, truth, found)


def clustering_error(truth: Any, found: Any) -> Any:
    """1 − the Rand index: the share of pairs placed wrongly. It is Zeng and Wang's CER."""
    return 1 - _by_mode(metrics.rand_score, truth, found)


def support_rates(truth: Any, estimate: Any) -> dict[str, float]:
    """How well zeros are told from the rest: "true_positive", "false_positive" and "accuracy"."""
    real = np.asarray(truth) != 0
    found = np.asarray(estimate) != 0
    if real.shape != found.shape:
        raise InputError(f"The shapes differ: {real.shape} and {found.shape}.")
    return {
        "true_positive": float(found[real].mean()) if real.any() else np.nan,
        "false_positive": float(found[~real].mean()) if not real.all() else np.nan,
        "accuracy": float((real == found).mean()),
    }


def tau(data: Any, labels: Sequence[Any] | None = None) -> Array:
    """Goodman and Kruskal's τ of each mode given the others. Without labels, of the raw table."""
    return _associations(data, labels)[:, 1]


def tau_hat(data: Any, labels: Sequence[Any] | None = None) -> Array:
    """τ̂, the numerator of τ, for each mode (Battaglia, Peiretti and Pensa 2024, equation 4)."""
    return _associations(data, labels)[:, 0]


def _associations(data: Any, labels: Sequence[Any] | None) -> Array:
    tensor = as_tensor(data)
    if fault := tensor.first_non_count():
        raise InputError(f"τ is for counts, and the cell at {position(fault[1])} is {fault[0]}.")
    if labels is None:
        table = tensor.to_sparse()
    else:
        table = tensor.merged(as_labels(labels, "labels", tensor.axes))
    return np.array([association(table, mode) for mode in range(table.ndim)])


def _by_mode(measure: Callable[[Any, Any], float], truth: Any, found: Any) -> Any:
    if len(truth) != len(found):
        raise InputError(f"The labellings differ in length: {len(truth)} and {len(found)}.")
    if not np.ndim(next(iter(truth), 0)):
        return float(measure(truth, found))
    return np.array([_by_mode(measure, *pair) for pair in zip(truth, found)])
