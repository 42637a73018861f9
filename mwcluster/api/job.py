"""One search: from a method and its data to the Result, and the warnings about it."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mwcluster.api.result import Result
from mwcluster.contract.candidate import Failure
from mwcluster.contract.solver import Solver
from mwcluster.errors import ConvergenceWarning, InputError, dimensions, warn
from mwcluster.parallel.checkpoint import Checkpoint, CheckpointedExecutor
from mwcluster.parallel.executor import Executor
from mwcluster.parallel.progress import Progress
from mwcluster.preparation import Preparation
from mwcluster.registry import registry
from mwcluster.registry.admission import admit
from mwcluster.results.recording import record_of
from mwcluster.slices.views import Views
from mwcluster.tensor import Tensor
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.grid import Grid, edges, resolve_grid
from mwcluster.tuning.information import BIC
from mwcluster.tuning.ranges import Ranges
from mwcluster.tuning.tuner import Outcome, Tuner, failed


@dataclass(frozen=True)
class Job:
    """The state of one call. `checked` fills in the fields that have defaults.

    Attributes:
        method: The method, with its settings.
        views: The data as the method will get it, and each mode's view of it.
        preparation: The steps that led to that data.
        notes: Sentences on how all this came about.
        criterion: What chooses among the method's candidates.
        grid: The values to try.
        unusable: The values of the user's grid that cannot be tried, each with its reason.
        sizes: The numbers of clusters that each mode may have.
    """

    method: Solver
    views: Views
    preparation: Preparation
    notes: tuple[str, ...]
    criterion: Criterion = field(default_factory=BIC)
    grid: Grid = field(default_factory=dict)
    unusable: tuple[Failure, ...] = ()
    sizes: Ranges = field(default_factory=lambda: Ranges(()))

    @property
    def tensor(self) -> Tensor:
        """The prepared data."""
        return self.views.tensor

    def checked(
        self,
        criterion: str | Criterion | None,
        criterion_options: Mapping[str, Any] | None,
        grid: Mapping[str, Any] | None,
    ) -> Job:
        """The job with the other arguments of `tune`, and with everything in its internal form."""
        method = self.method
        tensor = self._admitted()
        axes = tensor.axes
        judge = _as_criterion(criterion or method.criterion or method.default_criterion)
        judge = judge.replace(**(criterion_options or {}))
        ranges = Ranges.of(method.settings().get("n_clusters"), axes)
        if ranges:
            method = method.replace(n_clusters=ranges.fixed)
        method = method.resolved(axes)
        judge = judge.resolved(axes)
        if reason := judge.objection(type(method), tensor):
            raise InputError(f"The criterion {judge.name!r} does not apply here: {reason}.")
        values, unusable = resolve_grid(grid, method, axes)
        if ranges:
            values = _with_ranges(values, ranges, method)
        requests = values.get("n_clusters", [method.settings().get("n_clusters")])
        notes = self.notes
        if tensor.stored_as != self.tensor.stored_as:
            notes += (f"The data was made dense, since {method.name!r} needs that.",)
        return replace(
            self,
            method=method,
            notes=notes,
            views=self.views if tensor is self.tensor else Views(tensor),
            criterion=judge,
            grid=values,
            unusable=tuple(unusable),
            sizes=ranges or Ranges.among(requests, tensor.ndim),
        )

    def run(
        self,
        given: Tensor,
        client: Any,
        checkpoint: str | os.PathLike[str] | None,
        progress: Progress,
        may_give_way: bool = False,
    ) -> Result | str:
        """Search and choose. `given` is the data before it was prepared.

        A job that `may_give_way` to another gives the reason, if its method's model does not fit.
        """
        if may_give_way and (misfit := self.method.find_misfit(self.views, None)):
            return misfit
        seed = as_seed(self.method.random_state)
        progress.rename(self.method.name)
        executor = _executor(self.tensor, self.method.n_jobs, client, progress)
        with executor, self.tensor.threads():
            if checkpoint is None:
                tuner = self._tuner(seed, executor)
            else:
                is_seeded = self.method.random_state is not None
                store = Checkpoint(checkpoint, given, self._identity(), seed, is_seeded)
                tuner = self._tuner(store.seed, CheckpointedExecutor(executor, store))
            outcome = tuner.completed(self.criterion.select(tuner))
            if "n_clusters" not in self.grid:
                tuner, outcome = _brought_within(self.criterion, tuner, outcome)
            if may_give_way and (misfit := self.method.find_misfit(self.views, outcome.best)):
                return misfit
            outcome = replace(outcome, trials=[*outcome.trials, *map(failed, self.unusable)])
            judged_by = _arguments_for(self.criterion, self.method)
            result = record_of(
                Result,
                outcome,
                tuner,
                self.preparation,
                self.notes,
                judged_by,
                given,
                self.criterion,
            )
        _warn_about(outcome, tuner)
        return result

    def _admitted(self) -> Tensor:
        try:
            return admit(self.tensor, self.method)
        except InputError as error:
            if not self.preparation:
                raise
            steps = ", ".join(self.preparation.settings(self.tensor.axes))
            raise InputError(f"{error} That is after the steps of `prepare`: {steps}.") from None

    def _tuner(self, seed: int, executor: Executor) -> Tuner:
        return Tuner(
            method=self.method,
            criterion=self.criterion.name,
            tensor=self.tensor,
            grid=self.grid,
            sizes=self.sizes,
            pilot_scorer=pilot_criterion(self.method).scorer(self.tensor),
            seed=seed,
            executor=executor,
            views=self.views,
            scope=registry().scope_of(self.method, self.tensor),
            source=registry().source_of(self.method.name),
        )

    def _identity(self) -> list[Any]:
        """Everything but the data and the seed that decides which tasks the search asks for."""
        return [
            self.method.name,
            self.method.settings(),
            self.criterion.name,
            self.criterion.settings(),
            self.grid,
            self.preparation.settings(self.tensor.axes),
            registry().edition_of(self.method),
        ]


def as_seed(random_state: Any) -> int:
    """One integer from which every random stream of a search is derived."""
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31 - 1))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if isinstance(random_state, numbers.Real) and not (random_state < 0 or random_state % 1):
        return int(random_state)  # type: ignore[call-overload,no-any-return]
    raise InputError(
        f"`random_state` must be a whole number from 0 or a NumPy generator, not {random_state!r}."
    )


def _with_ranges(grid: Grid, ranges: Ranges, method: Solver) -> Grid:
    """A method that searches over its sizes tries every allowed one, as on a grid."""
    if "n_clusters" in grid:
        raise InputError("Give a range in `n_clusters` or a grid of `n_clusters`, but not both.")
    if not method.parameters()["n_clusters"].searched:
        return grid
    return {**grid, "n_clusters": ranges.grid()}


def _brought_within(judge: Criterion, tuner: Tuner, outcome: Outcome) -> tuple[Tuner, Outcome]:
    """A method that finds its own sizes runs again, at the nearest in a range, if it missed."""
    ranged = [mode for mode, allowed in enumerate(tuner.sizes.allowed) if len(allowed or ()) > 1]
    if not ranged:
        return tuner, outcome
    found = outcome.best.model.n_clusters
    nearest = tuner.sizes.nearest(found)
    if all(nearest[mode] == found[mode] for mode in ranged):
        return tuner, outcome
    for mode in ranged:
        tuner = tuner.with_size(mode, nearest[mode])
    return tuner, tuner.completed(judge.select(tuner))


def _executor(tensor: Tensor, n_jobs: int | None, client: Any, progress: Progress) -> Executor:
    if tensor.stored_as == "chunked":  # each pass over it is parallel already
        return Executor(1, progress)
    if client is None:
        return Executor(n_jobs, progress)
    from mwcluster.parallel.cluster import ClusterExecutor

    return ClusterExecutor(client, progress)


def _as_criterion(criterion: str | Criterion) -> Criterion:
    if isinstance(criterion, Criterion):
        return criterion
    found: Criterion = registry().get("criterion", criterion)()
    return found


def _arguments_for(judge: Criterion, method: Solver) -> dict[str, Any]:
    """What a call must say to get this criterion, if that can be said in plain values."""
    if registry().criteria.get(judge.name) is not type(judge):
        return {}
    declared = judge.parameters()
    options = {
        name: value
        for name, value in judge.settings().items()
        if not np.array_equal(value, declared[name].default)
    }
    if options:
        return {"criterion": judge.name, "criterion_options": options}
    return {} if judge.name == method.default_criterion else {"criterion": judge.name}


def pilot_criterion(method: Solver) -> Criterion:
    """The method's own criterion if it can score a single candidate, or else BIC."""
    own = _as_criterion(method.default_criterion)
    return own if own.scores_one_fit() else BIC()


def _warn_about(outcome: Outcome, tuner: Tuner) -> None:
    best = outcome.best
    name = tuner.method.name
    for message in (*best.warnings, *edges(tuner.grid, best.params, tuner.tensor.axes)):
        warn(message)
    if errors := [trial.error for trial in outcome.trials if trial.error]:
        warn(f"{len(errors)} candidate(s) failed; see the tuning frame. The first: {errors[0]}")
    if best.sizes and any(wanted not in (None, k) for wanted, k in zip(tuner.wanted, best.sizes)):
        asked = dimensions(wanted or "any" for wanted in tuner.wanted)
        warn(
            f"{name!r} found no fit with {asked} clusters; the nearest has "
            f"{dimensions(best.sizes)}."
        )
    if not best.converged:
        limits = [f"`{p}`" for p in ("max_iter", "tol") if p in tuner.method.parameters()]
        advice = f" Raise {' or '.join(limits)}." if limits else ""
        warn(f"The chosen fit of {name!r} did not converge.{advice}", ConvergenceWarning)
