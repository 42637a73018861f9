"""How much the counts vary about a block model: the factor φ in variance = φ·mean."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mwcluster import Tensor
from mwcluster.models import PoissonBlocks
from mwcluster.typing import Array, Cells

_LEAST = 1e-9  # of the mean count; an exact fit leaves only rounding error
_MANY_ZEROS = 0.25
_LEAST_FREE_SHARE = 0.25  # a fit that is nearly saturated says little about the noise


def dispersion(tensor: Tensor, labels: Sequence[Array]) -> float:
    """The mean over all slices of Σ (x − μ)² / Σ μ, for the fitted rates μ.

    It is 1 for Poisson counts, and it scales with the data, so units do not matter. Pearson's
    Σ (x − μ)²/μ would be decided by the rarest cells of sparse data, and one ratio for the whole
    tensor by its few heaviest slices.
    """
    model = PoissonBlocks.estimate(tensor, labels)
    squares = np.sum(tensor.gather(partial(_data_terms, model)), axis=0)
    squares += np.concatenate([model.squared_rates(mode) for mode in range(tensor.ndim)])
    typical = float(np.mean(squares / np.concatenate(tensor.margins)))
    n_parameters = model.table.nnz + sum(tensor.shape) - sum(model.n_clusters)
    free_share = max(1 - n_parameters / tensor.size, _LEAST_FREE_SHARE)
    return max(typical / free_share, _least_dispersion(tensor))


def count_entries(tensor: Tensor) -> int:
    """The number of non-zero cells."""
    return sum(tensor.gather(_count_nonzero))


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
