"""`compare`: several methods on one data set, side by side."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.api.fitting import tune
from mwcluster.api.job import as_seed
from mwcluster.api.result import Result
from mwcluster.api.selection import AUTO, as_method
from mwcluster.contract.solver import Solver
from mwcluster.errors import FitWarning, InputError, PluginError, dimensions
from mwcluster.numerics.streams import stream
from mwcluster.tensor import as_tensor
from mwcluster.tuning.split import Split, folds, refilled
from mwcluster.typing import Array, Cells

_HELD_OUT = 0.1  # small enough that the second fit is like the first
_LEAST_HELD_OUT = 50  # cells; the error on fewer is mostly luck
_MAX_REFILLS = 5  # each is a whole fit, and by then the guesses have all but settled
_SETTLED = 0.02  # of the first refill's change; each leaves about a tenth of the one before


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
    """Fit several methods to the same data, and set them side by side.

    The scores of different likelihoods cannot be ranked, so none is shown. Instead, every method is
    fitted again without the same tenth of the cells, and is judged on those. On small data that is
    repeated with other tenths.

    Args:
        data: As for `fit`.
        methods: Names or estimators, or a mapping from name to that method's parameters. "auto"
            may be among them.
        holdout: False saves the second fit.
        random_state: The seed of the split and of every method.
        **options: Passed to every fit, such as `n_clusters`, `prepare`, `criterion` or `n_jobs`.

    Returns:
        One row per method, with its `criterion`, `n_clusters` and `seconds`. `holdout_rmse` is its
        error on the held-out cells, and `holdout_se` the standard error of that. `ari_<method>` is
        its adjusted Rand index with another method, averaged over the modes. A method that cannot
        take the data has the reason in `error`.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20, 10), 2, random_state=0).data
        >>> table = mw.compare(data, ["block", "coco"], random_state=0)
        >>> table[["method", "n_clusters", "ari_block"]]
          method n_clusters  ari_block
        0  block  2 x 2 x 2        1.0
        1   coco  2 x 2 x 2        1.0
    """
    tensor = as_tensor(data)
    seed = as_seed(random_state)
    estimators = _named(methods)
    splits = folds(tensor, _HELD_OUT, _LEAST_HELD_OUT, stream(seed)) if holdout else []
    rows = []
    results = {}
    for name, (method, params) in estimators.items():
        row: dict[str, Any] = {"method": name}
        settings = {**params, "random_state": seed, **options}
        try:
            start = time.perf_counter()
            results[name] = result = tune(tensor, method, **settings)
            row |= {"criterion": result.criterion, "n_clusters": dimensions(result.n_clusters)}
            row["seconds"] = time.perf_counter() - start
            if splits:
                errors = _held_out_error(splits, result, method, settings)
                row["holdout_rmse"], row["holdout_se"] = errors
        except (InputError, PluginError) as error:
            row["error"] = str(error)
        rows.append(row)
    if not results:
        raise InputError(f"No method could be fitted. {rows[0]['method']}: {rows[0]['error']}")
    return _table(rows, results)


def _table(rows: list[dict[str, Any]], results: Mapping[str, Result]) -> pd.DataFrame:
    """The rows, with each fit's agreement with the others. Every column has a fixed type."""
    from mwcluster.metrics import ari

    for row in rows:
        if row["method"] in results:
            labels = results[row["method"]].labels
            row |= {f"ari_{name}": ari(labels, fit.labels).mean() for name, fit in results.items()}
    agreements = [f"ari_{row['method']}" for row in rows]
    types = dict.fromkeys(["method", "criterion", "n_clusters"], "string")
    types |= dict.fromkeys(["holdout_rmse", "seconds", *agreements], "float64")
    types |= {"error": "string", "holdout_se": "float64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _named(
    methods: Sequence[str | Solver] | Mapping[str, Mapping[str, Any]],
) -> dict[str, tuple[str | Solver, Mapping[str, Any]]]:
    """Each row's name, with its method and any parameters that the method does not yet hold."""
    if isinstance(methods, str):
        methods = [methods]
    if isinstance(methods, Mapping):
        asked: list[tuple[Any, Any]] = [(name, params or {}) for name, params in methods.items()]
    else:
        asked = [(method, {}) for method in methods]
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
    splits: Sequence[Split], first: Result, method: str | Solver, settings: Mapping[str, Any]
) -> tuple[float, float]:
    """The error and its standard error, of the method and the steps that the first fit had."""
    estimator = as_method(first.method) if isinstance(method, str) else method
    if first.preparation:
        settings = {**settings, "prepare": first.params["prepare"]}
    errors = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the first fit has given them
        for split in splits:
            if estimator.accepts.missing:
                guesses = _values_at(tune(split.train, estimator, **settings), split.cells)
            else:
                guesses = _guesses_by_refilling(split, estimator, settings)
            errors.append(split.values - guesses)
    squares = np.square(np.concatenate(errors))
    rmse = math.sqrt(squares.mean())
    return rmse, float(squares.std(ddof=1)) / math.sqrt(len(squares)) / (2 * rmse or 1.0)


def _guesses_by_refilling(split: Split, method: Solver, settings: Mapping[str, Any]) -> Array:
    """For a method that takes no missing cell: fill them from its own fit, until that settles.

    A single filling with the mean would charge the method for errors that are not its own.
    """
    fill: Callable[[Cells], Array] | None = None
    guesses = np.full(len(split.values), split.train.moments.mean)
    first_change = None
    for _ in range(_MAX_REFILLS):
        filled = refilled(split, method.accepts, fill)
        fill = partial(_values_at, tune(filled, method, **settings))
        before = guesses
        guesses = fill(split.cells)
        change = float(np.linalg.norm(guesses - before))
        first_change = first_change or change
        if change <= _SETTLED * first_change:
            break
    return guesses


def _values_at(result: Result, cells: Cells) -> Array:
    """The fitted values in the data's own units."""
    return result.preparation.undo(result.model.at(cells), cells)
