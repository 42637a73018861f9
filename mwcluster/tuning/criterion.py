"""What a criterion is."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, ClassVar

from mwcluster.candidate import Candidate
from mwcluster.parameters import Configurable
from mwcluster.tensor.base import Tensor

if TYPE_CHECKING:
    from mwcluster.method import Method
    from mwcluster.tuning.search import Scorer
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

    def objection(self, method: type[Method], tensor: Tensor | None) -> str | None:
        """Why it makes no sense for this method, or for this data if that is given."""
        return None

    def verdict(self, method: type[Method]) -> str:
        """This criterion's entry for a method, in the table of what works."""
        if reason := self.objection(method, None):
            return f"no: {reason}"
        return f"yes, {self.condition}" if self.condition else "yes"


def _score(criterion: Criterion, tensor: Tensor, candidate: Candidate) -> float:
    return criterion.score(candidate, tensor)
