"""`fit` and `tune`: from the user's data to a Result."""

from __future__ import annotations

import functools
import numbers
import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import Any, ParamSpec

import numpy as np

from mwcluster.api.plan import as_method, make_plan
from mwcluster.api.result import Result
from mwcluster.api.sharing import Sharing
from mwcluster.base.threads import blas_threads, usable_cores
from mwcluster.base.ticks import listening
from mwcluster.contract.solver import Solver
from mwcluster.errors import ConvergenceWarning, InputError, dimensions, require_extra, warn
from mwcluster.parallel.checkpoint import Checkpoint, CheckpointedExecutor
from mwcluster.parallel.executor import Executor
from mwcluster.parallel.progress import Progress
from mwcluster.registry import registry
from mwcluster.registry.choice import AUTO
from mwcluster.results.recording import record_of
from mwcluster.slices.views import Views
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.grid import Grid, edges, resolve_grid
from mwcluster.tuning.ranges import Ranges
from mwcluster.tuning.tuner import Outcome, Tuner, failed

P = ParamSpec("P")


def _sparing_names(function: Callable[P, Result]) -> Callable[P, Result]:
    """Let a method have a parameter called `method` or `data`, once ours are given by position."""

    @functools.wraps(function)
    def wrapper(*arguments: Any, **options: Any) -> Result:
        clashing = [name for name in ("data", "method") if name in options]
        if len(arguments) >= 2 and clashing:
            data, method, *rest = arguments
            own = {name: options.pop(name) for name in clashing}
            if method in (None, AUTO):
                raise InputError(f"`{clashing[0]}` is not a parameter of the method 'auto'.")
            arguments = (data, as_method(method, **own), *rest)
        return function(*arguments, **options)

    return wrapper


@_sparing_names
def fit(data: Any, method: str | Solver | type[Solver] | None = None, **options: Any) -> Result:
    """Find the clusters of every mode, choosing whatever is left unset.

    Args:
        data: An array, a sparse array, a data frame, or anything else that `as_tensor` takes.
        method: A name from `methods()`, or an estimator, which gets the data as given. The default
            is "auto", which prepares the data, picks a method, and says why in `result.notes`.
            But a call that gives a criterion, a grid, a method's own parameter or every mode's
            number of clusters, and names no method, goes to the block model.
        **options: The method's parameters (see `parameters_of`), and any argument of `tune`.
    """
    return tune(data, method, **options)


@_sparing_names
def tune(
    data: Any,
    method: str | Solver | type[Solver] | None = None,
    criterion: str | Criterion | None = None,
    grid: Mapping[str, Any] | None = None,
    *,
    criterion_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **params: Any,
) -> Result:
    """Fit a method's candidates, and choose among them by a criterion.

    Args:
        data: As for `fit`.
        method: As for `fit`.
        criterion: A name from `criteria()`, or a Criterion. By default, the method's own.
        grid: Values to try, by parameter. What is neither set nor listed is searched for.
        criterion_options: The criterion's own parameters.
        progress: Whether to show progress on long work. By default, on a terminal.
        scheduler: A `distributed` client, or its scheduler's address, to spread the search over.
        checkpoint: A folder in which the search keeps its work, and from which it resumes.
        **params: The method's parameters, `random_state`, `n_jobs` and `prepare`. That is "auto",
            or steps such as `["log", "center:gene", "scale:assay"]`; see docs/preparing.md.
            A mode's entry in `n_clusters` may be a range to choose from.
    """
    searched = criterion is not None or bool(grid)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(_connected(scheduler))
        bar = Progress("reading the data", progress)
        stack.callback(bar.close)
        stack.enter_context(listening(bar.draw))
        stack.enter_context(blas_threads(usable_cores()))
        passed = as_tensor(data)
        given = passed.gathered()
        if given is not passed:  # its candidates are quicker to fit than to send to the workers
            client = None
        plan = make_plan(given, method, params, searched)
        tensor, estimator = plan.tensor, plan.method
        if sharing := Sharing.asked_of(estimator, given.axes):
            bar.close()
            search: dict[str, Any] = {"criterion_options": criterion_options, "progress": progress}
            search |= {"scheduler": client, "checkpoint": checkpoint}
            inner = estimator.replace(**sharing.settings(plan, given.axes))
            found = tune(sharing.side_by_side(given), inner, criterion, grid, **search)
            return sharing.result(found, plan, given)
        judge = _as_criterion(criterion or estimator.criterion or estimator.default_criterion)
        judge = judge.replace(**(criterion_options or {}))
        ranges = Ranges.of(estimator.settings().get("n_clusters"), tensor.axes)
        if ranges:
            estimator = estimator.replace(n_clusters=ranges.fixed)
        estimator, judge = estimator.resolved(tensor.axes), judge.resolved(tensor.axes)
        if reason := judge.objection(type(estimator), tensor):
            raise InputError(f"The criterion {judge.name!r} does not apply here: {reason}.")
        values, failures = resolve_grid(grid, estimator, tensor.axes)
        if ranges:
            values = _with_ranges(values, ranges, estimator)
        seed = as_seed(estimator.random_state)
        bar.rename(estimator.name)
        executor = stack.enter_context(_executor(tensor, estimator.n_jobs, client, bar))
        if checkpoint is not None:
            settings = [estimator.name, estimator.settings(), judge.name, judge.settings(), values]
            settings.append(plan.preparation.settings(tensor.axes))
            settings.append(registry().edition_of(estimator))
            store = Checkpoint(
                checkpoint, given, settings, seed, estimator.random_state is not None
            )
            executor, seed = CheckpointedExecutor(executor, store), store.seed
        wanted = None if "n_clusters" in values else estimator.settings().get("n_clusters")
        tuner = Tuner(
            method=estimator,
            criterion=judge.name,
            tensor=tensor,
            grid=values,
            wanted=wanted or (None,) * tensor.ndim,
            guide=_guide(estimator).scorer(tensor),
            seed=seed,
            executor=executor,
            views=Views(tensor),
            scope=registry().scope_of(estimator, tensor),
            source=registry().source_of(estimator.name),
        )
        outcome = judge.select(tuner)
        if ranges and "n_clusters" not in values:
            tuner, outcome = _brought_within(ranges, judge, tuner, outcome)
        outcome = replace(outcome, trials=[*outcome.trials, *map(failed, failures)])
        judged_by = _arguments_for(judge, estimator)
        result = record_of(Result, outcome, tuner, plan.preparation, plan.notes, judged_by, given)
    _warn_about(outcome, tuner)
    return result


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


def _connected(scheduler: Any) -> AbstractContextManager[Any]:
    require_extra("distributed", "dask", "A scheduler")
    from mwcluster.parallel.cluster import connected

    return connected(scheduler)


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


def _guide(method: Solver) -> Criterion:
    """The method's own criterion if it can score a single candidate, or else BIC."""
    own = _as_criterion(method.default_criterion)
    return own if type(own).score is not Criterion.score else _as_criterion("bic")


def _warn_about(outcome: Outcome, tuner: Tuner) -> None:
    best, name = outcome.best, tuner.method.name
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
