"""From a call's arguments to what will run: the method, and the data as it will see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mwcluster.contract.solver import Solver
from mwcluster.errors import InputError, unknown, warn
from mwcluster.parameters import is_sequence
from mwcluster.preparation import Log, Preparation, Prepared, prepared
from mwcluster.preparation.cautions import (
    coarse_column_note,
    code_caution,
    copies_note,
    empty_slice_notes,
)
from mwcluster.preparation.request import parse
from mwcluster.preparation.units import find_imbalance
from mwcluster.registry import registry
from mwcluster.registry.admission import admit
from mwcluster.registry.choice import AUTO, MEASUREMENTS, best_suited, choose_method
from mwcluster.slices.views import Views
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.survey import SMALL_CELLS

_FOR_ANY_METHOD = {"n_clusters", "prepare", "random_state", "n_jobs", "shared_modes"}
_FEW_CLUSTERS = 12  # more may be the rounded values of one column that outweighs the rest


@dataclass(frozen=True)
class Plan:
    """A method with its settings, the data that it will get, and sentences on why."""

    method: Solver
    tensor: Tensor
    preparation: Preparation
    notes: tuple[str, ...]


def make_plan(
    tensor: Tensor,
    method: str | Solver | type[Solver] | None,
    params: Mapping[str, Any],
    searched: bool = False,
) -> Plan:
    """Pick the method if it is left open, prepare the data, and check that the two agree.

    Args:
        tensor: The data as given.
        method: As for `fit`.
        params: The method's parameters, with `prepare`, `random_state` and `n_jobs`.
        searched: Whether the call gave a criterion or a grid.
    """
    if not tensor.n_observed:
        raise InputError("Every cell of the data is missing.")
    if method is None and (searched or _describes_a_fit(params, tensor.ndim)):
        estimator, data, notes = _implied(tensor, params)
    elif method is None or (isinstance(method, str) and method == AUTO):
        estimator, data, notes = _automatic(tensor, params)
    else:
        estimator, data = _named(tensor, method, params)
        notes = data.notes
    if tensor.notes:
        notes = (f"The data was read with {'; '.join(tensor.notes)}.", *notes)
    notes = (*notes, *empty_slice_notes(tensor))
    if _is_small(tensor) and (caution := code_caution(tensor)):
        warn(caution)
        notes = (*notes, caution)
    if _is_small(tensor) and (copies := copies_note(tensor)):
        notes = (*notes, copies)
    return Plan(estimator, _admitted(data, estimator), data.preparation, notes)


def as_method(method: str | Solver | type[Solver], /, **params: Any) -> Solver:
    """A fresh estimator with the given parameters."""
    if not isinstance(method, Solver | type):
        names = list(registry().methods)
        if not isinstance(method, str) or method not in names:
            raise unknown("method", method, names if method == AUTO else [AUTO, *names])
        method = registry().methods[method]
    estimator = method() if isinstance(method, type) else method
    if not isinstance(estimator, Solver):
        raise InputError(f"`method` must be a method's name or an estimator, not {method!r}.")
    return estimator.replace(**params)


def _describes_a_fit(params: Mapping[str, Any], order: int) -> bool:
    """Whether the call sets a method's own parameters, or every mode's number of clusters.

    A number for some of the modes, or a range, leaves a choice to be made, and suits any method.
    """
    if params.keys() - _FOR_ANY_METHOD:
        return True
    sizes: Any = params.get("n_clusters")
    if isinstance(sizes, Mapping):
        sizes = list(sizes.values())
    if not is_sequence(sizes):
        return sizes is not None
    return len(sizes) == order and not any(k is None or is_sequence(k) for k in sizes)


def _automatic(
    tensor: Tensor, params: Mapping[str, Any]
) -> tuple[Solver, Prepared, tuple[str, ...]]:
    """The user's own steps come first, since they may change what kind of data it is."""
    others = {name: value for name, value in params.items() if name != "prepare"}
    asked = AUTO if params.get("prepare") is None else params["prepare"]
    if parse(asked, tensor.axes) == [(AUTO, None)]:
        choice = choose_method(tensor)
        likelihood = registry().scope_of(as_method(choice.method, **others), tensor).declared
        data = prepared_for(tensor, AUTO, for_counts=not likelihood.rescalable)
        notes = (choice.note, *data.notes)
    else:
        data = prepared(tensor, asked)
        choice = choose_method(data.tensor)
        notes = (*data.notes, choice.note)
    if caution := coarse_column_note(tensor):
        notes = (*notes, caution)
    return as_method(choice.method, **others), data, notes


