"""Runs a method's search for a criterion, keeping a row for every candidate and the best whole."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mwcluster.contract.candidate import Candidate, Failure, MalformedCandidate
from mwcluster.contract.scope import Scope
from mwcluster.contract.search import Scorer, Search, product_of
from mwcluster.contract.solver import Solver
from mwcluster.errors import InputError, PluginError
from mwcluster.parallel.executor import Executor
from mwcluster.slices.views import Views
from mwcluster.tensor.base import Tensor
from mwcluster.tuning.grid import Grid
from mwcluster.tuning.ranges import Ranges


class BadScore(PluginError):
    """A criterion's fault, which must not pass for the failure of one candidate."""


@dataclass(frozen=True, eq=False)
class Trial:
    """What is kept of a candidate: a row of the tuning frame.

    Candidates are ranked by `priority` first, and only then by their scores. It holds three
    numbers, and lower is better in each: the distance from the numbers of clusters that were asked
    for, whether it is only a stepping stone, and whether it is saturated or over a limit.
    """

    params: Mapping[str, Any]
    details: Mapping[str, float] = field(default_factory=dict)
    n_clusters: tuple[Any, ...] | None = None
    loglik: float = math.nan
    df: float = math.nan
    objective: float = math.nan
    score: float = math.nan
    losses: Any = None
    converged: bool = False
    priority: tuple[float, ...] = (math.inf,)
    error: str | None = None

    @property
    def standing(self) -> tuple[float, ...]:
        """Another name for `priority`."""
        return self.priority


