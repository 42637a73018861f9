"""What every member of the family returns, and what is done to all of them alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array

Lams = Sequence[float | None]
"""A λ for each mode; None leaves it to BIC."""

_MAX_PROJECTION = 2**25  # entries, which take 256 MB

SETTLING_SWEEPS = 8
"""After this many sweeps at the latest λ is frozen, so that the objective is monotone."""


@dataclass(frozen=True)
class Fit:
    """A decomposition of the centred data.

    Attributes:
        core: The weights, or a Tucker core.
        lams: The λ that was used, components × modes.
        df: The loadings, and a Tucker core's entries, that were estimated.
        history: The objective by sweep; of the last component, if they were found in turn.
    """

    core: Array
    factors: tuple[Array, ...]
    lams: Array
    rss: float
    df: float
    objective: float = 0.0
    history: tuple[float, ...] = ()
    converged: bool = True
    duals: tuple[Array, ...] | None = None

    @classmethod
    def empty(cls, tensor: Tensor) -> "Fit":
        """No component."""
        factors = tuple(np.zeros((n, 0)) for n in tensor.shape)
        return cls(np.zeros(0), factors, np.zeros((0, tensor.ndim)), tensor.sum_of_squares(), 0.0)

    @property
    def all_alive(self) -> bool:
        """Whether no component vanished. A Tucker model's mode may run out before the others."""
        widest = max(factor.shape[1] for factor in self.factors)
        return any(factor.any(axis=0).sum() == widest for factor in self.factors)


def leading_signs(factor: Array) -> Array:
    """For each column, the sign that makes its largest entry positive; the first, among equals."""
    sizes = np.abs(factor)
    largest = (sizes >= (1 - 1e-9) * sizes.max(axis=0)).argmax(axis=0)
    return np.where(factor[largest, np.arange(factor.shape[1])] < 0, -1.0, 1.0)


def with_fixed_signs(factors: Sequence[Array], free: Sequence[int]) -> list[Array]:
    """CP factors whose `free` modes lead with a positive entry, bar the first, which makes up."""
    factors = list(factors)
    for mode in free[1:]:
        signs = leading_signs(factors[mode])
        factors[mode], factors[free[0]] = factors[mode] * signs, factors[free[0]] * signs
    return factors


def cumulative_variance(tensor: Tensor, factors: Sequence[Array]) -> Array:
    """‖X ×₁ P₁ … ×_D P_D‖² / ‖X‖², where P_d projects on the first k factors (theorem 1).

    The projection has k^D entries. Where that is out of reach, as at high orders, it is NaN.
    """

    def entries(k: int) -> int:
        return math.prod(min(k, u.shape[1]) for u in factors[:-1]) * tensor.shape[-1]

    explained = np.full(max(factor.shape[1] for factor in factors), np.nan)
    if reach := sum(entries(k + 1) <= _MAX_PROJECTION for k in range(len(explained))):
        squares = np.square(tensor.contract([nested_basis(u[:, :reach]) for u in factors]))
        explained[:reach] = [squares[(slice(k + 1),) * tensor.ndim].sum() for k in range(reach)]
    return np.minimum(ratio(explained, tensor.sum_of_squares()), 1.0)


def nested_basis(factor: Array) -> Array:
    """Gram-Schmidt, with a zero column for a factor that is zero or adds nothing to the span."""
    basis = np.zeros(factor.shape)
    for k, column in enumerate(factor.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (size := np.linalg.norm(rest)) > 1e-9 * np.linalg.norm(column):
            basis[:, k] = rest / size
    return basis
