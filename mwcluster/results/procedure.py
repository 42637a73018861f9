"""A paragraph for a paper's methods section. What only the search knows is written at the fit."""

import math
import numbers
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from mwcluster.base.version import __version__
from mwcluster.contract.account import Account
from mwcluster.contract.diagnostics import CHOSEN_BY, CURVES, SEPARATION, curves_of, path_of
from mwcluster.contract.solver import Solver
from mwcluster.errors import dimensions
from mwcluster.results import frames
from mwcluster.results.record import Record
from mwcluster.results.summary import gaps_in_words
from mwcluster.slices.grouping import Grouping
from mwcluster.slices.references import BONALD, LEVINE, ROUSSEEUW, TRAAG
from mwcluster.slices.views import Views
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.tuner import Outcome, Tuner

_KINDS = {"network": "a network's ties", "mixed": "variables of mixed types", None: "values"}


def account_of(
    outcome: Outcome,
    method: Solver,
    criterion: Criterion | None,
    tuner: Tuner,
    groupings: Sequence[Grouping | None],
) -> Account:
    """Sentences on the method, with its chosen settings, and on what chose the sizes."""
    tensor = tuner.tensor
    own = method.give_account()
    settings = _settings(method)
    words = f"We used mwcluster {__version__} to cluster it by {own.text}{settings}."
    parts = [Account(words, own.references)]
    sizes = outcome.best.model.n_clusters
    from_graph = {
        name: grouping
        for name, grouping, k, n in zip(tensor.modes, groupings, sizes, tensor.shape)
        if grouping and 1 < k < n
    }
    if from_graph:
        parts.append(_graph_account(from_graph, tuner.views))
    judge = criterion.give_account() if criterion else Account(repr(tuner.criterion))
    parts += _choice_accounts(outcome, tuner, judge)
    references = tuple(work for part in parts for work in part.references)
    return Account(" ".join(part.text for part in parts), references)


def _choice_accounts(outcome: Outcome, tuner: Tuner, judge: Account) -> Iterator[Account]:
    """A sentence for each way in which some modes got their numbers of clusters."""
    chosen_by = outcome.diagnostics.get(CHOSEN_BY)
    given = [name for name, k in zip(tuner.tensor.modes, tuner.wanted) if k]
    free = [name for name in tuner.tensor.modes if name not in given]
    if tuner.grid:
        yield Account(f"Only the listed values of {_listed(tuner.grid)} were considered.")
    if given:
        yield Account(f"The number of clusters was set beforehand for {_listed(given)}.")

    by_separation = free if chosen_by == SEPARATION else []
    if (curves := curves_of(outcome.diagnostics, SEPARATION)) is not None:
        by_separation = list(curves["mode"].unique())
    if by_separation:
        words = (
            f"For {_listed(by_separation)}, the number of clusters was chosen by how far they "
            "stand apart: by the sum of the neighbour graph's modularity and the mean silhouette "
            "(Rousseeuw 1987), keeping groups with gaps apart, leaving white noise uncut, and "
            "allowing over 20 clusters only with gaps."
        )
        yield Account(words, (ROUSSEEUW,))
    if chosen_by:
        return

    # The criterion chose the other sizes only if its candidates differed in them.
    rest = [name for name in free if name not in by_separation]
    rivals = [trial for trial in outcome.trials if trial.priority == outcome.trial.priority]
    has_curves = tuner.criterion in CURVES and tuner.criterion != SEPARATION
    varied = [
        name
        for mode, name in enumerate(tuner.tensor.modes)
        if has_curves or len({(trial.n_clusters or tuner.wanted)[mode] for trial in rivals}) > 1
    ]
    if judged := [name for name in rest if name in varied]:
        words = f"For {_listed(judged)}, the number of clusters was chosen by {judge.text}."
        yield Account(words, judge.references)
        rest = [name for name in rest if name not in judged]
    elif len(rivals) > 1:
        words = f"The fit was chosen from {len(rivals)} eligible candidates by {judge.text}."
        yield Account(words, judge.references)
    if rest and "n_clusters" not in tuner.grid:
        yield Account(f"The method found its own number of clusters for {_listed(rest)}.")