@dataclass(frozen=True, init=False)
class Outcome:
    """The chosen candidate, and the trials among which it is `trials[selected]`.

    Args:
        best: The candidate.
        trials: A row of the tuning frame for each candidate, with its `params`, `n_clusters` and
            `score`.
        selected: The position of the chosen one.
        diagnostics: They go into the result's.
        remarks: Sentences for the result's `notes`.
        notes: Another name for `diagnostics`.
    """

    best: Candidate
    trials: list[Trial]
    selected: int
    diagnostics: Mapping[str, Any]
    remarks: tuple[str, ...]

    def __init__(
        self,
        best: Candidate,
        trials: list[Trial],
        selected: int,
        diagnostics: Mapping[str, Any] | None = None,
        remarks: tuple[str, ...] = (),
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        diagnostics = (diagnostics or {}) if notes is None else notes
        vars(self).update(
            best=best, trials=trials, selected=selected, diagnostics=diagnostics, remarks=remarks
        )

    @property
    def trial(self) -> Trial:
        """The row of the chosen candidate."""
        return self.trials[self.selected]

    @property
    def notes(self) -> Mapping[str, Any]:
        """Another name for `diagnostics`."""
        return self.diagnostics


@dataclass(frozen=True)
class Tuner:
    """A criterion's window on the search. It runs the method without saying which it is.

    Attributes:
        tensor: The data.
        sizes: The numbers of clusters that each mode may have.
        pilot_scorer: A criterion of single fits, for a search that only prepares a choice.
        views: Each mode's principal scores, which the method shares.
        scope: The method's likelihood on this data, and the others that are installed.
        source: The plugin that the method came from, for error messages.
        limits: The most clusters that a candidate may have, for the modes that have a limit.
        is_last: Given the rows and the best of them, whether that fit will be kept. If not, the
            work that its method put off is not done.
    """

    method: Solver
    criterion: str
    tensor: Tensor
    grid: Grid
    sizes: Ranges
    pilot_scorer: Scorer
    seed: int
    executor: Executor
    views: Views
    scope: Scope
    source: str = ""
    limits: Mapping[int, int] = field(default_factory=dict)
    is_last: Callable[[Sequence[Trial], Trial], bool] | None = None

    @property
    def guide(self) -> Scorer:
        """Another name for `pilot_scorer`."""
        return self.pilot_scorer

    @property
    def wanted(self) -> tuple[int | None, ...]:
        """The clusters asked for in each mode, or None where they are to be chosen."""
        return self.sizes.fixed

    def options(self, mode: int) -> list[int] | None:
        """The numbers of clusters that the user allows a mode; None if any will do."""
        return self.sizes.allowed[mode]

    def with_limit(self, mode: int, most: int) -> Tuner:
        """The same search, in which a mode with more than `most` clusters is not eligible.

        On a grid, the limit moves up to a number that is listed, and the rest are not fitted.
        """
        limits = {d: limit for d, limit in self.limits.items() if d != mode}
        options = self.options(mode)
        if options is None:
            limits[mode] = most
        elif len(from_limit := [k for k in options if k >= most]) > 1:
            limits[mode] = from_limit[0]
        return replace(self, limits=limits)

    def with_size(self, mode: int, k: int) -> Tuner:
        """The same search, asked for k clusters in one mode."""

        def resized(sizes: Sequence[int | None]) -> tuple[int | None, ...]:
            return (*sizes[:mode], k, *sizes[mode + 1 :])

        limits = {d: most for d, most in self.limits.items() if d != mode}
        tuner = replace(self, sizes=self.sizes.with_size(mode, k), limits=limits)
        if "n_clusters" in self.grid:
            requests = [sizes or (None,) * self.tensor.ndim for sizes in self.grid["n_clusters"]]
            kept = dict.fromkeys(resized(sizes) for sizes in requests if sizes[mode] in (None, k))
            return replace(tuner, grid={**self.grid, "n_clusters": list(kept)})
        if "n_clusters" in self.method.parameters():
            return replace(tuner, method=self.method.replace(n_clusters=tuner.wanted))
        return tuner

    def with_separate(self, mode: int) -> Tuner:
        """The same search with a mode added to the method's `separate_modes`, if it has that.

        No built-in criterion does this, since it changes how the labels are made.
        """
        settings = self.method.settings()
        if "separate_modes" not in settings:
            return self
        named = {*(settings["separate_modes"] or ()), self.tensor.modes[mode]}
        modes = tuple(name for name in self.tensor.modes if name in named)
        # On the grid it reaches the chosen fit's parameters, so that the result credits `graph`.
        grid = {**self.grid, "separate_modes": [modes]}
        return replace(self, method=self.method.replace(separate_modes=modes), grid=grid)

    def run(self, scorer: Scorer, tensor: Tensor | None = None) -> Outcome:
        """Search, on the data or on another sample of it, and choose the lowest score."""
        if tensor is not None and tensor is not self.tensor:
            outcome = replace(self, tensor=tensor, views=Views(tensor)).run(scorer)
            return replace(outcome, best=replace(outcome.best, of_sample=True))
        declared = self.method.parameters()
        own = {name: values for name, values in self.grid.items() if declared[name].searched}
        points = product_of({name: v for name, v in self.grid.items() if name not in own})
        if "n_clusters" in own:
            own["n_clusters"] = self._within_limits(own["n_clusters"])
        tuner = replace(self, grid=own)
        try:
            if len(points) == 1:
                return _best_of([tuner._walk(scorer, points[0])], self.method.name)
            alone = replace(tuner, executor=Executor())
            return _best_of(self.executor.map(_walk, (alone, scorer), points), self.method.name)
        except MalformedCandidate as error:
            source = f" of {self.source}" if self.source else ""
            message = f"The method {self.method.name!r}{source} gave a malformed result: {error}."
            raise PluginError(message) from None

    def refit(self, trial: Trial) -> Outcome:
        """The fit to the whole data most like a trial on another sample, or of other sizes."""
        settings = portable(self.method, trial.params, trial.n_clusters)
        tuner = replace(
            self,
            method=self.method.replace(**settings),
            grid={name: values for name, values in self.grid.items() if name not in settings},
            sizes=Ranges.among([trial.n_clusters or self.wanted], self.tensor.ndim),
        )
        outcome = tuner.run(self.pilot_scorer)
        return replace(outcome, best=outcome.best.with_params(settings))

    def completed(self, outcome: Outcome) -> Outcome:
        """A criterion's choice as a fit to all the data, if it was made on another sample."""
        if not outcome.best.of_sample:
            return outcome
        final = self.refit(outcome.trial)
        return replace(
            outcome, best=final.best, diagnostics={**outcome.diagnostics, **final.diagnostics}
        )

    def _within_limits(self, requests: Sequence[Any]) -> Sequence[Any]:
        def within(sizes: Sequence[int | None]) -> bool:
            return all((sizes[mode] or 1) <= most for mode, most in self.limits.items())

        return [sizes for sizes in requests if not sizes or within(sizes)] or requests

    def _walk(self, scorer: Scorer, point: Mapping[str, Any]) -> Outcome | list[Failure]:
        """One pass through the method's own candidates."""
        with self.scope.entered():
            return self._walk_in_scope(scorer, point)

    def _walk_in_scope(self, scorer: Scorer, point: Mapping[str, Any]) -> Outcome | list[Failure]:
        is_default = scorer is self.pilot_scorer or self.criterion == self.method.default_criterion
        search = Search(
            tensor=self.tensor,
            grid=self.grid,
            wanted=point.get("n_clusters") or self.wanted,
            seed=self.seed,
            scorer=scorer,
            executor=self.executor,
            usual=is_default,
            shared_views=self.views,
            limits=self.limits,
        )
        trials: list[Trial] = []
        failures = []
        best = None
        selected = 0
        for found in self.method.replace(**point).candidates(self.tensor, search):
            if isinstance(found, Failure):
                failures.append(found.at(point))
                trials.append(failed(failures[-1]))
                continue
            trials.append(self._trial(found, point, search))
            if best is None or _rank(trials[-1]) < _rank(trials[selected]):
                best = found
                selected = len(trials) - 1
            self.executor.progress.note(len(trials), trials[selected].n_clusters)
        if best is None:
            return failures
        if self.is_last is None or self.is_last(trials, trials[selected]):
            best = search.finished(best)
        best = self._with_asked_sizes(best)
        priority = trials[selected].priority
        trials[selected] = replace(self._trial(best, point, search), priority=priority)
        return Outcome(best.with_params(point), trials, selected, search.diagnostics)

    def _with_asked_sizes(self, best: Candidate) -> Candidate:
        """A model that derives its labels gets the user's sizes, whatever its method did."""
        if best.model.partitions_first or not any(self.sizes.allowed):
            return best
        best = best.with_sizes(self.wanted)
        if all(ks is None or len(ks) == 1 for ks in self.sizes.allowed):
            return best
        return best.with_sizes(self.sizes.nearest(best.model.n_clusters))

    def _trial(self, found: Candidate, point: Mapping[str, Any], search: Search) -> Trial:
        losses = search.losses(found)
        sizes = found.sizes
        if np.isnan(np.mean(losses)):
            raise BadScore(
                f"The criterion {self.criterion!r} gave NaN for a candidate, not a score."
            )
        too_many = search.saturated(found) or search.over_limit(found)
        return Trial(
            params={**point, **found.params},
            details=found.details,
            n_clusters=sizes,
            loglik=found.loglik,
            df=found.df,
            objective=found.objective,
            score=float(np.mean(losses)),
            losses=losses,
            converged=found.converged,
            priority=(search.distance(sizes), not found.eligible, too_many),
        )


def portable(
    method: Solver, params: Mapping[str, Any], n_clusters: Sequence[int] | None
) -> dict[str, Any]:
    """The settings that ask a method for a model like this one, on another sample of the data."""
    declared = method.parameters()
    settings = {
        name: v for name, v in params.items() if name in declared and declared[name].portable
    }
    if n_clusters is not None and "n_clusters" in declared:
        settings["n_clusters"] = tuple(n_clusters)
    return settings


def failed(failure: Failure) -> Trial:
    """The row of a candidate that could not be fitted."""
    return Trial(failure.params, error=failure.error)


def _walk(shared: tuple[Tuner, Scorer], point: Mapping[str, Any]) -> Outcome | list[Failure]:
    tuner, scorer = shared
    try:
        return tuner._walk(scorer, point)
    except (MalformedCandidate, BadScore):
        raise
    except Exception as error:
        return [Failure.of(point, error)]


def _rank(trial: Trial) -> tuple[float, ...]:
    """Scores that differ only by rounding tie, and the earlier candidate stays."""
    return (*trial.priority, float(f"{trial.score:.12g}"))


def _best_of(walks: Iterable[Outcome | list[Failure]], method: str) -> Outcome:
    trials: list[Trial] = []
    failures: list[Failure] = []
    winner = None
    selected = 0
    for walk in walks:
        if isinstance(walk, list):
            failures += walk
            trials += map(failed, walk)
            continue
        if winner is None or _rank(walk.trial) < _rank(winner.trial):
            winner = walk
            selected = len(trials) + walk.selected
        trials += walk.trials
    if winner is not None:
        return Outcome(winner.best, trials, selected, winner.diagnostics)
    if not failures:
        raise MalformedCandidate("it yielded no candidate")
    if failures[0].bad_input:
        raise InputError(failures[0].error)
    message = f"Every candidate of {method!r} failed, the first with {failures[0].error}"
    raise PluginError(message) from failures[0].cause()
