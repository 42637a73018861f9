"""How much the counts vary about a block model: the factor φ in variance = φ·mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mwcluster import Tensor
from mwcluster.models import PoissonBlocks
from mwcluster.numerics.partition import dot_with_own
from mwcluster.numerics.products import unfold
from mwcluster.tensor.survey import nonzero_counts
from mwcluster.typing import Array, Cells

_LEAST = 1e-9  # of the mean count; an exact fit leaves only rounding error
_FEW_ZEROS = 0.2  # of the cells; with fewer zeros, the least value says nothing of one count
_MANY_ZEROS = 0.25  # from here on, it is taken for one count
_STRAY = 0.01  # of the non-zero cells; so few may lie below the value of one count
_BIN_SHIFT = 48  # a float's first 16 bits sort it into one of 16 bins between two powers of 2
_FEW_DEGREES = 30  # of freedom, among which groups cannot be told from overdispersion
_LEAST_FREE_SHARE = 0.25  # a fit that is nearly saturated says little about the noise


@dataclass(frozen=True)
class Grain:
    """What the values say about the dispersion before any fit.

    `observed` must still have its missing cells, since the rates that fill them are not counts.
    """

    observed: Tensor

    @cached_property
    def is_poisson(self) -> bool:
        """Whether the data is a small table, whose dispersion is taken to be 1."""
        return is_small_table(self.observed)

    @cached_property
    def least(self) -> float:
        """A cell that is mostly 0, and otherwise at least u, has a dispersion of nearly u or more.

        The dense blocks of binary data vary less than that, and must not speak for its sparse
        ones. The bound fades as the zeros become few, so that no single cell switches it off.
        """
        tensor = self.observed
        zeros = 1 - count_entries(tensor) / tensor.n_observed
        bound = _one_count(tensor) * float(np.interp(zeros, [_FEW_ZEROS, _MANY_ZEROS], [0, 1]))
        return max(bound, _LEAST * tensor.total() / tensor.n_observed)


def dispersion(tensor: Tensor, labels: Sequence[Array], grain: Grain | None = None) -> float:
    """The mean over all slices of Σ (x − μ)² / Σ μ, for the fitted rates μ.

    It is 1 for Poisson counts, and it scales with the data, so units do not matter. Pearson's
    Σ (x − μ)²/μ would be decided by the rarest cells of sparse data, and one ratio for the whole
    tensor by its few heaviest slices. If cells were filled in, pass the `grain` of the others.
    """
    if grain is None:
        grain = Grain(tensor)
    if grain.is_poisson:
        return 1.0
    model = PoissonBlocks.estimate(tensor, labels)
    typical = float(np.mean(_by_slice(tensor, model)))
    return max(typical * tensor.size / free_cells(model), grain.least)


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
    """The number of cells above 0."""
    return round(float(nonzero_counts(tensor)[0].sum()))


def _by_slice(tensor: Tensor, model: PoissonBlocks) -> Array:
    """The slices of every mode, end to end."""
    squares = _data_terms(tensor, model)
    squares += np.concatenate([model.squared_rates(mode) for mode in range(tensor.ndim)])
    return np.asarray(squares / np.concatenate(tensor.margins))


def _one_count(tensor: Tensor) -> float:
    """The least value above 0, apart from a few strays. A histogram finds it piece by piece."""
    running = np.cumsum(np.sum(tensor.gather(_histogram), axis=0))
    first_bin = int(np.argmax(running > _STRAY * running[-1]))
    return min(tensor.gather(partial(_least_from, first_bin)))


def _histogram(values: Array, cells: Cells) -> Array:
    return np.bincount(_bins(values[values > 0]), minlength=2 ** (63 - _BIN_SHIFT))


def _least_from(first_bin: int, values: Array, cells: Cells) -> float:
    positive = values[values > 0]
    return float(positive.min(where=_bins(positive) >= first_bin, initial=np.inf))


def _bins(positive: Array) -> Array:
    return np.asarray(positive.astype(np.float64, copy=False).view(np.int64) >> _BIN_SHIFT)


def _data_terms(tensor: Tensor, model: PoissonBlocks) -> Array:
    """Σ x² − 2·x·μ for the slices of every mode, end to end. Only the non-zeros add to it."""
    if tensor.ndim > 2 or max(model.n_clusters) * max(tensor.shape) > tensor.n_listed:
        return np.asarray(np.sum(tensor.gather(partial(_terms_of_cells, model)), axis=0))
    # In a matrix, the slices of a cluster have one row of rates but for a factor.
    terms = []
    for mode, (labels, totals) in enumerate(zip(model.labels, tensor.margins)):
        rates = unfold(model.table.to_numpy(), mode)[:, model.labels[1 - mode]]
        overlaps = dot_with_own(tensor.unfolded(mode), labels, rates * model.shares[1 - mode])
        squares = tensor.slice_squares(mode, np.zeros_like(totals))
        terms.append(squares - 2 * model.shares[mode] * overlaps)
    return np.concatenate(terms)


def _terms_of_cells(model: PoissonBlocks, values: Array, cells: Cells) -> Array:
    terms = values * (values - 2 * model.at(cells))
    return np.concatenate([np.bincount(index, terms, n) for index, n in zip(cells, model.shape)])
