"""Missing cells, for an algorithm that needs them all: they are filled from its fit, by turns."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mwcluster import Tensor
from mwcluster.models import Decomposition
from mwcluster.numerics.products import contract
from mwcluster_hopca.fit import Fit

_MAX_ROUNDS = 30
_SETTLED = 1e-3  # of what is still unexplained


def fit_with_filling(fit_to: Callable[[Tensor], Fit], data: Tensor) -> Fit:
    """The EM algorithm, from the overall mean. The fit's `rss` is that of the observed cells."""
    complete = data.filled_with(data.moments.mean)
    before = math.inf
    for _ in range(_MAX_ROUNDS):
        fit = fit_to(complete)
        complete = filled_from(data, fit)
        rss = _left_by(fit, complete)
        if before - rss <= _SETTLED * rss:
            return replace(fit, rss=rss)
        before = rss
    return replace(fit, rss=rss, converged=False)


def filled_from(data: Tensor, fit: Fit) -> Tensor:
    """The data, with the fitted values in its missing cells."""
    return data.filled_by(Decomposition(fit.core, fit.factors).at)


def _left_by(fit: Fit, complete: Tensor) -> float:
    """The residual sum of squares, to which the filled cells add nothing."""
    if fit.core.ndim == 1:
        return complete.minus(fit.core, fit.factors).sum_of_squares()
    inner = np.vdot(fit.core, complete.contract(fit.factors))
    size = np.vdot(fit.core, contract(fit.core, [u.T @ u for u in fit.factors]))
    return max(complete.sum_of_squares() - float(2 * inner - size), 0.0)
