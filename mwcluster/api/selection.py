"""Which method a call gets, and on what data: the method "auto", and the methods that are named.

With no options, this happens.

1. The data's kind is the one that was declared, or else it is guessed (`Tensor.kind`).
2. The methods that claim that kind are lined up. Counts and networks get `tau`, and mixed data
   `latent_class`. Measurements get `block` and then `graph`, on data that `prepare="auto"` has
   logged or scaled where need be. Data with a time mode gets `trajectories`.
3. Each but the last is asked, before and after its search, whether its model fits the data, and
   the first that does is kept. `block` fits if the slices of a cluster differ by independent noise
   alone. Those of real data seldom do, so most get `graph`.
4. `graph` offers a partition of each mode for every number of clusters (slices/grouping.py), and
   its criterion says which to take (tuning/separation.py).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mwcluster.api.job import Job
from mwcluster.contract.solver import Solver
from mwcluster.errors import InputError, unknown, warn
from mwcluster.parameters import Start
from mwcluster.preparation import Log, Prepared, prepared
from mwcluster.preparation.cautions import (
    coarse_column_note,
    copies_note,
    empty_slice_notes,
)
from mwcluster.preparation.request import listed_steps
from mwcluster.registry import registry
from mwcluster.registry.admission import refusal
from mwcluster.slices.views import Views
from mwcluster.slices.whiteness import MANY_SLICES
from mwcluster.tensor.base import COUNTS, MEASUREMENTS, MIXED, NETWORK, Tensor
from mwcluster.tensor.survey import SMALL_CELLS, Values
from mwcluster.tensor.suspects import suspect_code, suspect_slices
from mwcluster.tensor.units import find_imbalance

AUTO = "auto"

_COMMON_ARGUMENTS = {"prepare", "random_state", "n_jobs", "criterion"}
_TIME = "time"
_KINDS_THAT_WILL_DO = {
    _TIME: (_TIME,),
    MEASUREMENTS: (MEASUREMENTS,),
    COUNTS: (COUNTS, MEASUREMENTS),
    NETWORK: (NETWORK, COUNTS, MEASUREMENTS),
    MIXED: (MIXED, MEASUREMENTS),
}
_TOO_SMALL = 1e-140  # the squares of smaller numbers leave the range of floats
_FEW_VARIABLES = 60  # large data is not read again to warn of the units of a longer mode


def jobs_for(
    tensor: Tensor,
    method: str | Solver | type[Solver] | None,
    params: Mapping[str, Any],
    searched: bool = False,
    adjust: Sequence[str] = (),
) -> list[Job]:
    """The jobs to try, in order. Only "auto" has more than one.

    Args:
        tensor: The data as given.
        method: As for `fit`.
        params: The method's parameters, with `prepare`, `random_state` and `n_jobs`.
        searched: Whether the call gave a criterion or a grid.
        adjust: The annotations that are adjusted for, after the other steps.
    """
    if not tensor.n_observed:
        raise InputError("Every cell of the data is missing.")
    kind = tensor.known_kind
    is_mixed = bool(kind and kind.variables and (kind.is_worded or not kind.is_guess))
    if is_mixed and (adjust or set(listed_steps(params.get("prepare"), tensor)) - {AUTO, "none"}):
        raise InputError(
            "Mixed data takes no step of `prepare`, and no `adjust`. Transform the columns of its "
            "table."
        )
    if method is None and not is_mixed and (searched or _belongs_to_the_first_method(params)):
        jobs = [_implied(tensor, params, adjust)]
    elif method is None or (isinstance(method, str) and method == AUTO):
        jobs = _automatic(tensor, params, adjust)
    else:
        jobs = [_named(tensor, method, params, adjust)]
    reading = (f"The data was read with {'; '.join(tensor.notes)}.",) if tensor.notes else ()
    cautions = _cautions(tensor)
    return [replace(job, notes=(*reading, *job.notes, *cautions)) for job in jobs]


def is_for_categories(
    method: str | Solver | type[Solver] | None, params: Mapping[str, Any]
) -> bool | None:
    """Whether a call's method or its options ask for mixed data; None if they leave that open."""
    if method not in (None, AUTO):
        return as_method(method).accepts.categories
    if _belongs_to_the_first_method(params):
        return False
    for_numbers = {name for claimant in claimants(NETWORK) for name in claimant.parameters()}
    own = claimants(MIXED)[0].parameters().keys() - for_numbers
    return True if own & params.keys() else None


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


