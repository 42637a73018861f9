"""The Tucker approximation in which slices are compared (section 6.2, appendix F)."""

import math
from collections.abc import Sequence

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.products import contract, unfold
from mwcluster.numerics.tucker import LONG_MODE, Tucker, affordable_ranks, hooi, leading_vectors
from mwcluster.slices.views import Views
from mwcluster.tensor import DenseTensor

_REFILLS = 5  # the weights need only the slices' neighbours, and not exact values
_MAX_USUAL_RANK = 5  # more axes are used only if they stand above the noise
_MAX_RANK = 15  # later axes mostly hold noise
_MIN_RANK = 3  # a narrow table has too few axes to show where its noise begins
_SCORE_SHARE = 1e-3  # the paper's choice of SCORE's ρ
_SCORE_MAX_RANK = 100  # a long mode's core is worked out only this far


def heuristic_ranks(shape: Sequence[int]) -> list[int]:
    """⌊√n / 2⌋, and at least 2."""
    return [max(2, math.isqrt(n) // 2) for n in shape]


def ranks_above_noise(views: Views, shape: Sequence[int]) -> list[int]:
    """The axes that stand above each mode's noise, and at least the heuristic's number.

    The heuristic is all that there is in heavy noise. But it knows nothing of the data: it gives a
    narrow table two axes, and a long mode far more than any neighbour search can use.
    """
    ranks = []
    for mode, heuristic in enumerate(heuristic_ranks(shape)):
        found = views[mode].spectrum.rank_above_noise() + 1  # one more for the mean slice
        ranks.append(min(max(found, min(heuristic, _MAX_USUAL_RANK), _MIN_RANK), _MAX_RANK))
    return [max(ranks)] * 2 if len(shape) == 2 else ranks  # a matrix has one rank


def score_ranks(tensor: Tensor) -> list[int]:
    """SCORE (Yokota, Lee and Cichocki 2017).

    A mode's eigenvalues are taken from the strongest fibres of the HOSVD core only, where the
    signal gathers, and minimum description length then counts those that stand above the rest.
    """
    centred = tensor.centered()
    widths = [n if n <= LONG_MODE else min(_SCORE_MAX_RANK, tensor.size // n) for n in tensor.shape]
    core = centred.contract([leading_vectors(centred, d, r) for d, r in enumerate(widths)])
    ranks = []
    for mode in range(tensor.ndim):
        energy = np.square(unfold(core, mode))
        m = min(energy.shape[1], max(round(_SCORE_SHARE * energy.shape[1]), 4))
        values = np.sort(energy[:, np.argsort(energy.sum(axis=0))[-m:]].mean(axis=1))
        values = np.maximum(values[-energy.shape[1] :], 1e-12 * values[-1] or 1.0)
        left = np.arange(1, len(values) + 1)  # how many are taken for noise
        spread = left * np.log(np.cumsum(values) / left) - np.cumsum(np.log(values))
        rank = len(values) - left
        length = m * spread + 0.5 * rank * (2 * len(values) - rank) * math.log(m)
        ranks.append(max(int(rank[length.argmin()]), 2))
    return ranks


def denoised(tensor: Tensor, ranks: Sequence[int]) -> Tucker:
    """HOOI of the centred data. Missing cells are refilled from it a few times."""
    ranks = affordable_ranks(ranks, tensor.shape)
    centred = tensor.centered()
    fit = hooi(centred, ranks)
    if tensor.observed is not None and tensor.storage == "dense":
        data = tensor.to_numpy() - tensor.moments.mean
        boost = tensor.size / tensor.n_observed  # zeros in the gaps shrank the first fit by this
        for _ in range(_REFILLS):
            guesses = contract(boost * fit.core, [factor.T for factor in fit.factors])
            filled = DenseTensor(np.where(np.isnan(data), guesses, data))
            fit = hooi(filled, ranks, fit.factors, n_sweeps=1)
            boost = 1.0
    return fit
