"""The criterion `separation`: ICL where the block model holds, else the groups that stand apart.

ICL takes every cell for an independent draw. Real slices vary within their groups along a few
shared directions, so that nearly every split is significant. In such a mode the number of clusters
is that of the neighbour graph's best partition. The criterion only asks the method for that
number, and the labels stay the method's own. A method whose labels are those partitions, as
`graph`'s are, gets that number in every mode. But a mode of up to five slices is left to ICL.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mwcluster.contract.candidate import Candidate
from mwcluster.contract.diagnostics import SEPARATION
from mwcluster.models.points import block_points
from mwcluster.parameters import Integer, parameter
from mwcluster.slices.borders import Borders
from mwcluster.slices.grouping import MAX_CLUSTERS, Grouping
from mwcluster.slices.views import FEW_SLICES, ModeView
from mwcluster.slices.whiteness import MANY_SLICES
from mwcluster.tuning.information import ICL
from mwcluster.tuning.tuner import Outcome, Trial, Tuner

_FIRST_LIMIT = 12  # ICL goes further only once its clusters have proved to be real


class Separation(ICL):
    """ICL where the block model holds; elsewhere, the groups that stand apart.

    See docs/tuning.md. A candidate's score in the tuning frame is its ICL.

    Examples:
        >>> data = mw.datasets.load_serology()
        >>> mw.tune(data, "graph", mw.Separation(max_clusters=6), random_state=0).n_clusters[0]
        2
    """

    name = SEPARATION

    max_clusters: int = parameter(
        default=MAX_CLUSTERS,
        rule=Integer(2),
        doc="The most clusters in a mode where the model fails.",
    )

    def select(self, tuner: Tuner) -> Outcome:
        tensor = tuner.tensor
        curves: dict[int, pd.DataFrame] = {}
        left_to_icl = []
        for mode, n in enumerate(tensor.shape):
            if tuner.wanted[mode] or n <= FEW_SLICES:
                continue
            grouping = tuner.method.own_grouping(tuner.views, mode)
            is_gaussian = tuner.scope.declared.even_noise
            if grouping or (is_gaussian and _is_beyond_icl(tuner.views[mode])):
                tuner, curves[mode] = self._with_best_size(tuner, mode, tuner.views[mode], grouping)
            else:
                proven = tuner.views[mode].screening.n_clusters if is_gaussian else None
                tuner = tuner.with_limit(mode, max(_FIRST_LIMIT, 2 * (proven or 0)))
                left_to_icl.append(mode)

        # Search, and search again for as long as the fit shows that ICL was wrong or held back.
        earlier: list[Trial] = []
        while True:
            outcome = tuner.run(self.scorer(tensor))
            searched = tuner
            for mode in left_to_icl:
                if mode in curves:
                    continue
                k = outcome.best.model.n_clusters[mode]
                is_at_limit = outcome.best.sizes is not None and k >= tuner.limits.get(mode, np.inf)
                if view := _view_if_doubted(tuner, outcome.best, mode, is_at_limit):
                    tuner, curves[mode] = self._with_best_size(tuner, mode, view, None)
                elif is_at_limit:
                    tuner = tuner.with_limit(mode, 2 * k)
            if tuner is searched:
                break
            earlier += [replace(trial, priority=(np.inf,)) for trial in outcome.trials]

        trials = [*earlier, *outcome.trials]
        outcome = replace(outcome, trials=trials, selected=len(earlier) + outcome.selected)
        if not curves:
            return outcome
        frame = pd.concat([curves[mode] for mode in sorted(curves)], ignore_index=True)
        asked = {name: v for name, v in tuner.method.settings().items() if name == "n_clusters"}
        return replace(
            outcome,
            best=outcome.best.with_params(asked),  # so that the result's `params` repeat the fit
            diagnostics={**outcome.diagnostics, SEPARATION: frame},
            remarks=self._remarks(frame),
        )

    def _with_best_size(
        self, tuner: Tuner, mode: int, view: ModeView, grouping: Grouping | None
    ) -> tuple[Tuner, pd.DataFrame]:
        """The search held to the number of clusters that stand apart best, and each one's score."""
        grouping = grouping or view.grouping
        sizes = tuner.options(mode) or grouping.sizes_up_to(self.max_clusters)
        verdict = view.choose_size(sizes, grouping)
        curve = pd.DataFrame(grouping.describe(k) for k in verdict.merits)
        curve.insert(0, "mode", tuner.tensor.modes[mode])
        curve["selected"] = curve["n_clusters"] == verdict.n_clusters
        return tuner.with_size(mode, verdict.n_clusters), curve

    def _remarks(self, curves: pd.DataFrame) -> tuple[str, ...]:
        chosen = curves[curves["selected"]]
        remarks = [
            f"The numbers of clusters of {', '.join(map(repr, chosen['mode']))} were chosen by "
            "how far the groups stand apart."
        ]
        for mode, k in zip(chosen["mode"], chosen["n_clusters"]):
            if self.max_clusters - 1 <= k <= self.max_clusters:
                remarks.append(
                    f"{mode!r} is at the criterion's `max_clusters`, and may have more groups. "
                    "Raise that, or give a range in `n_clusters`."
                )
        return tuple(remarks)


def _is_beyond_icl(view: ModeView) -> bool:
    """Whether the block model fails in a mode, or its clusters are known without a search."""
    return view.departs_from_blocks or view.screening.start is not None


def _view_if_doubted(tuner: Tuner, fit: Candidate, mode: int, is_at_limit: bool) -> ModeView | None:
    """The slices among which to choose again, or None if the fit's clusters of a mode stand."""
    tensor = tuner.tensor
    labels = fit.model.labels[mode]
    k = fit.model.n_clusters[mode]
    seen = tensor.slice_counts(mode) > 0
    if tuner.scope.declared.even_noise and fit.sizes:
        points = block_points(tensor.summarised(), fit.model.labels, mode)
        view = tuner.views[mode]
        if view.blocks_hold(labels, points, needs_gaps=is_at_limit):
            return None
        # Odd noise has done no harm if every border is clear, and no outlier is a cluster.
        has_stray = len(labels) >= MANY_SLICES and np.bincount(labels).min() == 1
        is_clear = Borders.of(points[seen], labels[seen]).all_clear
        return None if is_clear and not has_stray and not is_at_limit else view

    # Counts and decompositions are judged on their own points, by the gaps alone.
    points = fit.embedding(tensor, mode)
    borders = Borders.of(points[seen], labels[seen])
    if k == 1 or borders.all_clear:
        return None
    # No likelihood stands behind a decomposition's clusters, so all their borders must be clear.
    if fit.sizes and not is_at_limit and (k <= FEW_SLICES or borders.separated):
        return None
    return ModeView.of_points(points, seen)
