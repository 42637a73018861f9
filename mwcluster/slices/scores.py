"""A mode's slices on their principal axes, from any storage and with missing cells."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mwcluster.numerics.products import ratio, unfold
from mwcluster.numerics.tucker import LONG_MODE, subspace_iteration
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array, Cells, Map

N_AXES = 15
"""The axes that slices are compared on. The later ones mostly hold noise."""

_LONG_MODE_AXES = 64  # a long mode's spectrum is worked out only this far
_NARROW = 100  # cells in a slice, up to which the whole unfolding is cheap to hold
_MAX_BASIS_VALUES = 2**22  # a result keeps the basis, so it must stay small
_FILLING_ROUNDS = 3  # each is a whole decomposition, and the first few do most of the work
_PROJECTION_STEPS = 4  # few on purpose; see `Projection.scores`
_ROUNDING = 1e-12  # eigenvalues below this share of the sum of squares are not resolved


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The singular value decomposition of a mode's unfolding, about the mean slice.

    Attributes:
        scores: One row per slice and one column per axis, strongest first.
        values: The singular values, which are the lengths of those columns.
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

    def taper(self) -> Array:
        """A weight for each of the leading axes, under which no single one decides the groups.

        The strongest axis is often one along which every group varies, such as size. So an axis
        of singular value s is given the length √(s − s₀), where s₀ is that of the first axis left
        out. The lengths fall smoothly to 0, which makes the choice of `N_AXES` matter little.
        """
        values = self.values[:N_AXES]
        first_left_out = self.values[N_AXES] if len(self.values) > N_AXES else 0.0
        lengths = np.sqrt(values - first_left_out)
        return ratio(lengths if lengths.any() else np.sqrt(values), values)


@dataclass(frozen=True, eq=False)
class Projection:
    """The map from a slice to its leading scores: (slice − mean) · basis.

    Attributes:
        mean: The mean slice, flattened.
        basis: The orthonormal axes, with one row per cell of a slice.
    """

    mean: Array
    basis: Array

    def scores(self, slices: Tensor, mode: int) -> Array:
        """The scores of some slices. Missing cells are filled from the scores, by turns.

        The turns approach least squares on the observed cells. They stop early, which keeps the
        scores of a slice with few cells from growing.
        """
        scores = np.zeros((slices.shape[mode], self.basis.shape[1]))
        for _ in range(_PROJECTION_STEPS if slices.observed else 1):
            complete = self.completed(slices, mode, scores)
            scores = complete.project(mode, self.basis) - self.mean @ self.basis
        return scores

    def completed(self, slices: Tensor, mode: int, scores: Array) -> Tensor:
        """The slices, with their missing cells at the values that the scores imply."""
        return slices.filled_by(partial(self._implied, slices.shape, mode, scores))

    def _implied(self, shape: tuple[int, ...], mode: int, scores: Array, cells: Cells) -> Array:
        others = [d for d in range(len(shape)) if d != mode]
        within = np.ravel_multi_index([cells[d] for d in others], [shape[d] for d in others])
        values: Array = self.mean[within]
        for score, axis in zip(scores.T, self.basis.T):
            values += score[cells[mode]] * axis[within]
        return values


def principal_axes(tensor: Tensor, mode: int) -> tuple[Spectrum, Projection | None]:
    """A mode's spectrum, and the projection on its leading axes unless the slices are huge."""
    counts = tensor.slice_counts(mode)
    slice_size = tensor.size // tensor.shape[mode]
    if slice_size > max(_MAX_BASIS_VALUES // N_AXES, *tensor.shape):
        return _spectrum(tensor, mode, counts), None
    mean = _mean_slice(tensor, mode)
    projection = Projection(mean, np.zeros((slice_size, 0)))
    scores = np.zeros((tensor.shape[mode], 0))
    for _ in range(_FILLING_ROUNDS if tensor.observed else 1):
        complete = projection.completed(tensor, mode, scores)
        spectrum = _spectrum(complete, mode, counts)
        values = spectrum.values[:N_AXES]
        weights = ratio(spectrum.scores[:, :N_AXES], values**2)
        projection = Projection(mean, _combined(complete.centered(), mode, weights).T)
        # Only the axes above the noise can say what a missing cell held.
        scores = spectrum.scores[:, : min(max(spectrum.rank_above_noise(), 1), N_AXES)]
    return spectrum, projection


def _spectrum(tensor: Tensor, mode: int, counts: Array) -> Spectrum:
    centred = tensor.centered()
    n = tensor.shape[mode]
    rank = max(1, min(n - 1, tensor.size // n))
    if n <= LONG_MODE:
        gram = centred.gram(mode)
        gram = gram - gram.mean(axis=0)
        gram -= gram.mean(axis=1, keepdims=True)
        total = float(np.trace(gram))
        squares, vectors = np.linalg.eigh(gram)
        squares = squares[::-1][:rank]
        vectors = vectors[:, ::-1][:, :rank]
    elif tensor.size // n <= _NARROW:  # the cells of a slice have the smaller Gram matrix
        table = centred.project(mode, np.eye(tensor.size // n))
        table -= table.mean(axis=0)
        total = float(np.vdot(table, table))
        squares, axes = np.linalg.eigh(table.T @ table)
        squares = squares[::-1][:rank]
        vectors = ratio(table @ axes[:, ::-1][:, :rank], np.sqrt(np.maximum(squares, 0.0)))
    else:
        apply = partial(_centred_gram, centred, mode)
        vectors = subspace_iteration(apply, n, min(rank, _LONG_MODE_AXES))
        squares = np.einsum("ir,ir->r", vectors, apply(vectors))
        mean_squares = centred.gram(mode, np.ones((n, 1))).sum() / n
        total = tensor.moments.scatter - float(mean_squares)
    resolution = max(_ROUNDING, 30 * tensor.precision) * tensor.moments.scatter
    values = np.sqrt(np.minimum.accumulate(np.where(squares > resolution, squares, 0.0)))
    return Spectrum(vectors * values, values, max(total, math.fsum(values**2)), counts)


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
