"""The distributions of mixed variables within classes, and their estimates from sums.

| type                  | within a class                                                      |
| two-valued, nominal   | any probabilities of the levels                                     |
| ordinal               | P(level l) ∝ a_l · exp(θ·l), with a shared by the classes           |
| count                 | Poisson                                                             |
| measurement           | normal                                                              |

The ordinal family is the adjacent-category model of ordinal regression. It spends one
parameter on each class, so that a class is high or low on a scale, and not fond of one level.
Arrays have classes on their last axis but one. Any axes before that are separate starts.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mwcluster.models.coding import Coding
from mwcluster.typing import Array

_TRACE = 1e-12  # of a row; it keeps the logarithm of an unseen level, or of a rate, finite
_LEAST_VARIANCE = 0.01  # of a measurement's own; without a floor, a class collapses on tied values
_PRIOR_ROWS = 2.0  # a class's own variance starts from this many rows at the common one
_STEPS_FROM_COLD = 60


@dataclass(frozen=True, eq=False)
class ClassProfiles:
    """Each class's share of the rows, probability of each level, and standardised moments."""

    shares: Array
    probabilities: Array
    means: Array
    variances: Array

    @classmethod
    def of(
        cls,
        coding: Coding,
        sizes: Array,
        sums: Array,
        equal_variances: bool,
        near: Self | None = None,
    ) -> Self:
        """The likeliest profiles, for the classes' sizes and sums of statistics.

        The ordinal ones have no closed form. From those of `near`, they take one step uphill.
        """
        counts, seen, first, second = coding.split(sums)
        counts = counts + _TRACE
        probabilities = counts / coding.totals(counts)
        for levels in coding.scales_by_length:
            own = _levels_first(counts, levels)
            fitted = np.broadcast_to(own.sum(axis=-2, keepdims=True), own.shape)
            if near is not None:
                fitted = _levels_first(near.probabilities, levels)
            for _ in range(_STEPS_FROM_COLD if near is None else 1):
                fitted = _tilted_towards(own, fitted)
            probabilities[..., levels.T] = np.moveaxis(fitted, 0, -2)

        seen = seen + _TRACE
        means = first / seen
        scatter = np.maximum(second - seen * means**2, 0.0)
        common = scatter.sum(axis=-2, keepdims=True) / seen.sum(axis=-2, keepdims=True)
        variances = common + 0 * means
        if not equal_variances:
            variances = (scatter + _PRIOR_ROWS * common) / (seen + _PRIOR_ROWS)
        shares = (sizes + _TRACE) / (sizes + _TRACE).sum(axis=-1, keepdims=True)
        return cls(shares, probabilities, means, np.maximum(variances, _LEAST_VARIANCE))

    def coefficients(self, coding: Coding) -> Array:
        """What a row's statistics are multiplied by, to give its log-density in each class."""
        precisions = 1 / self.variances
        of_one = (np.log(precisions) - self.means**2 * precisions) / 2
        of_x = self.means * precisions
        of_square = -precisions / 2
        rates = self.means[..., coding.is_count]
        of_one[..., coding.is_count] = -rates
        of_x[..., coding.is_count] = np.log(rates + _TRACE)
        of_square[..., coding.is_count] = 0.0
        return np.concatenate([np.log(self.probabilities), of_one, of_x, of_square], axis=-1)

    def posterior(self, coding: Coding, statistics: Array) -> tuple[Array, Array]:
        """Classes × rows: the memberships. Also each row's log-likelihood, less its constant."""
        coefficients = self.coefficients(coding).astype(statistics.dtype)
        logits = coefficients.reshape(self.shares.size, -1) @ statistics.T
        logits = logits.reshape(*self.shares.shape, -1)
        logits += np.log(self.shares)[..., None].astype(logits.dtype)
        highest = logits.max(axis=-2, keepdims=True)
        logits -= highest
        odds = np.exp(np.maximum(logits, -60.0, out=logits), out=logits)  # no denormal numbers
        totals = odds.sum(axis=-2, keepdims=True)
        odds /= totals
        return odds, (highest + np.log(totals))[..., 0, :]

    def at(self, index: Array | int) -> Self:
        """Some of the starts; or of a single one, some of the classes."""
        return type(self)(*(part[index] for part in vars(self).values()))


def count_free_parameters(coding: Coding, k: int, equal_variances: bool) -> int:
    """For k classes, with their shares. For nominal variables it is what poLCA counts."""
    n_levels = int((coding.n_levels - 1).sum())
    n_tied = sum(len(levels) * (levels.shape[1] - 2) for levels in coding.scales_by_length)
    n_variances = int((~coding.is_count).sum()) * (1 if equal_variances else k)
    return k - 1 + k * (n_levels + len(coding.numeric)) - (k - 1) * n_tied + n_variances


def _levels_first(table: Array, levels: Array) -> Array:
    """Levels × classes × cells, since sums along a short last axis are slow."""
    return np.ascontiguousarray(np.moveaxis(table[..., levels.T], -2, 0))


def _tilted_towards(counts: Array, fitted: Array) -> Array:
    """A step uphill for each θ, and then a proportional one for each a.

    With ranks from 0 to 1, a tilt by t multiplies their variance by at most exp(|t|). So Newton's
    step s, shortened to log(1 + |s|), cannot overshoot.
    """
    n_levels = len(counts)
    ranks = np.linspace(0.0, 1.0, n_levels)
    powers = np.array([np.ones(n_levels), ranks, ranks**2])
    total, first, second = (powers @ fitted.reshape(n_levels, -1)).reshape(3, *fitted.shape[1:])
    sizes, observed = (powers[:2] @ counts.reshape(n_levels, -1)).reshape(2, *counts.shape[1:])
    mean = first / total
    newton = (observed / sizes - mean) / np.maximum(second / total - mean**2, _TRACE)
    fitted = fitted * np.exp(np.multiply.outer(ranks, np.sign(newton) * np.log1p(np.abs(newton))))
    expected = (fitted * (sizes / fitted.sum(axis=0))).sum(axis=-2, keepdims=True)
    fitted *= counts.sum(axis=-2, keepdims=True) / expected
    return np.asarray(np.maximum(fitted / fitted.sum(axis=0), 1e-100))
