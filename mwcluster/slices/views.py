"""Each mode's slices looked at on their own, apart from the clusters of the other modes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mwcluster.slices.grouping import Grouping, vote
from mwcluster.slices.scores import N_AXES, Projection, Spectrum, principal_axes
from mwcluster.slices.whiteness import Screening
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.survey import WildCells, clipped, wild_cells
from mwcluster.typing import Array

_MIN_STRONG_AXES = 3  # a narrow table has too few axes to show where its noise begins


@dataclass(frozen=True, eq=False)
class Placement:
    """How new slices join a mode that was grouped on its own scores.

    Attributes:
        projection, taper: From a slice to its scores, and from those to its point.
        landmarks, points: The positions of the fitted slices that vote, and their points.
        fences: The range that the cells were held to, if the fitted data had wild ones.
    """

    projection: Projection
    taper: Array
    landmarks: Array
    points: Array
    fences: tuple[float, float] | None

    def place(self, slices: Tensor, mode: int, labels: Array) -> Array:
        """The clusters of new slices, given the `labels` of the fitted ones."""
        scores = self.projection.scores(clipped(slices, self.fences), mode)
        return vote(scores * self.taper, self.points, labels[self.landmarks])


class ModeView:
    """One mode's scores, and what follows from them. Each part is worked out on first use."""

    def __init__(self, tensor: Tensor, mode: int, fences: tuple[float, float] | None) -> None:
        self._tensor = tensor
        self._mode = mode
        self._fences = fences
        self.spectrum: Spectrum
        self.spectrum, self._projection = principal_axes(tensor, mode)

    @cached_property
    def screening(self) -> Screening:
        """Whether the block model could hold in this mode."""
        return Screening.of(self.spectrum)

    @cached_property
    def grouping(self) -> Grouping:
        """The groups that stand apart."""
        spectrum = self.spectrum
        scores = spectrum.scores[:, :N_AXES]
        if self._tensor.observed and self._projection:  # just as new slices will be scored
            scores = self._projection.scores(self._tensor, self._mode)
        n_strong = max(spectrum.rank_above_noise(), _MIN_STRONG_AXES)
        return Grouping(scores, spectrum.counts > 0, spectrum.taper(), n_strong)

    def placement(self, every_slice: bool = False) -> Placement | None:
        """The rule for new slices, unless the slices are too large for a result to keep it.

        Labels that did not come from `grouping` are kept only if `every_slice` has a vote.
        """
        if self._projection is None:
            return None
        landmarks = self.grouping.landmarks
        if every_slice:
            landmarks = np.flatnonzero(self.spectrum.counts > 0)
        points = self.grouping.points[landmarks]
        return Placement(self._projection, self.spectrum.taper(), landmarks, points, self._fences)


class Views:
    """The views of a tensor's modes, shared by a criterion and the method that it runs."""

    def __init__(self, tensor: Tensor) -> None:
        self._tensor = tensor
        self._views: dict[int, ModeView] = {}

    @cached_property
    def wild(self) -> WildCells | None:
        """Any lone cells far outside the rest. The views pull them in, or each would be an axis."""
        return wild_cells(self._tensor)

    def __getitem__(self, mode: int) -> ModeView:
        if mode not in self._views:
            self._views[mode] = ModeView(self._tamed, mode, self._fences)
        return self._views[mode]

    @property
    def _fences(self) -> tuple[float, float] | None:
        return self.wild.fences if self.wild else None

    @cached_property
    def _tamed(self) -> Tensor:
        return clipped(self._tensor, self._fences).summarised()