def _implied(tensor: Tensor, params: Mapping[str, Any]) -> tuple[Solver, Prepared, tuple[str, ...]]:
    """Settings without a method are for the method for measurements, on the data as given."""
    estimator, data = _named(tensor, best_suited(MEASUREMENTS), params)
    note = f"The call gave settings but no method, so {estimator.name!r} was used"
    if params.get("prepare") is not None:
        return estimator, data, (*data.notes, f"{note}.")
    if estimator.criterion is None:
        estimator = estimator.replace(criterion="icl")
    return estimator, data, (f"{note} on the data as given. Name 'auto' to have it prepared.",)


def _named(
    tensor: Tensor, method: str | Solver | type[Solver], params: Mapping[str, Any]
) -> tuple[Solver, Prepared]:
    estimator = as_method(method)
    others = dict(params)
    asked = estimator.prepare if estimator.takes_prepare() else None
    if "prepare" not in estimator.parameters():
        asked = others.pop("prepare", asked)
    estimator = estimator.replace(**others)
    likelihood = registry().scope_of(estimator, tensor).declared
    if asked is None and likelihood.even_noise:
        _warn_about_units(tensor)
    return estimator, prepared_for(tensor, asked, for_counts=not likelihood.rescalable)


def prepared_for(tensor: Tensor, asked: Any, for_counts: bool = False) -> Prepared:
    """The data after the steps that are asked for. "auto" takes none that could merge groups."""
    data = prepared(tensor, asked, for_counts)
    if data.preparation and parse(asked, tensor.axes) == [(AUTO, None)]:
        is_skewed = any(isinstance(step, Log) for step in data.preparation.steps)
        if follows_block_model(tensor, is_skewed):
            reason = "its longest mode has distinct groups as it is, which a change could merge"
            return Prepared(tensor).noting("The data was not transformed", reason)
    return data


def follows_block_model(tensor: Tensor, is_skewed: bool = False) -> bool:
    """Whether the longest mode has clusters with gaps between them, and only noise within them.

    Then unequal spreads and skewness come from the blocks' means, and removing them would merge
    clusters. But the few slices that hold the largest values of skewed noise stand apart too. So
    the means of data that `is_skewed` must also account for more of its variance than the noise.
    """
    longest = tensor.shape.index(max(tensor.shape))
    found = Views(tensor)[longest].screening
    if found.n_clusters is None or found.n_clusters > _FEW_CLUSTERS:
        return False
    variance = tensor.moments.scatter / tensor.n_observed
    return not is_skewed or found.sigma**2 < variance / 2


def _warn_about_units(tensor: Tensor) -> None:
    for mode in reversed(range(tensor.ndim)):
        found = find_imbalance(tensor, mode)
        if found and found.decides and not follows_block_model(tensor):
            warn(
                f"In {tensor.modes[mode]!r}, {found.name(tensor.axes)} holds {found.share:.0%} of "
                "the variation, so its units decide the fit. Set `prepare` to 'auto' or to "
                f"'standardize:{tensor.modes[mode]}'; or to 'none', if that is intended."
            )
            return


def _is_small(tensor: Tensor) -> bool:
    return tensor.stored_as != "chunked" and tensor.size <= SMALL_CELLS


def _admitted(data: Prepared, method: Solver) -> Tensor:
    try:
        return admit(data.tensor, method)
    except InputError as error:
        if not data.preparation:
            raise
        steps = ", ".join(data.preparation.settings(data.tensor.axes))
        raise InputError(f"{error} That is after the steps of `prepare`: {steps}.") from None
