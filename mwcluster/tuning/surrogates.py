"""Data that is like the user's, except that it has no groups."""

import numpy as np

from mwcluster.models import Likelihood, Mixed
from mwcluster.numerics.products import unfold
from mwcluster.tensor import DenseTensor, SparseTensor, Tensor
from mwcluster.tensor.survey import first_outside
from mwcluster.typing import Array


def without_groups(tensor: Tensor, likelihood: Likelihood, rng: np.random.Generator) -> Tensor:
    """Measurements keep their covariances, and counts their totals. Missing cells stay missing."""
    if isinstance(likelihood, Mixed):  # each variable keeps its own distribution
        shuffled = rng.permuted(tensor.to_numpy(), axis=0)
        return DenseTensor(shuffled, tensor.axes).like(tensor)
    counts = not likelihood.rescalable and tensor.first_negative() is None
    if counts or tensor.stored_as == "sparse":
        return _shuffled(tensor, rng)
    array = tensor.filled_with(tensor.moments.mean).to_numpy()
    for mode in range(tensor.ndim):
        array = _rotated(array, mode, rng)
    if tensor.observed:
        array = np.where(np.isnan(tensor.to_numpy()), np.nan, array)
    return DenseTensor(array, tensor.axes)


def _rotated(array: Array, mode: int, rng: np.random.Generator) -> Array:
    """The slices mixed at random about their mean, which makes one normal cloud of them."""
    slices = unfold(array, mode)
    mean = slices.mean(axis=0)
    _, values, axes = np.linalg.svd(slices - mean, full_matrices=False)
    rank = min(len(values), len(slices) - 1)
    draws = rng.standard_normal((len(slices), rank))
    scores = np.linalg.qr(draws - draws.mean(axis=0)).Q * values[:rank]
    mixed = (mean + scores @ axes[:rank]).reshape(np.moveaxis(array, mode, 0).shape)
    return np.asarray(np.moveaxis(mixed, 0, mode))


def _shuffled(tensor: Tensor, rng: np.random.Generator) -> Tensor:
    """Each count is given the slices of other counts, independently in each mode."""
    listed = tensor.to_sparse()
    # A large value travels in pieces, or the slices' totals would not be kept.
    typical = float(np.abs(listed.values).mean()) if listed.nnz else 1.0
    whole = first_outside(listed, "counts") is None
    piece = max(np.round(typical / 4), 1.0) if whole else typical
    n_pieces = np.ceil(np.abs(listed.values) / piece).astype(np.intp)
    values = np.repeat(listed.values / n_pieces, n_pieces)
    cells = [rng.permutation(np.repeat(index, n_pieces)) for index in listed.cells]
    if listed.holes:
        cells = [np.append(index, holes) for index, holes in zip(cells, listed.holes.cells)]
        values = np.append(values, np.full(listed.holes.nnz, np.nan))
    shuffled = SparseTensor(cells, values, tensor.axes)
    if first_outside(listed, "binary") is None:
        return shuffled.mapped(lambda values, cells: np.sign(values))
    return shuffled.mapped(lambda values, cells: np.round(values)) if whole else shuffled
