"""Selection by the error on data that the fit has not seen."""

from dataclasses import replace
from functools import partial

import numpy as np

from mwcluster.contract.account import Account
from mwcluster.contract.candidate import Candidate
from mwcluster.models import Likelihood
from mwcluster.numerics.streams import stream
from mwcluster.parameters import Real, parameter
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.split import Split, split_for
from mwcluster.tuning.tuner import Outcome, Trial, Tuner
from mwcluster.typing import Array

_GROUPS = 64  # losses are kept as this many group means, enough for a paired standard error


class Holdout(Criterion):
    """Error on held-out cells; for counts, on a binomial thinning.

    The search runs on the training part, and its choice is then fitted to all of the data.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20), 2, noise=0.3, random_state=0).data
        >>> mw.tune(data, "block", mw.Holdout(fraction=0.2), random_state=0).n_clusters
        (2, 2)
    """

    name = "holdout"

    fraction: float = parameter(
        default=0.1,
        rule=Real(0.001, 0.9),
        doc="The share of the cells, or of the counts, that is held out.",
    )
    se_factor: float = parameter(
        default=2.0,
        rule=Real(),
        doc="Take the simplest candidate within this many standard errors of the best.",
    )

    def give_account(self) -> Account:
        return Account(f"the error on {self.fraction:.0%} of the data, which was held out")

    def select(self, tuner: Tuner) -> Outcome:
        likelihood = tuner.scope.declared
        rng = stream(tuner.seed)
        split = split_for(tuner.method, likelihood, tuner.tensor, self.fraction, rng)
        rehearsal = tuner.run(partial(_group_losses, split, likelihood), split.train)
        chosen = _simplest_near(rehearsal, self.se_factor)
        return replace(rehearsal, selected=rehearsal.trials.index(chosen), diagnostics={})


def _group_losses(split: Split, likelihood: Likelihood, candidate: Candidate) -> Array:
    losses = likelihood.losses(candidate.model, split.train, split.cells, split.values)
    n_groups = min(_GROUPS, len(losses))
    return np.bincount(np.arange(len(losses)) % n_groups, losses) * n_groups / len(losses)


def _simplest_near(outcome: Outcome, se_factor: float) -> Trial:
    """All candidates meet the same cells, so the error that counts is that of their difference."""
    best = outcome.trial

    def near(trial: Trial) -> bool:
        excess = trial.losses - best.losses
        return bool(excess.mean() <= se_factor * excess.std(ddof=1) / np.sqrt(len(excess)))

    rivals = [t for t in outcome.trials if t.priority == best.priority and near(t)]
    rivals.append(best)
    return min(rivals, key=lambda trial: (trial.df, trial.score))
