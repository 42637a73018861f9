"""The penalty on the block means, and the means that minimise it (Zeng and Wang, lemma 1)."""

from dataclasses import dataclass

import numpy as np

from mwcluster.numerics.products import ratio
from mwcluster.typing import Array

_GRID_POINTS = 24  # values of λ, each of which is one warm-started fit


@dataclass(frozen=True)
class Penalty:
    """λ times the number of non-zero means ("l0"), or the sum of their sizes ("l1")."""

    kind: str | None = None
    lam: float = 0.0

    def shrink(self, means: Array, counts: Array) -> Array:
        """argmin_c ½·m·(μ − c)² + λ·pen(c), for blocks of m cells with mean μ."""
        if self.kind == "l0":
            return np.where(counts * means**2 > 2 * self.lam, means, 0.0)
        size = np.maximum(np.abs(means) * counts - self.lam, 0.0)
        return np.asarray(np.sign(means) * ratio(size, counts))

    def value(self, core: Array) -> float:
        """λ·pen(core)."""
        return self.lam * float(np.count_nonzero(core) if self.kind == "l0" else np.abs(core).sum())


def lam_grid(kind: str, means: Array, counts: Array) -> list[float]:
    """Values of λ that zero more and more of the blocks, up to all of them."""
    vanishes_at = np.unique(counts * means**2 / 2 if kind == "l0" else counts * np.abs(means))
    if kind == "l0":  # between two such points all λ give one fit; take the middle
        vanishes_at = np.sqrt(vanishes_at * np.append(vanishes_at[1:], 4 * vanishes_at[-1]))
    picks = np.linspace(0, len(vanishes_at) - 1, _GRID_POINTS).round().astype(int)
    return [float(lam) * (1 + 1e-9) for lam in np.unique(vanishes_at[picks]) if lam > 0]
