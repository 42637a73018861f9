"""How much the counts vary about a block model: the factor φ in variance = φ·mean."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from mwcluster import Tensor
from mwcluster.models import PoissonBlocks
from mwcluster.typing import Array, Cells

_LEAST = 1e-9  # of the mean count; an exact fit leaves only rounding error
_MANY_ZEROS = 0.25  # of the cells; with fewer zeros, the least value says nothing of one count
_FEW_DEGREES = 30  # of freedom, among which groups cannot be told from overdispersion
_LEAST_FREE_SHARE = 0.25  # a fit that is nearly saturated says little about the noise


def dispersion(tensor: Tensor, labels: Sequence[Array]) -> float:
    """The mean over all slices of Σ (x − μ)² / Σ μ, for the fitted rates μ.

    It is 1 for Poisson counts, and it scales with the data, so units do not matter. Pearson's
    Σ (x − μ)²/μ would be decided by the rarest cells of sparse data, and one ratio for the whole
    tensor by its few heaviest slices.
    """
    if is_small_table(tensor):
        return 1.0
    model = PoissonBlocks.estimate(tensor, labels)
    typical = float(np.mean(_by_slice(tensor, model)))
    return max(typical * tensor.size / free_cells(model), _least_dispersion(tensor))


def slice_dispersions(tensor: Tensor, labels: Sequence[Array]) -> list[Array]:
    """For each mode, each slice's Σ (x − μ)² / Σ μ."""
    joined = _by_slice(tensor, PoissonBlocks.estimate(tensor, labels))
    return np.split(joined, np.cumsum(tensor.shape)[:-1])


def free_cells(model: PoissonBlocks) -> float:
    """The degrees of freedom that a model leaves for the noise."""
    size = math.prod(model.shape)
    n_parameters = model.table.nnz + sum(model.shape) - sum(model.n_clusters)
    return max(size - n_parameters, _LEAST_FREE_SHARE * size)


def is_small_table(tensor: Tensor) -> bool:
    """Whether it is whole counts, too few to show their dispersion. They are taken as Poisson."""
    degrees = tensor.size - sum(n - 1 for n in tensor.shape) - 1
    return degrees <= _FEW_DEGREES and not (tensor.to_numpy() % 1 > 0).any()


def count_entries(tensor: Tensor) -> int:
    """The number of non-zero cells."""
    return sum(tensor.gather(_count_nonzero))


def _by_slice(tensor: Tensor, model: PoissonBlocks) -> Array:
    """The slices of every mode, end to end."""
    squares = np.sum(tensor.gather(partial(_data_terms, model)), axis=0)
    squares += np.concatenate([model.squared_rates(mode) for mode in range(tensor.ndim)])
    return np.asarray(squares / np.concatenate(tensor.margins))


def _least_dispersion(tensor: Tensor) -> float:
    """A cell that is mostly 0, and otherwise at least u, has a dispersion of nearly u or more.

    The dense blocks of binary data vary less than that, and must not speak for its sparse ones.
    """
    if count_entries(tensor) < (1 - _MANY_ZEROS) * tensor.size:
        return tensor.smallest_positive()
    return _LEAST * tensor.total() / tensor.size


def _count_nonzero(values: Array, cells: Cells) -> int:
    return int(np.count_nonzero(values))


def _data_terms(model: PoissonBlocks, values: Array, cells: Cells) -> Array:
    """Σ x² − 2·x·μ for the slices of every mode, end to end. Only the non-zeros add to it."""
    terms = values * (values - 2 * model.at(cells))
    return np.concatenate([np.bincount(index, terms, n) for index, n in zip(cells, model.shape)])
