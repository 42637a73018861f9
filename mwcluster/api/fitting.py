"""`fit` and `tune`: from the user's data to a Result."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, ParamSpec

import pandas as pd

from mwcluster.api.batches import reviewed
from mwcluster.api.job import Job
from mwcluster.api.reading import tensor_for
from mwcluster.api.result import Result
from mwcluster.api.selection import AUTO, as_method, jobs_for
from mwcluster.api.sharing import Sharing
from mwcluster.base.limits import refusing_when_memory_runs_out
from mwcluster.base.threads import blas_threads, usable_cores
from mwcluster.base.ticks import listening
from mwcluster.contract.solver import Solver
from mwcluster.errors import InputError, require_extra
from mwcluster.parallel.progress import Progress
from mwcluster.tensor import Tensor
from mwcluster.tensor.covariates import by_row_numbers, with_covariates
from mwcluster.tuning.criterion import Criterion

P = ParamSpec("P")

_READING = ("kind", "types", "columns", "na_values", "time")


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
            But a call that gives a criterion, a grid or a parameter that is `block`'s alone, and
            names no method, goes to `block`.
        **options: The method's parameters (see `parameters_of`), and any argument of `tune`.

    Returns:
        The chosen fit. Print it to see what was done and why.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20, 10), (3, 2, 2), random_state=0).data
        >>> result = mw.fit(data, random_state=0)
        >>> result.method, result.n_clusters
        ('block', (3, 2, 2))
        >>> mw.fit(data, "block", n_clusters=(2, "all", None), random_state=0).n_clusters
        (2, 20, 2)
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
        **params: The method's parameters, `random_state`, `n_jobs`, `prepare`, and `kind`,
            `time`, `types`, `columns` and `na_values` as for `as_tensor`.
            `prepare` is "auto", or steps such as `["log", "center:gene", "scale:assay"]`.
            `adjust` removes batches or a covariate: it is the name of an annotation or a column,
            a list of such names, or one value for each slice of the first mode.
            A mode's entry in `n_clusters` may be a range to choose from.

    Returns:
        The chosen fit. Its `frame("tuning")` has one row for each candidate.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20), 3, random_state=0).data
        >>> result = mw.tune(data, "block", "bic", {"n_clusters": [2, 3, 4]}, random_state=0)
        >>> result.frame("tuning")[["n_clusters_0", "selected"]]
           n_clusters_0  selected
        0             2     False
        1             3      True
        2             4     False
    """
    searched = criterion is not None or bool(grid)
    reading = {n: params.pop(n) for n in _READING if n in params and not _declares(method, n)}
    adjust = None if _declares(method, "adjust") else params.pop("adjust", None)
    with ExitStack() as stack:
        stack.enter_context(refusing_when_memory_runs_out())
        client = None if scheduler is None else stack.enter_context(_connected(scheduler))
        bar = Progress("reading the data", progress)
        stack.callback(bar.close)
        stack.enter_context(listening(bar.draw))
        stack.enter_context(blas_threads(usable_cores()))
        passed = tensor_for(data, method, params, **reading)
        if isinstance(params.get("weights"), pd.Series):
            params["weights"] = by_row_numbers(params["weights"], passed)
        passed, adjusted = with_covariates(passed, by_row_numbers(adjust, passed))
        given = passed.gathered()
        if given.stored_as != passed.stored_as:
            client = None  # Its candidates are quicker to fit than to send to the workers.

        misfits: list[str] = []

        def run(job: Job, tensor: Tensor, may_give_way: bool) -> Result | str:
            job = job.checked(criterion, criterion_options, grid)
            folder = Path(checkpoint, job.method.name) if checkpoint and misfits else checkpoint
            return job.run(tensor, client, folder, bar, may_give_way)

        jobs = jobs_for(given, method, params, searched, adjusted)
        for job in jobs:
            job = replace(job, notes=(*job.notes, *misfits))
            may_give_way = len(misfits) + 1 < len(jobs)
            if sharing := Sharing.asked_of(job.method, given.axes):
                both_ways = sharing.side_by_side(given)
                (inner,) = jobs_for(both_ways, sharing.method_for(job, given.axes), {})
                found = run(inner, both_ways, may_give_way)
                if isinstance(found, Result):
                    found = sharing.result(found, job, given)
            else:
                found = run(job, given, may_give_way)
            if isinstance(found, Result):
                return reviewed(found, given)
            misfits.append(f"The model of {job.method.name!r} does not fit, because {found}.")
    raise AssertionError("The last job does not give way.")


def _declares(method: str | Solver | type[Solver] | None, name: str) -> bool:
    """Whether a named method has a parameter of its own by this name."""
    return method not in (None, AUTO) and name in as_method(method).parameters()


def _connected(scheduler: Any) -> AbstractContextManager[Any]:
    require_extra("distributed", "dask", "A scheduler")
    from mwcluster.parallel.cluster import connected

    return connected(scheduler)
