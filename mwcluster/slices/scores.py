"""A mode's slices on their principal axes, from any storage and with missing cells."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mwcluster.numerics.products import ratio, unfold
from mwcluster.numerics.tucker import LONG_MODE, leading_eigenpairs
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array, Cells, Map

MAX_AXES = 64
"""The axes that are kept of a mode. A long mode's spectrum is worked out only this far."""

_NARROW = 100  # cells in a slice, up to which the whole unfolding is cheap to hold
_MAX_BASIS_VALUES = 2**23  # the basis is dense, and a result keeps a part of it
_FILLING_AXES = 10  # the later axes say next to nothing of what a missing cell held
_FILLING_ERROR = 0.002  # a round leaves about the missing share of the last round's error
_MAX_FILLING_ROUNDS = 6  # each is a whole decomposition
_ROUNDING = 1e-12  # eigenvalues below this share of the sum of squares are not resolved


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The singular value decomposition of a mode's unfolding, about the mean slice.

    Attributes:
        scores: One row per slice and one column per leading axis, strongest first.
        values: The singular values, the first of which are the lengths of those columns.
        total: The sum of squares about the mean slice, over all axes.
        counts: The number of observed cells in each slice.
    """

    scores: Array
    values: Array
    total: float
    counts: Array

    def rank_above_noise(self) -> int:
        """The number of singular values above the threshold of Gavish and Donoho (2014, eq. 5)."""
        short, long = sorted([max(len(self.scores) - 1.0, 1.0), float(self.counts.max())])
        aspect = short / long
        multiple = 0.56 * aspect**3 - 0.95 * aspect**2 + 1.82 * aspect + 1.43
        median = self.values[min(int(short) // 2, len(self.values) - 1)]
        return int(np.count_nonzero(self.values > multiple * median))


@dataclass(frozen=True, eq=False)
class PrincipalAxes:
    """The map from a slice to its scores: (slice − mean) · basis.

    Attributes:
        mean: The mean slice, flattened.
        basis: The orthonormal axes, with one row per cell of a slice.
        ridges: For each axis that fills missing cells, the noise's variance over the scores'.
        usual_count: The mean number of observed cells in the slices that gave the axes.
    """

    mean: Array
    basis: Array
    ridges: Array
    usual_count: float

    def scores(self, slices: Tensor, mode: int) -> Array:
        """The scores of some slices, from the cells that they have.

        The axes that fill no cells see only the observed ones, so their spread grows as the root
        of that number. It is evened out, or the slices with few cells would gather in the middle.
        """
        complete = self.completed(slices, mode)
        scores: Array = complete.project(mode, self.basis) - self.mean @ self.basis
        counts = np.maximum(slices.slice_counts(mode), 1.0)
        scores[:, len(self.ridges) :] *= np.sqrt(self.usual_count / counts)[:, None]
        return scores

    def completed(self, slices: Tensor, mode: int) -> Tensor:
        """The slices, with each missing cell at its expected value given the observed ones.

        That is ridge regression of the observed cells on the axes (Tipping and Bishop 1999).
        """
        if slices.observed is None:
            return slices
        rank = len(self.ridges)
        basis = self.basis[:, :rank]
        scores = np.zeros((slices.shape[mode], rank))
        at_mean = slices.filled_by(partial(self.implied, slices.shape, mode, scores))
        if not rank:
            return at_mean
        gappy = slices.slice_counts(mode) < len(basis) - 0.5
        moments = (at_mean.project(mode, basis) - self.mean @ basis)[gappy]
        first, second = np.triu_indices(rank)
        pairs = slices.observed.project(mode, basis[:, first] * basis[:, second])[gappy]
        normal = np.zeros((len(pairs), rank, rank))
        normal[:, first, second] = normal[:, second, first] = pairs
        scores = scores.copy()
        scores[gappy] = np.linalg.solve(normal + np.diag(self.ridges), moments[..., None])[..., 0]
        return slices.filled_by(partial(self.implied, slices.shape, mode, scores))

    def implied(self, shape: tuple[int, ...], mode: int, scores: Array, cells: Cells) -> Array:
        """The values that the slices' scores give to some cells."""
        others = [d for d in range(len(shape)) if d != mode]
        within = np.ravel_multi_index([cells[d] for d in others], [shape[d] for d in others])
        values: Array = self.mean[within]
        for score, axis in zip(scores.T, self.basis.T):
            values += score[cells[mode]] * axis[within]
        return values