def claimants(kind: str) -> list[type[Solver]]:
    """The methods that claim a kind of data, or one that will do for it, the highest claim first.

    In a tie they keep the registry's order, in which the built-in ones come first.
    """

    def claims(method: type[Solver]) -> list[float]:
        return [-method.suits.get(name, 0) for name in _KINDS_THAT_WILL_DO[kind]]

    return sorted((m for m in registry().methods.values() if any(claims(m))), key=claims)


def _automatic(tensor: Tensor, params: Mapping[str, Any], adjust: Sequence[str]) -> list[Job]:
    """The user's own steps come first, since they may change what kind of data it is."""
    settings = {name: value for name, value in params.items() if name != "prepare"}
    asked = AUTO if params.get("prepare") is None else params["prepare"]
    steps = _then_adjusted(asked, adjust, tensor)
    data = Prepared(tensor)
    if steps != [AUTO]:
        data = prepared(tensor, steps, installed=registry().steps)
    declined = data.declined
    is_automatic = steps[:1] == [AUTO] and len(declined) == len(steps) - 1
    if is_automatic:
        data = Prepared(tensor)
    # Steps can make measurements of counts, but they never make counts of measurements.
    source = tensor if tensor.kind == MEASUREMENTS else data.tensor
    taken_for = f"The data's kind is {source.kind!r} ({source.kind_reason})"

    # An option that only one method has calls for that method. Others go to whichever has them.
    lined_up = claimants(source.kind)
    if tensor.axes.time is not None and source.kind in (MEASUREMENTS, COUNTS):
        lined_up = [*claimants(_TIME), *lined_up]
        taken_for += f", {tensor.modes[tensor.axes.time]!r} is time"
    methods = [m for m in lined_up if _takes(m, data.tensor)]
    if not methods:
        raise InputError("No installed method takes this data. See `mw.methods()`.")
    needed = settings.keys() - _shared_options() - _COMMON_ARGUMENTS
    methods = [m for m in methods if needed <= m.parameters().keys()] or methods[:1]

    jobs: list[Job] = []
    for method in methods:
        unused = (settings.keys() & _shared_options()) - method.parameters().keys()
        estimator = as_method(method, **{k: v for k, v in settings.items() if k not in unused})
        notes = [f"{taken_for}, and {method.name!r} was used."]
        notes += [f"It has no `{name}`, so that had no effect." for name in sorted(unused)]
        views = jobs[-1].views if jobs else Views(data.tensor)
        if is_automatic and not jobs and registry().scope_of(estimator, tensor).declared.rescalable:
            data, views = prepared_for(views, AUTO)
        notes += [*data.notes, *declined] if is_automatic else data.notes
        if not method.accepts.categories and (caution := coarse_column_note(tensor)):
            notes.append(caution)
        jobs.append(Job(estimator, views, data.preparation, tuple(notes)))
        if method.find_misfit is Solver.find_misfit:  # it never gives way to the next
            break
    return jobs


def _takes(method: type[Solver], tensor: Tensor) -> bool:
    return refusal(tensor, method) is None and getattr(method.accepts, tensor.stored_as, True)


def _shared_options() -> set[str]:
    """The parameters that several of the methods that "auto" picks from have. A start is none."""
    names = [
        name
        for method in claimants(NETWORK)
        for name, declared in method.parameters().items()
        if not isinstance(declared.rule, Start)
    ]
    return {name for name in names if names.count(name) > 1}


def _belongs_to_the_first_method(params: Mapping[str, Any]) -> bool:
    """Whether the call sets a parameter that is `block`'s alone."""
    own = claimants(MEASUREMENTS)[0].parameters().keys() - _shared_options()
    return bool(own & params.keys())


def _implied(tensor: Tensor, params: Mapping[str, Any], adjust: Sequence[str]) -> Job:
    """Settings without a method are as if the first method for measurements had been named."""
    job = _named(tensor, claimants(MEASUREMENTS)[0], params, adjust)
    note = f"The call gave settings but no method, so {job.method.name!r} was used"
    if adjust or params.get("prepare") is not None:
        return replace(job, notes=(*job.notes, f"{note}."))
    method = job.method.replace(criterion=job.method.criterion or "icl")
    note += " on the data as given. Name 'auto' to have it prepared."
    return replace(job, method=method, notes=(note,))


