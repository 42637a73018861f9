"""`stability`: how firmly each slice belongs to its cluster."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.api.fitting import tune
from mwcluster.api.job import as_seed, pilot_criterion
from mwcluster.api.reading import tensor_for
from mwcluster.api.result import Result
from mwcluster.api.selection import AUTO, as_method
from mwcluster.contract.solver import Solver
from mwcluster.errors import FitWarning, InputError, dimensions
from mwcluster.numerics.partition import n_groups
from mwcluster.numerics.streams import stream
from mwcluster.parallel.executor import Executor
from mwcluster.parallel.progress import Progress
from mwcluster.parameters import Integer, Real
from mwcluster.registry import registry
from mwcluster.tensor import Tensor
from mwcluster.tuning.split import split_for
from mwcluster.tuning.surrogates import without_groups
from mwcluster.tuning.tuner import portable
from mwcluster.typing import Array


def stability(
    data: Any,
    method: str | Solver | Result | None = None,
    *,
    n_resamples: int = 20,
    fraction: float = 0.3,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The clusters frame, with `stability`: the share of refits that keep a slice in its cluster.

    Each refit starts afresh, at the chosen numbers of clusters, on the data less a random part of
    its cells (for counts, of its counts). Its clusters are matched to the original ones.

    Cuts of a continuum can be very stable. So `baseline` gives each mode's mean stability on data
    that is like this but has no groups, and only what is above that level is evidence of groups.

    Args:
        data: As for `fit`.
        method: As for `fit`, and then fitted first with `options`; or a Result of this data.
        n_resamples: The number of refits.
        fraction: The share that each refit goes without.
        random_state: The seed.
        n_jobs: The refits to run at once.
        progress: As for `tune`.
        **options: As for `fit`.

    Returns:
        One row per slice, with `mode`, `index`, `name`, `cluster`, `stability` and `baseline`.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20), 2, noise=0.5, random_state=0).data
        >>> frame = mw.stability(data, n_resamples=4, random_state=0)
        >>> float(frame["stability"].min())
        1.0
    """
    if isinstance(method, Result) and method.reading:
        tensor = method.same_data(data)
    else:
        tensor = tensor_for(data, method.method if isinstance(method, Result) else method, options)
    seed = as_seed(random_state)
    n_resamples = Integer()(n_resamples, "n_resamples", tensor.axes)
    fraction = Real(0.001, 0.9)(fraction, "fraction", tensor.axes)
    if isinstance(method, Result):
        result = method
        estimator = as_method(method.method, **options)
        if result.shape != tensor.shape:
            raise InputError(
                f"The result is of {dimensions(result.shape)} data, not {dimensions(tensor.shape)}."
            )
    else:
        result = tune(
            tensor, method, random_state=seed, n_jobs=n_jobs, progress=progress, **options
        )
        estimator = as_method(result.method if method in (None, AUTO) else method)
    tensor = result.preparation.apply(tensor)
    settings = portable(estimator, result.params, result.n_clusters)
    if estimator.takes_prepare():
        settings["prepare"] = "none"
    refit = estimator.replace(**settings, criterion=None, n_jobs=1)
    kept = [np.zeros(n) for n in tensor.shape]
    with Executor(n_jobs, Progress("stability", progress)) as executor:
        seeds = stream(seed).integers(2**31, size=n_resamples).tolist()
        for labels in executor.map(_refit, (tensor, refit, fraction), seeds):
            for total, original, found in zip(kept, result.labels, labels):
                total += _agrees(original, found)
        half = seeds[: math.ceil(n_resamples / 2)]  # each of these takes two fits
        levels = list(executor.map(_level_without_groups, (tensor, refit, fraction), half))
    return result.frame("clusters").assign(
        stability=np.concatenate(kept) / n_resamples,
        baseline=np.repeat(np.mean(levels, axis=0), tensor.shape),
    )


def _level_without_groups(shared: tuple[Tensor, Solver, float], seed: int) -> list[float]:
    tensor, method, fraction = shared
    likelihood = registry().scope_of(method, tensor).declared
    surrogate = without_groups(tensor, likelihood, stream(seed, 1))
    first = _labels(surrogate, method, seed + 1)
    again = _refit((surrogate, method, fraction), seed)
    return [float(_agrees(*pair).mean()) for pair in zip(first, again)]


def _refit(shared: tuple[Tensor, Solver, float], seed: int) -> tuple[Array, ...]:
    tensor, method, fraction = shared
    likelihood = registry().scope_of(method, tensor).declared
    train = split_for(method, likelihood, tensor, fraction, stream(seed)).train
    return _labels(train, method, seed)


def _labels(tensor: Tensor, method: Solver, seed: int) -> tuple[Array, ...]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        # With the sizes fixed, a resampling criterion would have nothing to choose.
        criterion = pilot_criterion(method)
        return tune(tensor, method, criterion, random_state=seed, progress=False).labels


def _agrees(original: Array, found: Array) -> Array:
    """Whether each slice is in the new cluster that best matches its old one."""
    from scipy.optimize import linear_sum_assignment

    overlap = np.zeros((n_groups(original), n_groups(found)))
    np.add.at(overlap, (original, found), 1)
    old, new = linear_sum_assignment(overlap, maximize=True)
    partner = np.full(len(overlap), -1)
    partner[old] = new
    return np.asarray(partner[original] == found)
