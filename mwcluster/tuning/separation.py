"""The criterion `separation`: ICL where the block model holds, else the groups that stand apart.

ICL takes every cell for an independent draw. Real slices vary within their groups along a few
shared directions, so that nearly every split is significant. Each mode is therefore asked whether
the model holds in it, and the search is held to a few clusters until the answer is known.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.contract.candidate import Candidate
from mwcluster.errors import position
from mwcluster.models.points import block_points
from mwcluster.parameters import Integer, parameter
from mwcluster.slices.borders import MAX_CUTS, Borders
from mwcluster.slices.grouping import MANY_SLICES, Grouping, Merit, best_size, has_stray
from mwcluster.slices.scores import N_AXES
from mwcluster.slices.whiteness import Residuals
from mwcluster.tuning.information import ICL
from mwcluster.tuning.tuner import Outcome, Trial, Tuner

_FIRST_LIMIT = 12  # ICL goes further only once its clusters have proved to be real


class Separation(ICL):
    """ICL where the block model holds; elsewhere, the groups that stand apart.

    See docs/tuning.md. A candidate's score in the tuning frame is its ICL.

    Examples:
        >>> data = mw.datasets.load_serology()
        >>> mw.tune(data, "block", mw.Separation(max_clusters=6), random_state=0).n_clusters[0]
        2
    """

    name = "separation"

    max_clusters: int = parameter(
        default=20, rule=Integer(2), doc="The most clusters in a mode where the model fails."
    )

    def select(self, tuner: Tuner) -> Outcome:
        scorer = self.scorer(tuner.tensor)
        if all(len(tuner.options(mode) or ()) == 1 for mode in range(tuner.tensor.ndim)):
            return tuner.run(scorer)
        modes = _Modes(tuner, self.max_clusters)
        modes.screen()
        earlier: list[Trial] = []
        while True:
            outcome = modes.tuner.run(scorer)
            if not modes.review(outcome.best):
                break
            earlier += [replace(trial, priority=(np.inf,)) for trial in outcome.trials]
        notes = {**outcome.notes, **modes.diagnostics()}
        trials = [*earlier, *outcome.trials]
        selected = len(earlier) + outcome.selected
        best = outcome.best.with_params(modes.settings())
        return Outcome(best, trials, selected, notes, modes.remarks())


class _Modes:
    """What is known about each mode so far, and the search that follows from it."""

    def __init__(self, tuner: Tuner, max_clusters: int) -> None:
        self.tuner = tuner
        self._max_clusters = max_clusters
        self._tensor = tuner.tensor
        self._views = tuner.views
        self._gaussian = tuner.scope.declared.even_noise
        self._given = [len(tuner.options(d) or ()) == 1 for d in range(self._tensor.ndim)]
        self._open = [
            mode
            for mode, n in enumerate(self._tensor.shape)
            if n > MAX_CUTS and tuner.options(mode) not in ([1], [n])
        ]
        self._curves: dict[int, dict[int, Merit]] = {}
        self._chosen: dict[int, int] = {}
        self._has_cuts = False

    def screen(self) -> None:
        """Before any fit: settle the modes in which the model plainly fails, and limit the rest."""
        for mode in list(self._open):
            if self._gaussian and self._fails_outright(mode):
                self._settle(mode, self._views[mode].grouping)
            elif not self._given[mode]:
                found = self._views[mode].screening.n_clusters if self._gaussian else None
                self.tuner = self.tuner.with_limit(mode, max(_FIRST_LIMIT, 2 * (found or 0)))

    def review(self, fit: Candidate) -> bool:
        """Judge the open modes of a fit. True if the search has to run again."""
        before = self.tuner
        # A size that the user gave is looked at last. It is regrouped only if another mode is,
        # since the few blocks of that mode no longer describe its slices.
        for mode in sorted(self._open, key=self._given.__getitem__):
            if self._given[mode] and not self._chosen:
                continue
            if self._gaussian and fit.sizes:
                self._review_blocks(fit, mode)
            elif not self._given[mode]:
                self._review_points(fit, mode)
        return self.tuner is not before

    def settings(self) -> dict[str, Any]:
        """What was asked of the method in the end, so that the result's `params` repeat the fit."""
        asked = self.tuner.method.settings() if self._chosen else {}
        return {name: asked[name] for name in ("n_clusters", "separate_modes") if name in asked}

    def diagnostics(self) -> dict[str, pd.DataFrame]:
        """The partitions that were compared, if any were."""
        rows = [
            {
                "mode": self._tensor.modes[mode],
                "n_clusters": k,
                "modularity": merit.modularity,
                "silhouette": merit.silhouette,
                "separated": merit.separated,
                "score": merit.score,
                "selected": k == self._chosen[mode],
            }
            for mode, curve in sorted(self._curves.items())
            for k, merit in curve.items()
        ]
        return {"separation": pd.DataFrame(rows)} if rows else {}

    def remarks(self) -> tuple[str, ...]:
        """What the user should know of the choice."""
        remarks = []
        if self._gaussian and self._chosen and (wild := self._views.wild):
            remarks.append(
                f"{wild.count} lone cell(s) lie far outside the rest, such as the one at "
                f"{position(wild.example)}. They were pulled in while the groups were found, "
                "but count in the block means."
            )
        if self._chosen:
            names = ", ".join(repr(self._tensor.modes[mode]) for mode in sorted(self._chosen))
            remarks.append(
                f"The groups of {names} were chosen by how far they stand apart, because a "
                "likelihood could take the spread within them for more groups."
            )
        for mode, curve in self._curves.items():
            if max(curve) == self._max_clusters and self._chosen[mode] >= self._max_clusters - 1:
                remarks.append(
                    f"{self._tensor.modes[mode]!r} is at the criterion's `max_clusters`, and may "
                    "have more groups. Raise that, or give a range in `n_clusters`."
                )
        return tuple(remarks)

    def _fails_outright(self, mode: int) -> bool:
        if self._views.wild:
            return True
        # Filled-in cells add an error of their own, which only a fit can tell from a departure.
        if self._tensor.observed or self._tensor.shape[mode] < MANY_SLICES:
            return False
        return not self._views[mode].screening.plausible

    def _review_blocks(self, fit: Candidate, mode: int) -> None:
        seen = self._tensor.slice_counts(mode) > 0
        view = self._views[mode]
        labels = fit.model.labels[mode]
        k = fit.model.n_clusters[mode]
        points = block_points(self._tensor.summarised(), fit.model.labels, mode)[seen]
        borders = Borders.of(points, labels[seen])
        residuals = Residuals.of(view.spectrum, labels)
        only_noise = residuals.white and residuals.explain(points, labels[seen])
        if self._at_limit(mode, k):
            if only_noise and residuals.sigma and borders.separated:
                self.tuner = self.tuner.with_limit(mode, 2 * k)
            else:
                self._settle(mode, view.grouping)
            return
        if only_noise and (k == 1 or borders.separated):
            return
        # Clusters that overlap are the model's own, unless the slices have so few cells that
        # cutting any cloud into a few pieces leaves what looks like noise.
        narrow = view.spectrum.counts.max() < N_AXES
        if only_noise and residuals.even and k <= MAX_CUTS and not narrow:
            return
        # Odd noise has done no harm if every border is clear.
        clear = borders.all_clear and not has_stray(labels)
        if not clear or self._given[mode] or self._may_hide_groups(mode, k):
            self._settle(mode, view.grouping)

    def _may_hide_groups(self, mode: int, k: int) -> bool:
        """Whether the few blocks of the regrouped modes hide what sets this one's slices apart."""
        if self._has_cuts or not self._chosen:
            return self._has_cuts
        curve = self._curve(mode, self._views[mode].grouping)
        best = best_size(curve)
        return best > k and curve[best].clear_share == 1

    def _review_points(self, fit: Candidate, mode: int) -> None:
        """Counts and decompositions are judged on their own points, by the gaps alone.

        No likelihood stands behind a decomposition's clusters, so all their borders must be clear.
        """
        seen = self._tensor.slice_counts(mode) > 0
        points = fit.embedding(self._tensor, mode)
        k = fit.model.n_clusters[mode]
        borders = Borders.of(points[seen], fit.model.labels[mode][seen])
        if fit.sizes and self._at_limit(mode, k) and borders.all_clear:
            self.tuner = self.tuner.with_limit(mode, 2 * k)
        elif fit.sizes and (k <= MAX_CUTS or borders.separated):
            return
        elif k > 1 and not borders.all_clear:
            self._settle(mode, Grouping(points, seen))

    def _at_limit(self, mode: int, k: int) -> bool:
        return mode in self.tuner.limits and k >= self.tuner.limits[mode]

    def _curve(self, mode: int, grouping: Grouping) -> dict[int, Merit]:
        """The merit of each number of clusters that the mode may have."""
        proven = self._views[mode].screening.n_clusters if self._gaussian else None
        most = max(self._max_clusters, proven or 0)
        options = self.tuner.options(mode) or grouping.sizes_up_to(most)
        return {k: grouping.merit(k) for k in options}

    def _settle(self, mode: int, grouping: Grouping) -> None:
        """Choose a mode's number of clusters by separation, and ask the method for it."""
        curve = self._curve(mode, grouping)
        k = best_size(curve)
        if 1 in curve and not curve[k].separated and self._is_noise(mode):
            k = 1
        if not self._given[mode]:
            self._curves[mode] = curve
        self._chosen[mode] = k
        self._has_cuts = self._has_cuts or (k > 1 and not curve[k].separated)
        self._open.remove(mode)
        self.tuner = self.tuner.with_size(mode, k).with_separate(mode)

    def _is_noise(self, mode: int) -> bool:
        """Whether all of a mode's slices differ by noise alone."""
        together = np.zeros(self._tensor.shape[mode], dtype=np.intp)
        return self._gaussian and Residuals.of(self._views[mode].spectrum, together).white
