"""How good a clustering is: against the truth, or against the data."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn import metrics

from mwcluster.errors import InputError, position
from mwcluster.models import Modules
from mwcluster.numerics.association import association
from mwcluster.parameters import as_labels
from mwcluster.tensor import as_tensor
from mwcluster.typing import Array


def ari(truth: Any, found: Any) -> Any:
    """The adjusted Rand index, which is 1 for equal partitions and about 0 for unrelated ones.

    Args:
        truth: The labels of one mode, or a sequence of them with an entry for each mode.
        found: Other labels, in the same form.

    Returns:
        A number, or an array with one number for each mode.

    Examples:
        >>> mw.metrics.ari([0, 0, 1, 1], ["b", "b", "a", "a"])
        1.0
    """
    return _by_mode(metrics.adjusted_rand_score, truth, found)


def nmi(truth: Any, found: Any) -> Any:
    """The normalised mutual information: the mutual information over the mean of the entropies.

    Args:
        truth: The labels of one mode, or a sequence of them with an entry for each mode.
        found: Other labels, in the same form.

    Returns:
        A number from 0 to 1, or an array with one for each mode.

    Examples:
        >>> mw.metrics.nmi([0, 0, 1, 1], [0, 1, 0, 1])
        0.0
    """
    return _by_mode(metrics.normalized_mutual_info_score, truth, found)


def clustering_error(truth: Any, found: Any) -> Any:
    """1 − the Rand index: the share of pairs placed wrongly. It is Zeng and Wang's CER.

    Args:
        truth: The labels of one mode, or a sequence of them with an entry for each mode.
        found: Other labels, in the same form.

    Returns:
        A number from 0 to 1, or an array with one for each mode.

    Examples:
        >>> mw.metrics.clustering_error([0, 0, 1, 1], [0, 0, 0, 1])
        0.5
    """
    return 1 - _by_mode(metrics.rand_score, truth, found)


def support_rates(truth: Any, estimate: Any) -> dict[str, float]:
    """How well an estimate tells the zeros from the rest.

    Args:
        truth: The true values, such as block means or loadings.
        estimate: Their estimates, in the same shape.

    Returns:
        The share of the true non-zeros that were found ("true_positive"), the share of the true
        zeros that were taken for non-zeros ("false_positive"), and the share that are right.

    Examples:
        >>> mw.metrics.support_rates([0, 0, 2, 3], [0, 1, 2, 2])
        {'true_positive': 1.0, 'false_positive': 0.5, 'accuracy': 0.75}
    """
    real = np.asarray(truth) != 0
    found = np.asarray(estimate) != 0
    if real.shape != found.shape:
        raise InputError(f"The shapes differ: {real.shape} and {found.shape}.")
    return {
        "true_positive": float(found[real].mean()) if real.any() else np.nan,
        "false_positive": float(found[~real].mean()) if not real.all() else np.nan,
        "accuracy": float((real == found).mean()),
    }


def module_recovery(truth: Modules, found: Modules | None) -> float:
    """How well some modules match the true ones, from 0 to 1.

    They are paired one to one. The Jaccard indices of the pairs' cells are added up, and divided
    by the larger number of modules (Hochreiter et al. 2010).

    Args:
        truth: The true modules, such as a simulation's `model.modules()`.
        found: Those of a result.

    Returns:
        The score.

    Examples:
        >>> made = mw.simulate.module_tensor((200, 40), 3, random_state=0)
        >>> result = mw.fit(made.data, "modules", random_state=0)
        >>> mw.metrics.module_recovery(made.model.modules(), result.modules) > 0.9
        True
    """
    if not truth or not found:
        return float(not truth and not found)
    pairs = [(1.0 * (u != 0), 1.0 * (v != 0)) for u, v in zip(truth.loadings, found.loadings)]
    shared = np.prod([u.T @ v for u, v in pairs], axis=0)
    sizes = [np.prod([pair[side].sum(axis=0) for pair in pairs], axis=0) for side in (0, 1)]
    indices = shared / (np.add.outer(*sizes) - shared)
    return float(indices[linear_sum_assignment(-indices)].sum() / max(indices.shape))


def tau(data: Any, labels: Sequence[Any] | None = None) -> Array:
    """Goodman and Kruskal's τ: how far the other modes tell which cluster a count is in.

    Args:
        data: Counts, in any form that `as_tensor` takes.
        labels: The labels of each mode. Without them, every slice is a cluster.

    Returns:
        One number from 0 to 1 for each mode.

    Examples:
        >>> mw.metrics.tau([[5, 0], [0, 5]])
        array([1., 1.])
    """
    return _associations(data, labels)[:, 1]


def tau_hat(data: Any, labels: Sequence[Any] | None = None) -> Array:
    """τ̂, the numerator of τ, for each mode (Battaglia, Peiretti and Pensa 2024, equation 4).

    Args:
        data: Counts, in any form that `as_tensor` takes.
        labels: The labels of each mode. Without them, every slice is a cluster.

    Returns:
        One number for each mode.

    Examples:
        >>> mw.metrics.tau_hat([[5, 0], [0, 5]])
        array([0.5, 0.5])
    """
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
