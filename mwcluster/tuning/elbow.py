"""The criterion `elbow`: the fit after which more parameters stop paying as they did."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mwcluster.contract.account import Account
from mwcluster.tuning.information import BIC
from mwcluster.tuning.tuner import Outcome, Trial, Tuner

_SHARP = 2.0  # at an elbow, the gain for each parameter falls to under half
_CLIFF = 4.0  # where the model holds, the gain does not taper off but ends at once
_CHANCE_GAIN = 0.5  # the log-likelihood that a parameter gains on noise


class Elbow(BIC):
    """The elbow of the log-likelihood, among the fits that BIC prefers to all simpler ones.

    Where a model is only roughly right, as with variables that are dependent within a class, BIC
    goes on adding clusters. This takes the sharpest bend in the upper hull of the log-likelihood
    over the degrees of freedom (Ceulemans and Kiers 2006). A candidate's score is its BIC.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20), (3, 2), random_state=1).data
        >>> mw.tune(data, "block", mw.Elbow(), random_state=0).n_clusters
        (3, 2)
    """

    name = "elbow"

    def give_account(self) -> Account:
        paper = (
            "Ceulemans, E. and Kiers, H. A. L. (2006). Selecting among three-mode principal "
            "component models of different types and complexities: a numerical convex hull based "
            "method. British Journal of Mathematical and Statistical Psychology 59, 133-150."
        )
        text = (
            "the elbow of the log-likelihood (after Ceulemans and Kiers 2006), up to BIC's choice"
        )
        return Account(text, (paper,))

    def select(self, tuner: Tuner) -> Outcome:
        # On a grid of other parameters each walk sees only its own rows, and cannot tell.
        is_one_walk = tuner.grid.keys() <= {"n_clusters"}
        first = replace(tuner, is_last=_is_at_the_elbow) if is_one_walk else tuner
        outcome = first.run(self.scorer(tuner.tensor))
        chosen = _at_the_elbow(outcome.trials, outcome.trial)
        if chosen is outcome.trial:
            return outcome
        final = tuner.refit(chosen)
        selected = outcome.trials.index(chosen)
        trials = list(outcome.trials)
        trials[selected] = replace(final.trial, priority=chosen.priority)
        return Outcome(final.best, trials, selected, {**outcome.diagnostics, **final.diagnostics})


def _upper_hull(trials: Sequence[Trial]) -> list[Trial]:
    """The fits that no mixture of a simpler and a larger one beats, from simple to large."""
    hull: list[Trial] = []
    for trial in sorted(trials, key=lambda trial: (trial.df, -trial.loglik)):
        if hull and (trial.df == hull[-1].df or trial.loglik <= hull[-1].loglik):
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], trial):
            hull.pop()
        hull.append(trial)
    return hull


def _is_at_the_elbow(trials: Sequence[Trial], by_bic: Trial) -> bool:
    return _at_the_elbow(trials, by_bic) is by_bic


def _at_the_elbow(trials: Sequence[Trial], by_bic: Trial) -> Trial:
    """BIC's choice if the gains end there at once. Else the sharpest bend, or the largest fall."""
    rivals = [trial for trial in trials if trial.priority == by_bic.priority]
    hull = _upper_hull(rivals)
    slopes = np.maximum(list(map(_slope, hull, hull[1:])), _CHANCE_GAIN)
    if hull[-1] is not by_bic or len(hull) < 3 or any(trial.df > by_bic.df for trial in rivals):
        slopes = np.append(slopes, _CHANCE_GAIN)  # nothing larger was worth having
    inner = [i for i in range(1, len(slopes)) if hull[i].df <= by_bic.df]
    if not inner or not math.isfinite(by_bic.score):
        return by_bic
    if hull[inner[-1]] is by_bic and slopes[inner[-1] - 1] > _CLIFF * slopes[inner[-1]]:
        return by_bic
    sharpest = max(inner, key=lambda i: slopes[i - 1] / slopes[i])
    if slopes[sharpest - 1] > _SHARP * slopes[sharpest]:
        return hull[sharpest]
    return hull[max(inner, key=lambda i: slopes[i - 1] - slopes[i])]


def _slope(simpler: Trial, larger: Trial) -> float:
    return (larger.loglik - simpler.loglik) / (larger.df - simpler.df)
