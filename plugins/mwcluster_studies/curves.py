"""The fitted model of `trajectories`, and the view of the data that it works on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.linalg import eigh

from mwcluster import Tensor
from mwcluster.base.limits import require_memory
from mwcluster.models import BlockMeans
from mwcluster.numerics.products import ratio
from mwcluster.slices.views import Views
from mwcluster.tensor.times import times_of
from mwcluster.typing import Array
from mwcluster_studies.mixture import Mixture, Sums, as_one_class, spline_basis

_COMPONENTS = 5
_SPLINES = (5, 12)  # the fewest and the most; between them, the root of a subject's visits
_ROUNDING = 1e-10  # of the values' size


@dataclass(frozen=True, eq=False)
class Frame:
    """What turns subjects into curves of a few uncorrelated features with unit variance.

    Attributes:
        subject, time: The positions of those modes. The others together hold the features.
        basis: Times × splines.
        usual: Times × features: the mean curves.
        weights: Features × components, which give a visit's scores.
        loadings: Components × features, which undo that.
    """

    subject: int
    time: int
    basis: Array
    usual: Array
    weights: Array
    loadings: Array

    @classmethod
    def of(cls, tensor: Tensor) -> Self:
        """Without a declared time, the second mode is taken to be evenly spaced in time."""
        time = 1 if tensor.axes.time is None else tensor.axes.time
        subject = int(time == 0)
        times = np.arange(tensor.shape[time]) * 1.0
        if tensor.axes.time is not None:
            times, _ = times_of(tensor.axes, time)
        visits = _as_visits(tensor, subject, time)
        seen = _seen(visits)
        n_splines = int(np.clip(math.sqrt(seen.sum() / len(seen)), *_SPLINES))
        basis = spline_basis(times, seen.sum(axis=0), n_splines)
        usual = _mean_curves(visits, basis)
        departures = np.nan_to_num(visits[seen] - usual[np.nonzero(seen)[1]])
        spreads, axes = _principal_axes(departures)
        spreads[spreads <= _ROUNDING * np.nanmax(np.abs(visits))] = 0.0
        n_kept = max(int(np.count_nonzero(spreads)), 1)
        spreads, axes = spreads[:n_kept], axes[:, :n_kept]
        return cls(subject, time, basis, usual, ratio(axes, spreads), (axes * spreads).T)

    def sums(self, tensor: Tensor) -> Sums:
        """A feature that a visit lacks counts as being on the mean curve."""
        visits = _as_visits(tensor, self.subject, self.time)
        scores = np.nan_to_num(visits - self.usual) @ self.weights
        return Sums.of(scores, _seen(visits), self.basis)

    def curves(self, means: Array, shape: tuple[int, ...]) -> Array:
        """The classes' mean curves, as an array with the classes in place of the subjects."""
        curves = self.usual + (means @ self.basis.T).swapaxes(1, 2) @ self.loadings
        features = [n for d, n in enumerate(shape) if d not in (self.subject, self.time)]
        curves = curves.reshape(len(means), -1, *features)
        return np.asarray(np.moveaxis(curves, (0, 1), (self.subject, self.time)))


@dataclass(frozen=True, eq=False)
class Curves(BlockMeans):
    """A mean curve for each cluster of subjects and each feature. `core` has the block means."""

    frame: Frame = field(kw_only=True)
    mixture: Mixture = field(kw_only=True)

    def fitted(self) -> Array:
        require_memory(8.0 * math.prod(self.shape), "The fitted array")
        return self._curves().take(self.labels[self.frame.subject], self.frame.subject)

    def at(self, cells: Sequence[Array]) -> Array:
        index = list(cells)
        index[self.frame.subject] = self.labels[self.frame.subject][cells[self.frame.subject]]
        return np.asarray(self._curves()[tuple(index)])

    def fitted_at(self, cells: Sequence[Array]) -> Array:
        return self.at(cells)

    def transform(self, slices: Tensor, mode: int) -> Array:
        """For new subjects, their memberships."""
        if mode != self.frame.subject:
            return super().transform(slices, mode)
        return self.mixture.memberships(self.frame.sums(slices))

    def predict(self, slices: Tensor, mode: int) -> Array:
        if mode == self.frame.subject:
            return np.asarray(self.transform(slices, mode).argmax(axis=1))
        return super().predict(slices, mode)

    def true_to_labels(self, tensor: Tensor, views: Views) -> Self:
        return self

    def canonical(self) -> Self:
        """Its clusters are numbered by first appearance already."""
        return self

    def sample_size(self, tensor: Tensor) -> float:
        return tensor.shape[self.frame.subject]

    def count_all_parameters(self) -> float:
        return self.mixture.count_parameters()

    def parameter_cost(
        self, tensor: Tensor, loglik: float, n_parameters: float, n_offered: int | None
    ) -> float:
        return n_parameters * math.log(self.sample_size(tensor))

    def label_cost(self) -> float:
        """−2·log of the probability of the subjects' labels."""
        assert self.memberships is not None
        return float(
            -2 * np.log(np.asarray(self.memberships[self.frame.subject]).max(axis=1)).sum()
        )

    def deviance(self, loglik: float, n_cells: float) -> float:
        return -2 * loglik

    def _curves(self) -> Array:
        return self.frame.curves(self.mixture.means, self.shape)


def filled_by_curves(tensor: Tensor) -> Tensor:
    """The data with each missing cell on its subject's expected curve."""
    frame = Frame.of(tensor)
    sums = frame.sums(tensor)
    own = frame.curves(as_one_class(sums, 100, 1e-3).mixture.own_curves(sums), tensor.shape)
    return tensor.filled_by(lambda cells: own[tuple(cells)])


def _as_visits(tensor: Tensor, subject: int, time: int) -> Array:
    array = np.moveaxis(tensor.to_numpy(), (subject, time), (0, 1))
    return array.reshape(*array.shape[:2], -1).astype(np.float64, copy=False)


def _seen(visits: Array) -> Array:
    return np.asarray(~np.isnan(visits).all(axis=2))


def _mean_curves(visits: Array, basis: Array) -> Array:
    """Each feature's least-squares curve, which stays near its mean where it was never seen."""
    counts = (~np.isnan(visits)).sum(axis=0)
    totals = np.nansum(visits, axis=0)
    means = totals.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    normal = np.tensordot(counts.T * 1.0, basis[:, :, None] * basis[:, None, :], 1)
    normal += 1e-6 * np.eye(basis.shape[1])
    moments = (totals - counts * means).T @ basis
    return np.asarray(means + basis @ np.linalg.solve(normal, moments[..., None])[..., 0].T)


def _principal_axes(rows: Array) -> tuple[Array, Array]:
    """The leading standard deviations about 0, and their axes as columns."""
    is_wide = rows.shape[1] > len(rows)
    gram = rows @ rows.T if is_wide else rows.T @ rows
    first = max(len(gram) - _COMPONENTS, 0)
    squares, vectors = eigh(gram, subset_by_index=(first, len(gram) - 1))
    squares = np.where(squares > 1e-12 * squares[-1], squares, 0.0)[::-1]
    axes = vectors[:, ::-1]
    if is_wide:
        axes = ratio(rows.T @ axes, np.sqrt(squares))
    return np.sqrt(squares / len(rows)), axes
