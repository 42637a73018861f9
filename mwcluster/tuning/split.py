"""Splits of the data into a part to fit and a part to judge the fit on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mwcluster.base.limits import require_memory
from mwcluster.contract.solver import Accepts, Solver
from mwcluster.errors import InputError, dimensions
from mwcluster.models import Likelihood
from mwcluster.numerics.partition import distinct_rows
from mwcluster.tensor import DenseTensor, SparseTensor, Tensor
from mwcluster.tensor.base import MIXED
from mwcluster.tensor.kinds import declared
from mwcluster.typing import Array, Cells

_MIN_HIDDEN = 2  # for a standard error
_SPARSE_HIDDEN_CELLS = 2**21  # hidden cells are stored, and so are limited in number


@dataclass(frozen=True)
class Split:
    """The training tensor, and the cells and values that were taken out of it."""

    train: Tensor
    cells: tuple[Array, ...]
    values: Array


def hide_cells(tensor: Tensor, share: float, rng: np.random.Generator) -> Split:
    """Mark a random share of the observed cells as missing."""
    if isinstance(tensor, SparseTensor):
        return _checked(_hide_sparse(tensor, share, rng), tensor)
    array = np.array(tensor.to_numpy(), dtype=np.float64)
    draws = np.where(np.isnan(array), np.inf, rng.random(array.shape))
    hidden = draws < share
    if hidden.sum() < _MIN_HIDDEN < tensor.n_observed:  # in a small array, chance may pick none
        hidden = draws <= np.sort(draws, axis=None)[_MIN_HIDDEN - 1]
    return _without(array, np.nonzero(hidden), tensor)


def folds(tensor: Tensor, share: float, least_cells: int, rng: np.random.Generator) -> list[Split]:
    """Splits that hide different cells, and as many of them as it takes to hide `least_cells`."""
    if share * tensor.n_observed >= least_cells:
        return [hide_cells(tensor, share, rng)]
    array = tensor.to_numpy()
    cells = rng.permutation(np.argwhere(~np.isnan(array)))
    parts = np.array_split(cells, max(min(round(1 / share), len(cells) // _MIN_HIDDEN), 1))
    parts = parts[: math.ceil(least_cells / max(len(parts[-1]), 1))]
    return [_without(np.array(array, dtype=np.float64), tuple(part.T), tensor) for part in parts]


def _without(array: Array, cells: tuple[Array, ...], tensor: Tensor) -> Split:
    values = array[cells]
    array[cells] = np.nan
    kind = tensor.known_kind if tensor.known_kind and tensor.known_kind.variables else None
    return _checked(Split(DenseTensor(array, tensor.axes).with_kind(kind), cells, values), tensor)


def thin_counts(tensor: Tensor, share: float, rng: np.random.Generator) -> Split:
    """Hold out each count with probability `share`. For Poisson data the parts are independent."""
    listed = tensor.to_sparse()
    fraction, whole = np.modf(listed.values)
    held = rng.binomial(np.minimum(whole, 2**53).astype(np.int64), share)
    held = held + fraction * (rng.random(len(whole)) < share)
    with_missing, values = listed.entries()  # the missing cells come last
    train = SparseTensor(with_missing, values - np.pad(held, (0, listed.n_missing)), tensor.axes)
    cells = tuple(index[held > 0] for index in listed.cells)
    return _checked(Split(train, cells, held[held > 0]), tensor)


def split_for(
    method: Solver, likelihood: Likelihood, tensor: Tensor, share: float, rng: np.random.Generator
) -> Split:
    """The split that suits a method. If it takes no missing cells, the mean stands in for them."""
    if likelihood.thinned:
        return thin_counts(tensor, share, rng)
    if method.accepts.categories:  # both parts must have the variables of the whole
        tensor = declared(tensor, MIXED)
    split = hide_cells(tensor, share, rng)
    if method.accepts.missing:
        return split
    return replace(split, train=refilled(split, method.accepts))


def refilled(
    split: Split, accepts: Accepts, guess: Callable[[Cells], Array] | None = None
) -> Tensor:
    """The training data without missing cells, for a method that takes none.

    Each such cell gets its `guess`, by default the mean, or the nearest value that is accepted.
    """
    return split.train.filled_by(partial(_acceptable, accepts, guess, split.train.moments.mean))


def _acceptable(
    accepts: Accepts, guess: Callable[[Cells], Array] | None, mean: float, cells: Cells
) -> Array:
    values = np.full(len(cells[0]), mean) if guess is None else guess(cells)
    if not accepts.negative:
        values = np.maximum(values, 0.0)
    if accepts.values == "binary":
        values = np.minimum(values, 1.0)
    return values if accepts.values == "real" else np.round(values)


def _hide_sparse(tensor: SparseTensor, share: float, rng: np.random.Generator) -> Split:
    if tensor.size * share > _SPARSE_HIDDEN_CELLS:
        share = max(_SPARSE_HIDDEN_CELLS / tensor.size, min(share, 100 / max(tensor.nnz, 1)))
    n_hidden = round(tensor.size * share)
    require_memory(
        40.0 * tensor.ndim * n_hidden,
        f"Hiding enough cells of this {dimensions(tensor.shape)} array to meet its non-zeros",
        "Use a criterion that holds nothing out.",
    )
    drawn = [rng.integers(n, size=n_hidden) for n in tensor.shape]
    keep = distinct_rows(drawn, tensor.shape)[1]
    if tensor.holes:
        keep = keep[tensor.holes.at([index[keep] for index in drawn]) == 0]
    hidden = tuple(index[keep] for index in drawn)
    (cells, values) = tensor.entries()
    # A NaN added to a cell makes it missing, whether or not it was stored.
    joined = [np.concatenate(pair) for pair in zip(cells, hidden)]
    train = SparseTensor(joined, np.append(values, np.full(len(keep), np.nan)), tensor.axes)
    return Split(train, hidden, tensor.at(hidden))


def _checked(split: Split, tensor: Tensor) -> Split:
    if len(split.values) < _MIN_HIDDEN or not split.train.n_observed:
        raise InputError(
            f"This {dimensions(tensor.shape)} array holds too little to set a part of it aside."
        )
    return split