def _named(
    tensor: Tensor,
    method: str | Solver | type[Solver],
    params: Mapping[str, Any],
    adjust: Sequence[str],
) -> Job:
    estimator = as_method(method)
    others = dict(params)
    asked = estimator.prepare if estimator.takes_prepare() else None
    if "prepare" not in estimator.parameters():
        asked = others.pop("prepare", asked)
    estimator = estimator.replace(**others)
    likelihood = registry().scope_of(estimator, tensor).declared
    views = Views(tensor)
    if asked is None and likelihood.even_noise:
        _warn_about_units(views)
    data, views = prepared_for(
        views, _then_adjusted(asked, adjust, tensor), not likelihood.rescalable
    )
    return Job(estimator, views, data.preparation, data.notes)


def _then_adjusted(prepare: Any, names: Sequence[str], tensor: Tensor) -> list[str]:
    """The steps of `prepare`, and then an `adjust` for each annotation that has none yet."""
    steps = listed_steps(prepare, tensor)
    return [*steps, *(step for name in names if (step := f"adjust:{name}") not in steps)]


def prepared_for(views: Views, asked: Any, for_counts: bool = False) -> tuple[Prepared, Views]:
    """The data after the steps that are asked for. "auto" takes none that could merge groups."""
    tensor = views.tensor
    data = prepared(tensor, asked, for_counts, registry().steps)
    if not data.preparation:
        return data, views
    if listed_steps(asked, tensor) == [AUTO] and tensor.axes.time is None:  # curves are no blocks
        is_skewed = any(isinstance(step, Log) for step in data.preparation.steps)
        if has_distinct_groups(views, is_skewed):
            reason = "its longest mode has distinct groups as it is, which a change could merge"
            return Prepared(tensor).noting("The data was not transformed", reason), views
    return data, Views(data.tensor)


def has_distinct_groups(views: Views, is_skewed: bool = False) -> bool:
    """Whether a longest mode has a few clusters with gaps between them, and only noise within.

    Then unequal spreads and skewness come from the blocks' means, and removing them would merge
    clusters. But many clusters may be the rounded values of one column that outweighs the rest,
    and the few slices that hold the largest values of skewed noise stand apart too. So the means
    of data that `is_skewed` must also account for more of its variance than the noise.
    """
    tensor = views.tensor
    variance = tensor.moments.scatter / tensor.n_observed
    for mode, n in enumerate(tensor.shape):
        if n == max(tensor.shape) and (found := views[mode].screening).n_clusters:
            explains_most = found.sigma**2 < variance / 2
            if found.n_clusters <= MANY_SLICES and (explains_most or not is_skewed):
                return True
    return False


def _warn_about_units(views: Views) -> None:
    tensor = views.tensor
    for mode in reversed(range(tensor.ndim)):
        if tensor.size > SMALL_CELLS and tensor.shape[mode] > _FEW_VARIABLES:
            continue
        found = find_imbalance(tensor, mode)
        if found and found.decides and not has_distinct_groups(views):
            warn(
                f"In {tensor.modes[mode]!r}, {found.name(tensor.axes)} holds {found.share:.0%} of "
                "the variation, so its units decide the fit. Set `prepare` to 'auto' or to "
                f"'standardize:{tensor.modes[mode]}'; or to 'none', if that is intended."
            )
            return


def _cautions(tensor: Tensor) -> list[str]:
    """Sentences on what can decide any fit, and that only the user can put right."""
    cautions = empty_slice_notes(tensor)
    if tensor.stored_as == "chunked" or tensor.size > SMALL_CELLS:
        return cautions
    if 0 < np.abs(Values.of(tensor).sample).max(initial=0) < _TOO_SMALL:
        raise InputError("The data holds only values too small to square. Rescale it.")
    if code := suspect_code(tensor):
        warn(code)
        cautions.append(code)
    for suspect in suspect_slices(tensor):
        if tensor.reading is None:  # a table's reader has warned already
            warn(suspect)
        cautions.append(suspect)
    if copies := copies_note(tensor):
        cautions.append(copies)
    return cautions
