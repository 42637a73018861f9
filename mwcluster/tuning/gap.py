"""The gap statistic as a criterion, mode by mode."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.contract.account import Account
from mwcluster.numerics.gap import BOXES, MAX_CLUSTERS, RULES, GapCurve, gap_curve
from mwcluster.numerics.streams import stream
from mwcluster.parameters import Choice, Integer, Real, parameter
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.tuner import Outcome, Trial, Tuner


class Gap(Criterion):
    """Gap statistic of each mode's slices (Tibshirani, Walther and Hastie 2001).

    A pilot fit gives each mode's slices as points, the statistic counts their clusters, and the
    method is then asked for that many. A candidate's score is minus the sum of its modes' gaps.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20), 2, noise=0.3, random_state=0).data
        >>> mw.tune(data, "block", mw.Gap(n_references=10), random_state=0).n_clusters
        (2, 2)
    """

    name = "gap"

    n_references: int = parameter(
        default=50, rule=Integer(2), doc="The number of reference sets without clusters."
    )
    box: str = parameter(
        default="principal",
        rule=Choice(*BOXES),
        doc="The box that they are drawn in: on the 'principal' axes, or 'uniform' on the given.",
    )
    rule: str = parameter(
        default="globalSEmax",
        rule=Choice(*RULES),
        doc="How a number of clusters is read off the curve, as in R's cluster::maxSE.",
    )
    se_factor: float = parameter(
        default=2.0, rule=Real(), doc="The number of standard errors that the rule allows."
    )

    def give_account(self) -> Account:
        paper = (
            "Tibshirani, R., Walther, G. and Hastie, T. (2001). Estimating the number of clusters "
            "in a data set via the gap statistic. Journal of the Royal Statistical Society B 63, "
            "411-423."
        )
        text = (
            f"the gap statistic (Tibshirani et al. 2001), with {self.n_references} reference sets"
        )
        return Account(text, (paper,))

    def select(self, tuner: Tuner) -> Outcome:
        held = tuner
        for mode, k in enumerate(tuner.wanted):
            if k is None and tuner.options(mode) is None:
                held = held.with_limit(mode, MAX_CLUSTERS)
        pilot = held.run(tuner.pilot_scorer)
        sizes = list(tuner.wanted)
        curves = {d: self._curve(tuner, pilot, d) for d, k in enumerate(sizes) if k is None}
        for mode, curve in curves.items():
            sizes[mode] = curve.choose(self.rule, self.se_factor)
        final = _with_sizes(tuner, pilot, tuple(sizes))
        chosen = replace(final.trial, n_clusters=final.best.model.n_clusters)
        trials = [t for t in pilot.trials if t is not final.trial] + [chosen]
        scored = [replace(trial, score=_score(trial, curves)) for trial in trials]
        diagnostics = {**final.diagnostics, "gap": _frame(tuner, curves, sizes)}
        return Outcome(final.best, scored, len(scored) - 1, diagnostics)

    def _curve(self, tuner: Tuner, pilot: Outcome, mode: int) -> GapCurve:
        def mapper(function: Callable[[Any], Any], tasks: list[Any]) -> Iterator[Any]:
            return tuner.executor.map(_call, function, tasks)

        points = pilot.best.embedding(tuner.tensor, mode)
        points = points[tuner.tensor.slice_counts(mode) > 0]
        allowed = [k for k in tuner.options(mode) or () if k < len(points)]
        rng = stream(tuner.seed, mode)
        return gap_curve(points, rng, allowed or None, self.n_references, self.box, mapper)


def _call(function: Callable[[Any], Any], task: Any) -> Any:
    return function(task)


def _with_sizes(tuner: Tuner, pilot: Outcome, sizes: tuple[int | None, ...]) -> Outcome:
    """The method's nearest fit to the sizes, without a second search where none is needed."""
    best = pilot.best
    if not best.model.partitions_first:
        return replace(pilot, best=best.with_sizes(sizes))
    return pilot if best.sizes == sizes else tuner.refit(replace(pilot.trial, n_clusters=sizes))


def _score(trial: Trial, curves: dict[int, GapCurve]) -> float:
    if trial.n_clusters is None:
        return np.nan
    gaps = [dict(zip(c.sizes, c.gap)).get(trial.n_clusters[d], np.nan) for d, c in curves.items()]
    return -float(sum(gaps))


def _frame(tuner: Tuner, curves: dict[int, GapCurve], sizes: list[int | None]) -> pd.DataFrame:
    rows = [
        (tuner.tensor.modes[mode], k, gap, error, k == sizes[mode])
        for mode, curve in curves.items()
        for k, gap, error in zip(curve.sizes, curve.gap, curve.error)
    ]
    return pd.DataFrame(rows, columns=["mode", "n_clusters", "gap", "error", "selected"])
