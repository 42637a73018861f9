"""Criteria that look at one candidate at a time."""

from __future__ import annotations

from mwcluster.contract.account import Account
from mwcluster.contract.candidate import Candidate
from mwcluster.contract.solver import Solver
from mwcluster.errors import position
from mwcluster.models import Poisson
from mwcluster.numerics.association import association
from mwcluster.numerics.schwarz import bic
from mwcluster.parameters import Real, parameter
from mwcluster.tensor.base import Tensor
from mwcluster.tuning.criterion import Criterion


class BIC(Criterion):
    """Bayesian information criterion: −2·loglik + df·log N.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20), (3, 2), random_state=1).data
        >>> mw.tune(data, "block", mw.BIC(), random_state=0).n_clusters
        (3, 2)
    """

    name = "bic"

    def give_account(self) -> Account:
        paper = (
            "Schwarz, G. (1978). Estimating the dimension of a model. Annals of Statistics 6, "
            "461-464."
        )
        return Account("the Bayesian information criterion (Schwarz 1978)", (paper,))

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        return bic(-2 * candidate.loglik, candidate.df, candidate.model.sample_size(tensor))


class EBIC(Criterion):
    """Extended BIC: −2·loglik + multiplier·df·log N.

    Chi, Gaines, Sun, Zhou and Yang 2020, section 7.1.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20), (3, 2), random_state=1).data
        >>> mw.tune(data, "block", mw.EBIC(multiplier=100), random_state=0).n_clusters
        (1, 1)
    """

    name = "ebic"

    multiplier: float = parameter(default=2.0, rule=Real(), doc="The weight of BIC's penalty.")

    def give_account(self) -> Account:
        return Account(f"an extended BIC, whose penalty is {self.multiplier:g} times BIC's")

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        return bic(
            -2 * candidate.loglik,
            self.multiplier * candidate.df,
            candidate.model.sample_size(tensor),
        )


class ICL(Criterion):
    """Integrated classification likelihood: the fit, less the cost of its parameters and labels.

    The model states both costs. For block means they are about 1 + log F for each mean, where F is
    the fit's F ratio. The labels cost 2·Σ n_d·log k_d, or less if the clusters differ in size.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20), (3, 2), random_state=1).data
        >>> mw.tune(data, "block", mw.ICL(), random_state=0).n_clusters
        (3, 2)
    """

    name = "icl"

    def give_account(self) -> Account:
        paper = (
            "Biernacki, C., Celeux, G. and Govaert, G. (2000). Assessing a mixture model for "
            "clustering with the integrated completed likelihood. IEEE Transactions on Pattern "
            "Analysis and Machine Intelligence 22, 719-725."
        )
        return Account("the integrated classification likelihood (Biernacki et al. 2000)", (paper,))

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        model = candidate.model
        loglik = candidate.loglik
        cost = model.parameter_cost(tensor, loglik, candidate.n_parameters, candidate.n_offered)
        return -2 * loglik + cost + model.label_cost()


class Tau(Criterion):
    """The sum of τ̂ over the modes, negated so that lower is better.

    Examples:
        >>> counts = mw.simulate.count_tensor((60, 40), 3, 5000, random_state=0).data
        >>> mw.tune(counts, "tau", mw.Tau(), random_state=0).n_clusters
        (3, 3)
    """

    name = "tau"
    condition = "on non-negative data, which must be complete unless the method models counts"

    def give_account(self) -> Account:
        return Account("the association between the modes' clusters, as the sum of their τ̂")

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        table = candidate.model.block_totals(tensor)
        return -sum(association(table, mode)[0] for mode in range(table.ndim))

    def objection(self, method: type[Solver], tensor: Tensor | None) -> str | None:
        if tensor is None or method.accepts.categories:  # its model counts the levels
            return None
        if method.likelihood == Poisson.name and not tensor.first_negative():
            return None  # the model fills in any missing cell
        if fault := tensor.first_non_count():
            return f"τ̂ reads the data as counts, and the cell at {position(fault[1])} is {fault[0]}"
        return None
