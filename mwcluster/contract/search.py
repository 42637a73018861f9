"""What a method sees of the search that it takes part in."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Protocol, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from mwcluster.contract.candidate import Candidate, Failure, MalformedCandidate, require_well_formed
from mwcluster.contract.scope import current_scope
from mwcluster.numerics.schwarz import is_saturated
from mwcluster.numerics.streams import stream
from mwcluster.parallel.executor import Executor
from mwcluster.slices.views import Views
from mwcluster.tensor.base import Tensor

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

Scorer = Callable[[Candidate], Any]
"""A candidate's score, lower being better: a number, or an array of them to be averaged."""


class Solvable(Protocol):
    """What `Search.solve_each` needs of a method."""

    def replace(self, **changes: Any) -> Self: ...

    def solve(self, tensor: Tensor, rng: np.random.Generator) -> Candidate: ...


def product_of(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of a grid's values."""
    return [dict(zip(grid, values)) for values in itertools.product(*grid.values())]


@dataclass
class Search:
    """What a method's `candidates` sees of the search. The core makes it.

    It says how good a fit is, but not by what criterion.

    Attributes:
        grid: The user's values for the parameters that the method declared as `searched`.
        wanted: The clusters asked for in each mode, or None where they are to be chosen.
        is_default_criterion: Whether the method's own criterion judges. If not, offer more choice.
        diagnostics: What there is to say of the whole search, such as a path, for the result.
        views: Each mode's principal scores and the groups among them, worked out on first use.
        limits: The most clusters that the criterion will take, for the modes that have a limit.

    Examples:
        >>> class Guesses(mw.Method):
        ...     name = "guesses"
        ...
        ...     def candidates(self, tensor, search):
        ...         for number in range(5):
        ...             rng = search.rng(number)
        ...             labels = [rng.integers(2, size=n) for n in tensor.shape]
        ...             yield mw.Candidate.from_labels(tensor, labels)
        >>> len(mw.fit(np.eye(8), Guesses, random_state=0).frame("tuning"))
        5
    """

    tensor: Tensor
    grid: Mapping[str, Sequence[Any]]
    wanted: tuple[int | None, ...]
    seed: int
    scorer: Scorer
    executor: Executor
    usual: bool
    notes: dict[str, Any] = field(default_factory=dict)
    _losses: WeakKeyDictionary[Candidate, Any] = field(default_factory=WeakKeyDictionary)
    _finishers: WeakKeyDictionary[Candidate, Callable[[], Candidate]] = field(
        default_factory=WeakKeyDictionary
    )
    limits: Mapping[int, int] = field(default_factory=dict)
    shared_views: Views | None = None

    @property
    def is_default_criterion(self) -> bool:
        """A plainer name for `usual`."""
        return self.usual

    @property
    def diagnostics(self) -> dict[str, Any]:
        """A plainer name for `notes`, which holds no sentences."""
        return self.notes

    @cached_property
    def views(self) -> Views:
        """The criterion's own views if it has shared them, so that none is worked out twice."""
        return self.shared_views or Views(self.tensor)

    def score(self, candidate: Candidate | Failure) -> float:
        """Lower is better. A failure, or a fit with too many clusters, is worst of all."""
        if isinstance(candidate, Failure):
            return math.inf
        score = float(np.mean(self.losses(candidate)))
        return math.inf if self.saturated(candidate) or self.over_limit(candidate) else score

    def losses(self, candidate: Candidate) -> Any:
        """What the criterion makes of a candidate, worked out once."""
        if not isinstance(candidate, Candidate) or candidate not in self._losses:
            require_well_formed(candidate, self.tensor)
            self._losses[candidate] = self.scorer(candidate)
        return self._losses[candidate]

    def saturated(self, candidate: Candidate) -> bool:
        """Whether it has so many parameters that it would fit any data."""
        n_draws = max(self.tensor.n_observed, candidate.model.sample_size(self.tensor))
        return is_saturated(candidate.n_parameters, n_draws)

    def over_limit(self, candidate: Candidate) -> bool:
        """Whether a mode has more clusters than the criterion will take."""
        return any(k > self.limits.get(mode, k) for mode, k in enumerate(candidate.sizes or ()))

    def distance(self, sizes: Sequence[int] | None) -> float:
        """How far some cluster numbers are from those asked for. The nearest candidate wins."""
        pairs = [(k, wanted) for k, wanted in zip(sizes or (), self.wanted) if wanted]
        return round(sum(abs(math.log(k / wanted)) for k, wanted in pairs), 9)

    def if_chosen(self, candidate: Candidate, finish: Callable[[], Candidate]) -> Candidate:
        """Put off costly work: if `candidate` is chosen, what `finish` gives takes its place."""
        self._finishers[candidate] = finish
        return candidate

    def finished(self, candidate: Candidate) -> Candidate:
        """The chosen candidate, with any work that was put off done."""
        return self._finishers.pop(candidate, lambda: candidate)()

    def step(self, function: Callable[[], R]) -> R:
        """One step of a sequential search: `function()` in this process, and checkpointed."""
        return self.executor.step(function)

    def rng(self, *key: int) -> np.random.Generator:
        """A stream fixed by the seed and `key`. Key it by the task, and `n_jobs` cannot matter."""
        return stream(self.seed, *key)

    def points(self) -> list[dict[str, Any]]:
        """Every combination of the grid's values; without a grid, one empty combination."""
        return product_of(self.grid)

    def map(
        self, function: Callable[[S, T], R], shared: S, items: Iterable[T], threads: bool = False
    ) -> Iterator[R]:
        """`function(shared, item)` for each item, in order: in parallel, and checkpointed.

        `shared` travels to a worker once. Set `threads` if the work mostly releases the GIL.
        """
        return self.executor.map(
            partial(current_scope().call, function), shared, list(items), threads
        )

    def attempt(
        self, function: Callable[..., Candidate], shared: Any, points: Iterable[Mapping[str, Any]]
    ) -> Iterator[Candidate | Failure]:
        """As `map`, with `function(shared, rng, **point)`. An exception becomes a `Failure`."""
        tasks = [(function, point, self.seed) for point in points]
        return self.map(_attempt, shared, tasks)

    def solve_each(
        self, method: Solvable, tensor: Tensor, points: Iterable[Mapping[str, Any]]
    ) -> Iterator[Candidate | Failure]:
        """`method.solve` with each of several settings."""
        return self.attempt(_solve, (method, tensor), points)


def _attempt(
    shared: Any, task: tuple[Callable[..., Candidate], Mapping[str, Any], int]
) -> Candidate | Failure:
    function, point, seed = task
    try:
        return function(shared, stream(seed), **point)
    except MalformedCandidate:
        raise
    except Exception as error:
        return Failure.of(point, error)


def _solve(shared: tuple[Solvable, Tensor], rng: np.random.Generator, **point: Any) -> Candidate:
    method, tensor = shared
    candidate = method.replace(**point).solve(tensor, rng)
    require_well_formed(candidate, tensor)
    return candidate.with_params(point)
