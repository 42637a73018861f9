"""From the outcome of a search to its record."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mwcluster.contract.candidate import Candidate
from mwcluster.contract.diagnostics import path_through
from mwcluster.numerics.partition import sizes_of
from mwcluster.preparation import Preparation
from mwcluster.results.findings import Findings
from mwcluster.results.frames import brief
from mwcluster.results.levels import find_levels
from mwcluster.results.markers import slice_markers
from mwcluster.results.procedure import account_of
from mwcluster.results.record import Record
from mwcluster.results.tables import CountTables, with_presence
from mwcluster.slices.grouping import GRAPH
from mwcluster.slices.levels import Levels
from mwcluster.tensor.base import Tensor
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.tuner import Outcome, Tuner

R = TypeVar("R", bound=Record)


def record_of(
    kind: type[R],
    outcome: Outcome,
    tuner: Tuner,
    preparation: Preparation,
    notes: Sequence[str],
    judged_by: Mapping[str, Any],
    given: Tensor,
    criterion: Criterion | None = None,
) -> R:
    """The record of a search on prepared data. `notes` say what happened before it.

    `judged_by` holds the arguments that asked for another criterion than the method's own.
    `given` is the data as it was read.
    """
    best = outcome.best
    tensor = tuner.tensor
    params = {**tuner.method.settings(), **best.params, **judged_by, "random_state": tuner.seed}
    if preparation:
        params["prepare"] = preparation.settings(tensor.axes)
    diagnostics = {**outcome.diagnostics, **best.details, **best.diagnostics}
    modes = range(tensor.ndim)
    chosen = {name: v for name, v in best.params.items() if name in tuner.method.parameters()}
    method = tuner.method.replace(**chosen)
    groupings = [method.own_grouping(tuner.views, mode) for mode in modes]
    paths = [path_through(diagnostics, params, mode) for mode in modes]

    fit = replace(best, model=best.model.canonical().true_to_labels(tensor, tuner.views))
    findings = Findings.of(fit, tensor)
    levels = [find_levels(tensor, findings, d, groupings[d], paths[d]) for d in modes]
    return kind(
        method=tuner.method.name,
        criterion=tuner.criterion,
        params=_copied(params),
        objective=float(best.objective),
        history=np.array(best.history, dtype=np.float64),
        converged=bool(best.converged),
        diagnostics=_copied(diagnostics),
        score=outcome.trial.score,
        _tuning=tuning_frame(outcome, tensor.ndim),
        notes=(*notes, *best.remarks, *outcome.remarks),
        preparation=preparation,
        reading=given.reading,
        _annotations=given.annotations,
        kind=given.known_kind.name if given.known_kind else None,
        _found_by=tuple(GRAPH if grouping else method.name for grouping in groupings),
        _account=account_of(outcome, method, criterion, tuner, groupings),
        **fields_of(fit, tensor, findings, levels, given),
    )


def tuning_frame(outcome: Outcome, order: int) -> pd.DataFrame:
    """The record of a search, made once since the trials are not kept."""
    trials = outcome.trials
    settings = [{**trial.params, **trial.details} for trial in trials]
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for row in settings for name in row if name != "n_clusters"):
        values = [row.get(name) for row in settings]
        if not any(getattr(value, "ndim", 0) > 1 for value in values):
            columns[name] = _column(values)
    for d in range(order):
        sizes = [trial.n_clusters[d] if trial.n_clusters else None for trial in trials]
        columns[f"n_clusters_{d}"] = pd.array(sizes, dtype="Int64")
    for name in ("objective", "loglik", "df", "score"):
        columns[name] = np.array([getattr(trial, name) for trial in trials], dtype=np.float64)
    columns["converged"] = [bool(trial.converged) for trial in trials]
    columns["eligible"] = [trial.priority == outcome.trial.priority for trial in trials]
    columns["selected"] = np.arange(len(trials)) == outcome.selected
    columns["error"] = pd.array([trial.error for trial in trials], dtype="string")
    return pd.DataFrame(columns)


def _column(values: Sequence[Any]) -> Any:
    given = [value for value in values if value is not None]
    if given and all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in given):
        whole = all(isinstance(value, numbers.Integral) for value in given)
        return pd.array(values, dtype="Int64") if whole else np.array(values, dtype=np.float64)
    return pd.array([None if value is None else brief(value) for value in values], dtype="string")


def fields_of(
    fit: Candidate,
    tensor: Tensor,
    findings: Findings,
    levels: Sequence[Levels | None],
    given: Tensor,
) -> dict[str, Any]:
    """The fields of a record that follow from the chosen fit and the data alone."""
    model = fit.model
    own_markers = model.find_markers(tensor)
    finest = [own.finest if own else labels for own, labels in zip(levels, model.labels)]
    finest_tables = None
    if sizes_of(finest) != model.n_clusters:
        tables = findings.tables
        if isinstance(tables, CountTables):
            tables = CountTables.of(tensor, finest, tables.bases)
        else:
            tables = tables.of(tensor, finest)
        finest_tables = with_presence(tables, given).trimmed()
    findings = replace(findings, tables=with_presence(findings.tables, given))
    return {
        "model": model,
        "axes": tensor.axes,
        "loglik": float(fit.loglik),
        "df": float(fit.df),
        "n_observed": tensor.n_observed,
        "_markers": slice_markers(findings.tables) if own_markers is None else own_markers,
        "_gaps": findings.gaps(),
        "_findings": findings.trimmed(),
        "_levels": tuple(levels),
        "_finest": finest_tables,
    }


def _copied(value: Any) -> Any:
    """Arrays of our own, since freezing must not reach those that the caller passed."""
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    if type(value) in (tuple, list):
        return tuple(map(_copied, value))
    if hasattr(value, "as_setting"):  # a parameter object's plain form, which can be saved
        return value.as_setting()
    return value.copy() if isinstance(value, np.ndarray) else value
