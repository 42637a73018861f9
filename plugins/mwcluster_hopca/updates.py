"""One mode's update: from the contracted vector z to the best factor, and the choice of its λ.

Each form maximises ⟨dual(u), z⟩ − λ·P(u) over a unit ball, and differs in which ball that is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from mwcluster.base.limits import require_memory
from mwcluster.numerics.partition import dense
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array, Table
from mwcluster_hopca.operators import DENSE_LIMIT
from mwcluster_hopca.penalties import L1, Options, Penalty

_CLEAR = 1.3  # times the most that a component of pure noise can explain
_KEPT = 0.9  # the share of a clear component's signal that λ may not take away
_MAX_PROX_STEPS = 5000  # only a guard, for an operator that is nearly singular
_SMOOTHING_GRID = np.append(0.0, np.geomspace(1e-2, 1e10, 49))  # α times Ω's largest eigenvalue


@dataclass(frozen=True)
class BIC:
    """log(RSS/N) + df·log(N)/N (section 4.2.1), where RSS is `total` less a component's gain."""

    total: float
    n_cells: int

    def choose(self, options: Options, scale: float = 1.0, least_gain: float = 0.0) -> float:
        """The best λ that keeps `least_gain`. `scale` is the squared length of z's contraction."""
        if not len(options.lams):
            return 0.0
        gains = ratio(options.gains, scale)
        allowed = gains >= min(least_gain, gains.max())
        return float(options.lams[np.where(allowed, self.of(gains, options.dfs), np.inf).argmin()])

    def least_gain(self, z: Array, shape: Sequence[int]) -> float:
        """Most of a component's signal, if it clearly stands above the noise; else 0.

        On a long mode each loading is small, and BIC would set them all to zero. That would lose
        a real component, and the other modes' factors with it.
        """
        energy = float(z @ z)
        if not self.stands_out(energy, shape):
            return 0.0
        # In a narrow table the component is most of the total, and must not count as noise.
        variance = max(self.total - energy, 0.0) / max(self.n_cells - len(z), 1)
        # Each sweep takes its share, so without a floor the component could still be lost.
        return max(_KEPT * (energy - len(z) * variance), 1.01 * self._clear_gain(shape))

    def stands_out(self, gain: float, shape: Sequence[int]) -> bool:
        """Whether a component explains clearly more than σ²·(Σ √n_d)², the most that noise can."""
        return gain > self._clear_gain(shape)

    def _clear_gain(self, shape: Sequence[int]) -> float:
        return _CLEAR * self.total / self.n_cells * sum(map(math.sqrt, shape)) ** 2

    def of(self, gains: Array, dfs: Array) -> Array:
        """N times the criterion, less a constant. It keeps its digits when N is huge."""
        explained = np.minimum(ratio(gains, self.total), 1 - 1e-12)
        return np.asarray(self.n_cells * np.log1p(-explained) + dfs * math.log(self.n_cells))


@dataclass(frozen=True)
class Plain:
    """‖u‖ ≤ 1: shrink z and rescale it (theorems 2 and 3)."""

    penalty: Penalty = field(default_factory=L1)

    def update(self, z: Array, lam: float, start: Array) -> Array:
        return self.normalised(self.penalty.prox(z, lam))

    def unpenalised(self, z: Array, bic: BIC) -> Array:
        """The update while starts are compared."""
        return self.normalised(z)

    def options(self, z: Array) -> Options:
        return self.penalty.options(z)

    def normalised(self, u: Array) -> Array:
        return ratio(u, math.sqrt(max(float(u @ self.dual(u)), 0.0)))

    def dual(self, u: Array) -> Array:
        """What the tensor is contracted with."""
        return u

    @property
    def root(self) -> Array | None:
        """R with R·Rᵀ = Q, the operator in which lengths are measured; None for the identity."""
        return None

    @property
    def stretch(self) -> float:
        """The most by which the operator multiplies a squared length."""
        return 1.0

    def cost(self, u: Array, lam: float) -> float:
        return lam * self.penalty.value(u)

    def df(self, u: Array, lam: float) -> float:
        return float(np.count_nonzero(u))


