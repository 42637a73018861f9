"""What a criterion is."""

from __future__ import annotations

from functools import partial
from typing import ClassVar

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
    """

    name: ClassVar[str]
    condition: ClassVar[str] = ""
    """What it asks of the data, for the table of what works."""

    def score(self, candidate: Candidate, tensor: Tensor) -> float:
        """How bad a candidate is: the lowest score is chosen."""
        raise NotImplementedError(f"{type(self).__name__} implements neither score nor select.")

    def select(self, tuner: Tuner) -> Outcome:
        """Run the search and choose."""
        return tuner.run(self.scorer(tuner.tensor))

    def scorer(self, tensor: Tensor) -> Scorer:
        """`score` on the given data, in a form that can be sent to a worker."""
        return partial(_score, self, tensor)

    def objection(self, method: type[Solver], tensor: Tensor | None) -> str | None:
        """Why it makes no sense for this method, or for this data.

        `tensor` is None when the table of what works is made, and then only the method counts.
        """
        return None

    def verdict(self, method: type[Solver]) -> str:
        """This criterion's entry for a method, in the table of what works."""
        if reason := self.objection(method, None):
            return f"no: {reason}"
        return f"yes, {self.condition}" if self.condition else "yes"


def _score(criterion: Criterion, tensor: Tensor, candidate: Candidate) -> float:
    return criterion.score(candidate, tensor)
