"""Each mode's slices looked at on their own, apart from the clusters of the other modes.

Whether the block model holds in a mode is decided here, for every method and criterion that asks.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mwcluster.numerics.partition import n_groups
from mwcluster.slices.borders import Borders
from mwcluster.slices.grouping import MAX_CLUSTERS, MIXTURE_STEPS, Grouping, Verdict
from mwcluster.slices.placing import Voters
from mwcluster.slices.scores import Spectrum, principal_axes
from mwcluster.slices.screening import VERY_LONG, Screening
from mwcluster.slices.whiteness import MANY_SLICES, Whiteness
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.survey import WildCells, clipped, wild_cells
from mwcluster.typing import Array

FEW_SLICES = 5
"""A mode of no more slices is too short to show anything on its own."""


class ModeView:
    """One mode's scores, and what follows from them. Each part is worked out on first use."""

    def __init__(self, tensor: Tensor, mode: int, fences: tuple[float, float] | None) -> None:
        self._fences = fences
        self.spectrum: Spectrum
        self.spectrum, self._axes = principal_axes(tensor, mode)
        if tensor.observed and self._axes:  # just as new slices will be scored
            self.spectrum = replace(self.spectrum, scores=self._axes.scores(tensor, mode))
        self._groupings: dict[tuple[int | None, int | None, int], Grouping] = {}

    @classmethod
    def of_points(cls, points: Array, seen: Array | None = None) -> "ModeView":
        """The view of slices that a model has made into points. Only those `seen` have a say."""
        view = cls(DenseTensor(points), 0, None)
        if seen is not None and seen.any():
            view.spectrum = replace(view.spectrum, counts=view.spectrum.counts * seen)
        return view

    @cached_property
    def screening(self) -> Screening:
        """What the scores say about the block model, before it is fitted."""
        return Screening.of(self.spectrum)

    @cached_property
    def _together(self) -> Whiteness:
        return Whiteness.of_one_cluster(self.spectrum)

    @property
    def departs_from_blocks(self) -> bool:
        """Whether no clusters at all could leave only noise, or wild cells would decide a fit."""
        n = len(self.spectrum.counts)
        if self._fences:
            return n > FEW_SLICES
        return n >= MANY_SLICES and not self.screening.plausible

    @property
    def could_hold_blocks(self) -> bool:
        """Whether `blocks_hold` could be true of some fit. Narrow slices must show gaps."""
        if self.departs_from_blocks:
            return False
        if len(self.spectrum.counts) < MANY_SLICES or self.screening.n_clusters:
            return True
        if len(self.spectrum.counts) > VERY_LONG:  # The screening has sought white noise in vain.
            return bool(self._together.white or self.screening.n_white)
        return self._together.wide or self._together.white or not self.screening.sigma

    def blocks_hold(
        self, labels: Array, block_points: Array | None = None, needs_gaps: bool = False
    ) -> bool:
        """Whether a fit's clusters leave only white noise in this mode, as the block model says.

        Args:
            labels: The clusters.
            block_points: The slices' means in the fit's blocks, which show weaker departures.
            needs_gaps: Refuse clusters that overlap, even if they are few.
        """
        seen = self.spectrum.counts > 0
        k = n_groups(labels)
        left = Whiteness.of(self.spectrum, labels)
        points = self.spectrum.scores[seen] if block_points is None else block_points[seen]
        if not left.white or not (block_points is None or left.explain(points, labels[seen])):
            return False
        # Many groups in as many directions can look like noise.
        if self._together.white and k < self.choose_size().n_clusters:
            return False
        has_gaps = Borders.of(points, labels[seen]).separated
        if needs_gaps:
            return has_gaps and left.sigma > 0
        return k == 1 or has_gaps or left.allows_overlap(k)

    def choose_size(
        self,
        sizes: Collection[int] | None = None,
        grouping: Grouping | None = None,
        others: Mapping[int, Array] | None = None,
    ) -> Verdict:
        """As `Grouping.choose`, but 1 for white noise that hides no distinct groups."""
        grouping = grouping or self.grouping
        sizes = sizes or grouping.sizes_up_to(MAX_CLUSTERS)
        verdict = grouping.choose(sizes, others)
        if 1 in sizes and not verdict.has_unlinked and self._together.white:
            best = others[verdict.n_clusters] if others else grouping.labels(verdict.n_clusters)
            if not grouping.borders(best).separated:
                return replace(verdict, n_clusters=1)
        return verdict

    @property
    def grouping(self) -> Grouping:
        """The groups that stand apart."""
        return self.grouping_with(None, None, MIXTURE_STEPS)

    def grouping_with(
        self, n_neighbors: int | None, min_size: int | None, mixture_steps: int
    ) -> Grouping:
        """The same with other settings."""
        settings = (n_neighbors, min_size, mixture_steps)
        if settings not in self._groupings:
            found = self.screening
            self._groupings[settings] = Grouping(
                self.spectrum, found.n_white, *settings, found.labels
            )
        return self._groupings[settings]

    def voters(self, grouping: Grouping | None = None) -> Voters | None:
        """The rule for new slices, unless the slices are too large for a result to keep it."""
        if self._axes is None:
            return None
        grouping = grouping or self.grouping
        n_axes = max(len(grouping.chart.matrix), len(self._axes.ridges))
        axes = replace(self._axes, basis=self._axes.basis[:, :n_axes].copy())
        positions = np.flatnonzero(self.spectrum.counts > 0)
        return Voters(axes, grouping.chart, positions, grouping.points[positions], self._fences)


class Views:
    """The views of a tensor's modes, shared by a criterion and the method that it runs."""

    def __init__(self, tensor: Tensor) -> None:
        self.tensor = tensor
        self._views: dict[int, ModeView] = {}

    @cached_property
    def wild(self) -> WildCells | None:
        """Any lone cells far outside the rest. The views pull them in, or each would be an axis."""
        return wild_cells(self.tensor)

    def __getitem__(self, mode: int) -> ModeView:
        if mode not in self._views:
            self._views[mode] = ModeView(self._tamed, mode, self._fences)
        return self._views[mode]

    def screened_labels(self) -> dict[int, Array]:
        """The starts that the screening has found, for those modes that have been looked at."""
        found = {mode: view.screening.start for mode, view in self._views.items()}
        return {mode: labels for mode, labels in found.items() if labels is not None}

    @property
    def _fences(self) -> tuple[float, float] | None:
        return self.wild.fences if self.wild else None

    @cached_property
    def _tamed(self) -> Tensor:
        return clipped(self.tensor, self._fences).summarised()
