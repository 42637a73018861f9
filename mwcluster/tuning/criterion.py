"""What a criterion is."""

from __future__ import annotations

from functools import partial
from typing import ClassVar

from mwcluster.contract.account import Account
from mwcluster.contract.candidate import Candidate
from mwcluster.contract.search import Scorer
from mwcluster.contract.solver import Solver
from mwcluster.parameters import Configurable
from mwcluster.tensor.base import Tensor
from mwcluster.tuning.tuner import Outcome, Tuner


class Criterion(Configurable):
    """The base of every criterion.

    A subclass sets `name` and implements `score`. One that needs more than a look at each
    candidate, such as a second sample of the data, implements `select` instead.

    Examples:
        >>> class AIC(mw.Criterion):
        ...     name = "aic"
        ...
        ...     def score(self, candidate, tensor):
        ...         return -2 * candidate.loglik + 2 * candidate.df
        >>> mw.tune(np.eye(6), "block", AIC()).criterion
        'aic'
    """

    name: ClassVar[str]
    condition: ClassVar[str] = ""
    """What it asks of the data, for the table of what works."""

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        """Say how bad a candidate is.

        Args:
            candidate: The fit.
            tensor: The data that it was fitted to.

        Returns:
            A number. The candidate with the lowest is chosen.
        """
        raise NotImplementedError(f"{type(self).__name__} implements neither score nor select.")

    def select(self, tuner: Tuner) -> Outcome:
        """Run the search and choose.

        Args:
            tuner: Its `run(scorer)` takes the method through its candidates, where `scorer` is a
                function from a candidate to its score. `tuner.tensor` is the data, and
                `run(scorer, tensor)` searches on another sample of it.

        Returns:
            The outcome of a run: the chosen candidate, and a row for each of the others. If that
            run was on another sample, the core fits its selected row to all the data.
        """
        return tuner.run(self.scorer(tuner.tensor))

    @classmethod
    def scores_one_fit(cls) -> bool:
        """Whether it can judge a candidate alone, without a search of its own."""
        return cls.score is not Criterion.score

    def scorer(self, tensor: Tensor) -> Scorer:
        """`score` on the given data, in a form that can be sent to a worker."""
        return partial(_score, self, tensor)

    def objection(self, method: type[Solver], tensor: Tensor | None) -> str | None:
        """Say why the criterion makes no sense for a method, or for some data.

        Args:
            method: The method's class.
            tensor: The data. It is None when `compatibility()` asks about the method alone.

        Returns:
            The reason, or None if the criterion applies.
        """
        return None

    def give_account(self) -> Account:
        """Say what the criterion is, for `Result.procedure`.

        Returns:
            A phrase that can follow "chosen by", and the works that it cites.
        """
        return Account(f"the criterion {self.name!r}")

    def verdict(self, method: type[Solver]) -> str:
        """This criterion's entry for a method, in the table of what works."""
        if reason := self.objection(method, None):
            return f"no: {reason}"
        return f"yes, {self.condition}" if self.condition else "yes"


def _score(criterion: Criterion, tensor: Tensor, candidate: Candidate) -> float:
    return criterion.score(candidate, tensor)