def principal_axes(tensor: Tensor, mode: int) -> tuple[Spectrum, PrincipalAxes | None]:
    """A mode's spectrum, and its axes unless the slices are huge.

    Missing cells start at the mean slice, and are filled from the axes by turns.
    """
    counts = tensor.slice_counts(mode)
    slice_size = tensor.size // tensor.shape[mode]
    if slice_size > max(_MAX_BASIS_VALUES // MAX_AXES, *tensor.shape):
        return spectrum_of(tensor, mode, counts), None
    mean = _mean_slice(tensor, mode)
    usual_count = tensor.n_observed / max(int(np.count_nonzero(counts)), 1)
    axes = PrincipalAxes(mean, np.zeros((slice_size, 0)), np.zeros(0), usual_count)
    n_rounds = 1
    if tensor.n_missing and tensor.n_observed:
        n_rounds += math.ceil(math.log(_FILLING_ERROR, tensor.n_missing / tensor.size))
    for _ in range(min(n_rounds, _MAX_FILLING_ROUNDS)):
        complete = axes.completed(tensor, mode)
        spectrum = spectrum_of(complete, mode, counts)
        weights = ratio(spectrum.scores, spectrum.values[:MAX_AXES] ** 2)
        basis = _combined(complete.centered(), mode, weights).T
        axes = PrincipalAxes(mean, basis, _ridges(spectrum, basis), usual_count)
    return spectrum, axes


def spectrum_of(tensor: Tensor, mode: int, counts: Array, n_axes: int = MAX_AXES) -> Spectrum:
    """The spectrum of complete data, in whose slices `counts` cells were observed."""
    centred = tensor.centered()
    n = tensor.shape[mode]
    rank = max(1, min(n - 1, tensor.size // n))
    n_axes = min(n_axes, rank)
    if n <= LONG_MODE:
        gram = centred.gram(mode)
        gram = gram - gram.mean(axis=0)
        gram -= gram.mean(axis=1, keepdims=True)
        total = float(np.trace(gram))
        squares, vectors = np.linalg.eigh(gram)
        squares = squares[::-1][:rank]
        vectors = vectors[:, ::-1][:, :n_axes]
    elif tensor.size // n <= _NARROW:  # the cells of a slice have the smaller Gram matrix
        table = centred.project(mode, np.eye(tensor.size // n))
        table -= table.mean(axis=0)
        total = float(np.vdot(table, table))
        squares, axes = np.linalg.eigh(table.T @ table)
        squares = squares[::-1][:rank]
        lengths = np.sqrt(np.maximum(squares[:n_axes], 0.0))
        vectors = table @ ratio(axes[:, ::-1][:, :n_axes], lengths)
    else:
        apply = partial(_centred_gram, centred, mode)
        squares, vectors = leading_eigenpairs(apply, n, n_axes, _ranks_by_size(tensor, mode))
        mean_squares = centred.gram(mode, np.ones((n, 1))).sum() / n
        total = tensor.moments.scatter - float(mean_squares)
    resolution = max(_ROUNDING, 30 * tensor.precision) * tensor.moments.scatter
    values = np.sqrt(np.minimum.accumulate(np.where(squares > resolution, squares, 0.0)))
    return Spectrum(vectors * values[:n_axes], values, max(total, math.fsum(values**2)), counts)


def _ridges(spectrum: Spectrum, basis: Array) -> Array:
    """The first half of the axes at most are taken for signal, and the rest for noise."""
    rank = min(_FILLING_AXES, (int(np.count_nonzero(spectrum.values)) + 1) // 2)
    n_free = max(int(np.count_nonzero(spectrum.counts)) - 1, 1)
    signal = spectrum.values[:rank] ** 2
    # A constant cell has no noise, and nor has one that was filled in.
    n_varying = int(np.count_nonzero(np.square(basis).sum(axis=1) > _ROUNDING))
    n_noisy = (n_free - rank) * (n_varying - rank) * spectrum.counts.mean() / len(basis)
    noise = (spectrum.total - signal.sum()) / max(n_noisy, 1)
    return np.asarray(np.maximum(noise * n_free / signal, math.sqrt(_ROUNDING)))


def _ranks_by_size(tensor: Tensor, mode: int) -> Array | None:
    """A numbering of the slices that their order does not change; none if it would cost a pass."""
    if tensor.stored_as == "chunked":
        return None
    squares = tensor.slice_squares(mode, np.zeros(tensor.shape[mode]))
    overlaps = tensor.gram(mode, squares[:, None])[:, 0]  # these part slices of one size
    keys = [np.round(ratio(key, np.abs(key).max()), 10) for key in (overlaps, squares)]
    return np.argsort(np.lexsort(keys))


def _centred_gram(tensor: Tensor, mode: int, vectors: Array) -> Array:
    image = tensor.gram(mode, vectors - vectors.mean(axis=0))
    return np.asarray(image - image.mean(axis=0))


def _mean_slice(tensor: Tensor, mode: int) -> Array:
    """A cell that no slice has takes the overall mean."""
    ones = np.ones((tensor.shape[mode], 1))
    counts = _combined(tensor.observed, mode, ones)[0].round() if tensor.observed else len(ones)
    return ratio(_combined(tensor.centered(), mode, ones)[0], counts) + tensor.moments.mean


def _combined(tensor: Tensor, mode: int, weights: Array) -> Array:
    """Weighted sums of the slices, flattened: one row for each column of `weights`."""
    maps: list[Map] = [weights if d == mode else None for d in range(tensor.ndim)]
    return unfold(tensor.contract(maps), mode)
