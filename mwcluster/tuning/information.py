"""Criteria that look at one candidate at a time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from mwcluster.candidate import Candidate
from mwcluster.errors import position
from mwcluster.models import BlockMeans, PoissonBlocks
from mwcluster.numerics.association import association
from mwcluster.parameters import Real, parameter
from mwcluster.tensor.base import Tensor
from mwcluster.tuning.criterion import Criterion

if TYPE_CHECKING:
    from mwcluster.method import Method


class BIC(Criterion):
    """Bayesian information criterion: −2·loglik + df·log N."""

    name = "bic"

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        return -2 * candidate.loglik + candidate.df * math.log(tensor.n_observed)


class EBIC(Criterion):
    """Extended BIC: −2·loglik + multiplier·df·log N.

    Chi, Gaines, Sun, Zhou and Yang 2020, section 7.1.
    """

    name = "ebic"

    multiplier: float = parameter(default=2.0, rule=Real(), doc="The weight of BIC's penalty.")

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        return -2 * candidate.loglik + self.multiplier * candidate.df * math.log(tensor.n_observed)


class ICL(Criterion):
    """Integrated classification likelihood: the fit, less the cost of its parameters and labels.

    −2·loglik + cost of the parameters + 2·Σ n_d·log k_d. A block mean costs about 1 + log F, where
    F is the fit's F ratio: that integrates the means out under a normal prior of the best-fitting
    spread. So a faint block is cheap to state, and a sharp one is dear. Means that a penalty picked
    out cost log N each, plus the naming of them (Chen and Chen 2008). A decomposition's q loadings
    cost log(N/q) each, and it has no labels to pay for.
    """

    name = "icl"

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        model, q = candidate.model, candidate.n_parameters
        if isinstance(model, BlockMeans):
            cost = _cost_of_means(candidate, tensor)
        elif isinstance(model, PoissonBlocks):
            cost = q * (1 + math.log(max(2 * model.information() / q, 1.0)))
        else:
            cost = q * math.log(max(tensor.n_observed / max(q, 1), math.e))
        labels = sum(n * math.log(k) for n, k in zip(tensor.shape, candidate.sizes or ()))
        return -2 * candidate.loglik + cost + 2 * labels


def _cost_of_means(candidate: Candidate, tensor: Tensor) -> float:
    n, q = tensor.n_observed, candidate.n_parameters
    if (offered := candidate.n_offered) is not None:
        ways = math.lgamma(offered + 1) - math.lgamma(q + 1) - math.lgamma(offered - q + 1)
        return q * math.log(n) + 2 * ways
    q, rss = min(q, n - 1), n * math.exp(-2 * candidate.loglik / n - 1) / (2 * math.pi)
    f_ratio = (tensor.moments.scatter / rss - 1) * (n - q) / max(q, 1)
    return -n * math.log1p(-q / n) + q * math.log(max(f_ratio, 1.0))


class Tau(Criterion):
    """The sum of τ̂ over the modes, negated so that lower is better."""

    name = "tau"
    condition = "on complete non-negative data"

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        model = candidate.model
        table = model.table if isinstance(model, PoissonBlocks) else tensor.merged(model.labels)
        return -sum(association(table, mode)[0] for mode in range(tensor.ndim))

    def objection(self, method: type[Method], tensor: Tensor | None) -> str | None:
        if tensor is not None and (fault := tensor.first_non_count()):
            return f"τ̂ reads the data as counts, and the cell at {position(fault[1])} is {fault[0]}"
        return None
