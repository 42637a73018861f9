"""`compare`: several methods on one data set, side by side."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.api.fitting import as_seed, tune
from mwcluster.api.plan import as_method
from mwcluster.api.result import Result
from mwcluster.contract.solver import Solver
from mwcluster.errors import FitWarning, InputError, PluginError, dimensions
from mwcluster.numerics.streams import stream
from mwcluster.registry import registry
from mwcluster.registry.choice import AUTO
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tuning.split import Split, hide_cells

_HELD_OUT = 0.1


def compare(
    data: Any,
    methods: Sequence[str | Solver] | Mapping[str, Mapping[str, Any]] = (
        "block",
        "coco",
        "tau",
        "hopca",
    ),
    *,
    holdout: bool = True,
    random_state: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """A row a method: its sizes, time, held-out error, and agreement with each of the others.

    Scores of different likelihoods cannot be ranked, so none is shown. `holdout_rmse` can be:
    every method is fitted again without the same tenth of the cells, and judged on them.
    `ari_<method>` is the adjusted Rand index, averaged over the modes. A method that cannot take
    the data has its reason in `error`.

    Args:
        data: As for `fit`.
        methods: Names or estimators, or a mapping from name to that method's parameters. "auto"
            may be among them.
        holdout: False saves the second fit.
        random_state: The seed of the split and of every method.
        **options: Passed to every fit, such as `n_clusters`, `prepare`, `criterion` or `n_jobs`.
    """
    from mwcluster.metrics import ari

    tensor, seed = as_tensor(data), as_seed(random_state)
    estimators = _named(methods)
    split = hide_cells(tensor, _HELD_OUT, stream(seed)) if holdout else None
    rows, results = [], {}
    for name, (method, params) in estimators.items():
        row: dict[str, Any] = {"method": name}
        settings = {**params, "random_state": seed, **options}
        try:
            start = time.perf_counter()
            results[name] = result = tune(tensor, method, **settings)
            row |= {"criterion": result.criterion, "n_clusters": dimensions(result.n_clusters)}
            row["seconds"] = time.perf_counter() - start
            if split:
                row["holdout_rmse"] = _held_out_error(split, result, method, settings)
        except (InputError, PluginError) as error:
            row["error"] = str(error)
        rows.append(row)
    if not results:
        raise InputError(f"No method could be fitted. {rows[0]['method']}: {rows[0]['error']}")
    for row in rows:
        for name in results if row["method"] in results else ():
            row[f"ari_{name}"] = ari(results[row["method"]].labels, results[name].labels).mean()
    text, numbers = ["method", "criterion", "n_clusters"], ["holdout_rmse", "seconds"]
    numbers += [f"ari_{name}" for name in estimators]
    kinds = dict.fromkeys([*text, "error"], "string") | dict.fromkeys(numbers, "float64")
    return pd.DataFrame(rows, columns=[*text, *numbers, "error"]).astype(kinds)


def _named(
    methods: Sequence[str | Solver] | Mapping[str, Mapping[str, Any]],
) -> dict[str, tuple[str | Solver, Mapping[str, Any]]]:
    """Each row's name, with its method and any parameters that the method does not yet hold."""
    if isinstance(methods, Mapping):
        asked: list[tuple[Any, Any]] = [(name, params or {}) for name, params in methods.items()]
    else:
        asked = [(method, {}) for method in ([methods] if isinstance(methods, str) else methods)]
    if not asked:
        raise InputError("`methods` is empty. Name at least one.")
    entries: list[tuple[str | Solver, Mapping[str, Any]]] = [
        (method, params) if method == AUTO else (as_method(method, **params), {})
        for method, params in asked
    ]
    names = [method if isinstance(method, str) else method.name for method, _ in entries]
    return {
        f"{name}_{names[: i + 1].count(name)}" if names.count(name) > 1 else name: entry
        for i, (name, entry) in enumerate(zip(names, entries))
    }


def _held_out_error(
    split: Split, first: Result, method: str | Solver, settings: Mapping[str, Any]
) -> float:
    """The error in the data's own units, of the method and the steps that the first fit had."""
    estimator = as_method(first.method) if isinstance(method, str) else method
    if first.preparation:
        settings = {**settings, "prepare": first.params["prepare"]}
    train: Tensor = split.train
    scale = 1.0
    if not estimator.accepts.missing and registry().scope_of(estimator, train).declared.thinned:
        # Hidden counts read as zeros, which lowers every rate by the share that is hidden.
        train, scale = train.filled_with(0.0), train.size / train.n_observed
    elif not estimator.accepts.missing:
        train = train.filled_with(train.moments.mean)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the first fit has given them
        result: Result = tune(train, estimator, **settings)
    guesses = result.preparation.undo(scale * result.model.at(split.cells), split.cells)
    return math.sqrt(np.mean(np.square(split.values - guesses)))