@dataclass(frozen=True)
class Generalised(Plain):
    """uᵀQu ≤ 1 (proposition 3). Of the factors that Q cannot tell apart, it gives the shortest."""

    operator: Table = None

    def update(self, z: Array, lam: float, start: Array) -> Array:
        if lam or not self.penalty.symmetric:
            size = max(float(self.dual(start) @ z) - self.cost(start, lam), 0.0)
            return self.normalised(self._regress(z, lam, size * start, _MAX_PROX_STEPS))
        return self.normalised(self._in_range(z))

    def unpenalised(self, z: Array, bic: BIC) -> Array:
        return self.normalised(self._in_range(z))

    def options(self, z: Array) -> Options:
        lams = self.penalty.grid(self.dual(z))[::-1]
        fits = [np.zeros(len(z))]
        for lam in lams:
            fits.append(self._regress(z, lam, fits[-1], _MAX_PROX_STEPS // 50))
        return Options.of(z, lams, fits[1:])

    def dual(self, u: Array) -> Array:
        return np.asarray(self.operator @ u)

    def df(self, u: Array, lam: float) -> float:
        return min(super().df(u, lam), len(u) if self._range is None else self._range.shape[1])

    @cached_property
    def root(self) -> Array:
        n = self.operator.shape[0]
        require_memory(32.0 * n * n, f"The root of an operator on {n} slices", "Use 'hopca'.")
        values, vectors = np.linalg.eigh(dense(self.operator))
        kept = values > 1e-10 * values[-1]
        return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))

    @property
    def stretch(self) -> float:
        return float(np.square(self.root).sum(axis=0).max(initial=0.0)) or 1.0

    @cached_property
    def _range(self) -> Array | None:
        if sparse.issparse(self.operator) and self.operator.shape[0] > DENSE_LIMIT:
            return None
        values, vectors = np.linalg.eigh(dense(self.operator))
        return None if (kept := values > 1e-10 * values[-1]).all() else vectors[:, kept]

    @cached_property
    def _step(self) -> float:
        return 1 / (float(abs(self.operator).sum(axis=1).max()) or 1.0)

    def _in_range(self, z: Array) -> Array:
        return z if self._range is None else np.asarray(self._range @ (self._range.T @ z))

    def _regress(self, z: Array, lam: float, start: Array, max_steps: int) -> Array:
        """argmin ½‖z − u‖²_Q + λ·P(u), by accelerated proximal gradient with restarts."""
        u = ahead = start
        pull = self.dual(z)
        steps = 0
        for _ in range(max_steps):
            new = self.penalty.prox(
                ahead + self._step * (pull - self.dual(ahead)), self._step * lam
            )
            if np.abs(new - ahead).max() <= 1e-11 * np.abs(new).max():
                return new
            steps = 0 if (ahead - new) @ (new - u) > 0 else steps + 1
            u, ahead = new, new + steps / (steps + 3) * (new - u)
        return u


@dataclass(frozen=True)
class Smooth(Plain):
    """uᵀSu ≤ 1 with S = I + λ·Ω (proposition 4): u is proportional to S⁻¹z."""

    roughness: Table = None

    def update(self, z: Array, lam: float, start: Array) -> Array:
        u = self.smoothed(z, lam)
        return ratio(u, math.sqrt(max(float(u @ z), 0.0)))

    def unpenalised(self, z: Array, bic: BIC) -> Array:
        return self.normalised(self.smoothed(z, bic.choose(self.options(z))))

    def smoothed(self, z: Array, lam: float, power: float = 1.0) -> Array:
        """S^(−power) times a vector or a matrix."""
        values, vectors = self._spectrum
        return np.asarray(vectors @ ((vectors.T @ z).T / (1 + lam * values) ** power).T)

    def options(self, z: Array) -> Options:
        values, vectors = self._spectrum
        lams = _SMOOTHING_GRID / (values[-1] or 1.0)
        energy = np.square(z @ vectors)
        kept = 1 / (1 + np.outer(lams, values))
        return Options(lams, (kept * (2 - kept)) @ energy, kept.sum(axis=1))

    def cost(self, u: Array, lam: float) -> float:
        return 0.0

    def df(self, u: Array, lam: float) -> float:
        return float((1 / (1 + lam * self._spectrum[0])).sum()) if u.any() else 0.0

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        n = self.roughness.shape[0]
        require_memory(
            32.0 * n * n, f"Smoothing a mode of {n} slices", "Leave it out of `smooth_modes`."
        )
        values, vectors = np.linalg.eigh(dense(self.roughness))
        return np.where(values > 1e-14 * values[-1], values, 0.0), vectors
