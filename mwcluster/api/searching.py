"""One search: from a plan and the user's options to the Result, and the warnings about it."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mwcluster.api.plan import Plan
from mwcluster.api.result import Result
from mwcluster.contract.candidate import Failure
from mwcluster.contract.solver import Solver
from mwcluster.errors import ConvergenceWarning, InputError, dimensions, warn
from mwcluster.parallel.checkpoint import Checkpoint, CheckpointedExecutor
from mwcluster.parallel.executor import Executor
from mwcluster.parallel.progress import Progress
from mwcluster.registry import registry
from mwcluster.results.recording import record_of
from mwcluster.slices.views import Views
from mwcluster.tensor import Tensor
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.grid import Grid, edges, resolve_grid
from mwcluster.tuning.ranges import Ranges
from mwcluster.tuning.tuner import Outcome, Tuner, failed


@dataclass(frozen=True)
class Job:
    """A search whose settings have been checked against the data.

    Attributes:
        plan: The prepared data, and the notes on how it came about.
        method, criterion: With their parameters in their internal form.
        grid: The values to try.
        unusable: The values of the user's grid that cannot be tried, each with its reason.
        ranges: The ranges in `n_clusters`, if it has any.
    """

    plan: Plan
    method: Solver
    criterion: Criterion
    grid: Grid
    unusable: list[Failure]
    ranges: Ranges | None

    @classmethod
    def of(
        cls,
        plan: Plan,
        criterion: str | Criterion | None,
        criterion_options: Mapping[str, Any] | None,
        grid: Mapping[str, Any] | None,
    ) -> Job:
        """Check the arguments of `tune`."""
        method = plan.method
        axes = plan.tensor.axes
        judge = _as_criterion(criterion or method.criterion or method.default_criterion)
        judge = judge.replace(**(criterion_options or {}))
        ranges = Ranges.of(method.settings().get("n_clusters"), axes)
        if ranges:
            method = method.replace(n_clusters=ranges.fixed)
        method = method.resolved(axes)
        judge = judge.resolved(axes)
        if reason := judge.objection(type(method), plan.tensor):
            raise InputError(f"The criterion {judge.name!r} does not apply here: {reason}.")
        values, unusable = resolve_grid(grid, method, axes)
        if ranges:
            values = _with_ranges(values, ranges, method)
        return cls(plan, method, judge, values, unusable, ranges)

    def run(
        self,
        given: Tensor,
        client: Any,
        checkpoint: str | os.PathLike[str] | None,
        progress: Progress,
    ) -> Result:
        """Search and choose. `given` is the data before it was prepared."""
        seed = as_seed(self.method.random_state)
        progress.rename(self.method.name)
        with _executor(self.plan.tensor, self.method.n_jobs, client, progress) as executor:
            if checkpoint is None:
                tuner = self._tuner(seed, executor)
            else:
                is_seeded = self.method.random_state is not None
                store = Checkpoint(checkpoint, given, self._identity(), seed, is_seeded)
                tuner = self._tuner(store.seed, CheckpointedExecutor(executor, store))
            outcome = self.criterion.select(tuner)
            if self.ranges and "n_clusters" not in self.grid:
                tuner, outcome = _brought_within(self.ranges, self.criterion, tuner, outcome)
            outcome = replace(outcome, trials=[*outcome.trials, *map(failed, self.unusable)])
            judged_by = _arguments_for(self.criterion, self.method)
            result = record_of(
                Result, outcome, tuner, self.plan.preparation, self.plan.notes, judged_by, given
            )
        _warn_about(outcome, tuner)
        return result

    def _tuner(self, seed: int, executor: Executor) -> Tuner:
        tensor = self.plan.tensor
        wanted = None if "n_clusters" in self.grid else self.method.settings().get("n_clusters")
        return Tuner(
            method=self.method,
            criterion=self.criterion.name,
            tensor=tensor,
            grid=self.grid,
            wanted=wanted or (None,) * tensor.ndim,
            pilot_scorer=_pilot_criterion(self.method).scorer(tensor),
            seed=seed,
            executor=executor,
            views=Views(tensor),
            scope=registry().scope_of(self.method, tensor),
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
            self.plan.preparation.settings(self.plan.tensor.axes),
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


def _brought_within(
    ranges: Ranges, judge: Criterion, tuner: Tuner, outcome: Outcome
) -> tuple[Tuner, Outcome]:
    """A method that finds its own sizes runs again, at the nearest allowed ones, if it missed."""
    found = outcome.best.model.n_clusters
    nearest = ranges.nearest(found)
    if nearest == found:
        return tuner, outcome
    for mode, allowed in enumerate(ranges.allowed):
        if allowed:
            tuner = tuner.with_size(mode, nearest[mode])
    return tuner, judge.select(tuner)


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


def _pilot_criterion(method: Solver) -> Criterion:
    """The method's own criterion if it can score a single candidate, or else BIC."""
    own = _as_criterion(method.default_criterion)
    return own if type(own).score is not Criterion.score else _as_criterion("bic")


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