def text(result: Record) -> str:
    """See `Result.procedure`."""
    sides = dimensions(f"{n} {mode}" for n, mode in zip(result.shape, result.modes))
    n_missing = math.prod(result.shape) - result.n_observed
    missing = f", with {n_missing:,} missing cell(s)" if n_missing else ""
    holding = _KINDS.get(result.kind, result.kind)
    sentences = [f"The data was an array of {holding}, {sides}{missing}."]
    sentences += [f"{step.describe(result.axes)}." for step in result.preparation.steps]
    shared = result.params.get("shared_modes")
    if isinstance(shared, tuple):
        sentences.append(
            f"{_listed(shared)} list the same nodes. So {shared[1]!r} was replaced by each node's "
            "ties in both directions while the clusters were found."
        )
    account = result._account or _earlier_account(result)
    sentences.append(account.text)
    references = list(account.references)
    if isinstance(shared, tuple):
        sentences.append(f"Then {shared[1]!r} was given the clusters of {shared[0]!r}.")
    if result._uncut is not None and result._uncut.n_clusters != result.n_clusters:
        tree = "their tree"
        if result._levels and not path_of(result.diagnostics):
            tree = (
                "a tree through them, in which the pieces of each mode's neighbour graph (Traag et "
                "al. 2019) merge by the density of their links (Bonald et al. 2018)"
            )
            references += [TRAAG, BONALD]
        fitted = dimensions(result._uncut.n_clusters)
        sentences.append(f"That gave {fitted} clusters, and we took another cut of {tree}.")
    if result.modules is not None:
        sentences.append(f"The fit had {len(result.modules) or 'no'} module(s).")
    sentences.append(_findings(result))
    if not result.converged:
        sentences.append("The solver had not converged when it stopped.")
    sentences.append(f"The random seed was {result.params.get('random_state', 'not recorded')}.")
    return "\n".join([" ".join(sentences), "", *sorted(set(references))]).rstrip()


def _settings(method: Solver) -> str:
    """The plain settings that are not the method's defaults."""
    listed = []
    for name, value in method.settings().items():
        if name in ("n_clusters", "shared_modes") or not _is_plain(value):
            continue
        default = method.parameters()[name].default
        if isinstance(value, tuple) and len(set(value)) == 1 and not isinstance(default, tuple):
            value = value[0]  # it was given once, for all the modes
        if value is not None and not (_is_plain(default) and value == default):
            listed.append(f"{name} = {frames.brief(value)}")
    return f", with {', '.join(listed)}" if listed else ""


def _is_plain(value: object) -> bool:
    if isinstance(value, tuple):
        return all(entry is None or _is_plain(entry) for entry in value)
    return isinstance(value, str | numbers.Real)


def _graph_account(groupings: dict[str, Grouping], views: Views) -> Account:
    each = [
        f"{name!r} on {grouping.scores.shape[1]} axes with {grouping.n_neighbors} neighbours"
        for name, grouping in groupings.items()
    ]
    sentences = [
        "The slices of a mode were placed on their leading principal axes, and each was linked to "
        f"its nearest neighbours (compare Levine et al. 2015): {'; '.join(each)}."
    ]
    if views.tensor.observed:
        sentences.append("For that, missing cells were filled with their expected values.")
    if views.wild:
        sentences.append(f"For that, {views.wild.count} outlying cell(s) were pulled in.")
    if reweighted := [name for name, grouping in groupings.items() if not grouping.n_white]:
        sentences.append(
            f"The axes of {_listed(reweighted)} were reweighted so that none decided alone."
        )
    merging = "the density of their links (Bonald et al. 2018)"
    if plain := [name for name in groupings if name not in reweighted]:
        merging += f", or for {_listed(plain)} by Ward's rule if that parted them better"
    sentences.append(
        "The Leiden algorithm (Traag et al. 2019) cut each graph into small pieces, which were "
        f"merged by {merging}."
    )
    if any(grouping.mixture_steps for grouping in groupings.values()):
        sentences.append("Wherever two clusters touched, a Gaussian mixture placed the border.")
    return Account(" ".join(sentences), (LEVINE, TRAAG, BONALD))


def _earlier_account(result: Record) -> Account:
    """A result of format 1 or 2 has only the names."""
    words = (
        f"We used an earlier release of mwcluster to cluster it by the method {result.method!r}, "
        f"with the criterion {result.criterion!r}."
    )
    if others := result._modes_found_by_others():
        words += (
            f" The labels of {_listed(others)} were not that method's: they came from Ward's or "
            "spectral clustering of the slices' principal scores, judged on their neighbour graph."
        )
    return Account(words)


def _findings(result: Record) -> str:
    parts = []
    for row, n in zip(frames.modes(result).itertuples(), result.shape):
        part = f"{row.n_clusters} for {row.mode!r}"
        if 1 < row.n_clusters < n and not pd.isna(row.separated):
            gaps = gaps_in_words(result, row.mode) if row.separated else "with no clear gaps"
            part += f" ({gaps})"
        parts.append(part)
    return f"The numbers of clusters were {', '.join(parts[:-1])} and {parts[-1]}."


def _listed(names: Iterable[str]) -> str:
    *first, last = map(repr, names)
    return f"{', '.join(first)} and {last}" if first else last
