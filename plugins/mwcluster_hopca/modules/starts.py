"""First terms: the components that stand above the noise, turned so that they are sparse."""

import math
import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from mwcluster import Tensor
from mwcluster.base.ticks import tick
from mwcluster.numerics.products import ratio, unfold
from mwcluster.slices.scores import spectrum_of
from mwcluster.typing import Array
from mwcluster_hopca.modules.terms import MODULE, Noise, Terms

_EDGE = 1.05  # times the largest squared singular value that noise is expected to have
_KNEE = 8.0  # squared standard errors, beyond which a loading costs little more
_LEAST_NOISE = 0.1  # of the signal; with less, the cost has a valley at every loading
_SHEARS = 20  # rounds over all the terms, at most
_SETTLED = 1e-3  # the squared change of a term, as a share of its size, that ends those rounds
_SHIFTS = 5  # steps of mean shift towards the commonest loading
_RIDGE = 1e-5  # above the rounding error of single precision
_MAX_PATTERN_VALUES = 2**24  # the patterns are dense, even if the data is not
_POWER_STEPS = 6  # towards a pattern of rank one; the sweeps do the rest


@dataclass(frozen=True)
class Components:
    """A residual with its noise evened, a mode's principal scores, and how many are above noise."""

    even: Tensor
    noise: Noise
    scores: Array
    rank: int

    @classmethod
    def of(cls, residual: Tensor, noise: Noise, mode: int, most: int) -> Self:
        """The residual must be complete. The noise is judged again from what is left of it."""
        even = residual
        for d, scales in enumerate(noise.scales):
            even = even.scaled(d, np.sqrt(scales)) if np.ptp(scales) else even
        spectrum = spectrum_of(even, mode, even.slice_counts(mode), most)
        values = spectrum.values[: spectrum.scores.shape[1]]
        rows = even.shape[mode] - 1
        columns = even.size // even.shape[mode]
        left = spectrum.total
        rank = 0
        for value in values:
            if min(rows, columns) < 2:  # nothing would be left to show the noise
                break
            variance = max((left - value**2) / ((rows - 1) * (columns - 1)), noise.least)
            if value**2 <= _EDGE * variance * (math.sqrt(rows) + math.sqrt(columns)) ** 2:
                break
            left -= value**2
            rank += 1
            rows -= 1
            columns -= 1
        noise = noise.with_variance(left / max(rows * columns, 1))
        return cls(even, noise, ratio(spectrum.scores, values)[:, values > 0], rank)

    def as_terms(self, mode: int, rng: np.random.Generator, n_spare: int = 1) -> Terms:
        """A term for each component, and for a spare one, which may hold a weak module."""
        scores = self.scores[:, : self.rank + n_spare]
        if not scores.size:
            return Terms.of([], [np.zeros((n, 0)) for n in self.even.shape])
        loadings = independent(scores, rng)
        loadings = sheared(self.even, mode, loadings, self.noise.variance)
        factors = rank_one_terms(self.even, mode, loadings, rng)
        factors = [u * np.sqrt(scales)[:, None] for u, scales in zip(factors, self.noise.scales)]
        return Terms.of([MODULE] * loadings.shape[1], factors)


def independent(scores: Array, rng: np.random.Generator) -> Array:
    """The rotation of some orthonormal scores that is furthest from normal (Hyvärinen 1999)."""
    from sklearn.decomposition import fastica

    with warnings.catch_warnings(action="ignore"):  # directions that are normal never settle
        _, unmixing, _ = fastica(
            scores * math.sqrt(len(scores)),
            whiten=False,
            fun="exp",
            w_init=rng.standard_normal((scores.shape[1],) * 2),
            max_iter=100,
            tol=1e-4,
        )
    return np.asarray(scores @ unmixing.T)


def sheared(even: Tensor, mode: int, loadings: Array, variance: float) -> Array:
    """Orthonormal loadings, mixed so that both they and their patterns have many zeros.

    Modules that overlap are not at right angles. Adding c·u₂ to u₁ and taking c·v₁ from v₂ keeps
    the fit, and c is chosen to lower Σ log(8 + z²) over all the loadings z, in units of the noise.
    """
    if even.size // len(loadings) * loadings.shape[1] > _MAX_PATTERN_VALUES:
        return loadings
    maps = [loadings if d == mode else None for d in range(even.ndim)]
    # The last term is a baseline, whose pattern costs nothing.
    u = np.column_stack([loadings, np.ones(len(loadings))])
    v = np.column_stack([unfold(even.contract(maps), mode).T, np.zeros(even.size // len(u))])
    v /= math.sqrt(max(variance, _LEAST_NOISE * np.square(v).sum() / even.size))
    rank = loadings.shape[1]
    u[:, :rank] -= np.quantile(loadings, 0.5, axis=0, method="lower")  # most slices are no members
    u, v = (np.asfortranarray(side, dtype=np.float32) for side in (u, v))  # enough for a start
    for _ in range(_SHEARS):
        tick()
        if max([_shear(u, v, term) for term in range(rank)]) < _SETTLED:
            break
    return _about_the_commonest(u[:, :rank].astype(np.float64), np.linalg.norm(v[:, :rank], axis=0))


def _about_the_commonest(loadings: Array, units: Array) -> Array:
    """Loadings less the nearest peak of their density. Many members would pull a mean away."""
    for _ in range(_SHIFTS):
        nearness = np.exp(-np.square(loadings * units) / 4)
        loadings = loadings - ratio((nearness * loadings).sum(axis=0), nearness.sum(axis=0))
    return loadings


def _shear(u: Array, v: Array, term: int) -> float:
    """Add some of each other term to one, in place, by a step of reweighted least squares.

    It gives the squared size of the change, as a share of the term's.
    """
    u_squares = np.einsum("nr,nr->r", u, u)
    v_square = v[:, term] @ v[:, term]
    by_row = v_square / (_KNEE + v_square * u[:, term] ** 2)
    by_column = u_squares / (_KNEE + u_squares * v**2)
    by_column[:, -1] = 0.0
    weighted = u * np.sqrt(by_row)[:, None]
    normal = weighted.T @ weighted + np.diag(v[:, term] ** 2 @ by_column)
    pull = v[:, term] @ (by_column * v) - (by_row * u[:, term]) @ u
    free = np.arange(u.shape[1]) != term
    normal = normal[np.ix_(free, free)].astype(np.float64)
    amounts = np.zeros(len(free), dtype=u.dtype)
    amounts[free] = np.linalg.solve(
        normal + np.diag(_RIDGE * normal.diagonal() + 1e-30), pull[free]
    )
    u[:, term] += u @ amounts
    v -= np.outer(v[:, term], amounts)
    return float(np.square(amounts) @ u_squares / u_squares[term])


def rank_one_terms(
    even: Tensor, mode: int, loadings: Array, rng: np.random.Generator
) -> list[Array]:
    """The factors of terms with these loadings in one mode: the nearest to least squares."""
    with_baseline = np.column_stack([loadings, np.ones(len(loadings))])
    factors = [rng.standard_normal((n, loadings.shape[1])) for n in even.shape]
    factors[mode] = np.linalg.pinv(with_baseline).T[:, :-1]
    others = [d for d in range(even.ndim) if d != mode]
    for other in others * (_POWER_STEPS if len(others) > 1 else 1):
        moments = even.contract_columns(factors, range(other, other + 1))
        weights = np.linalg.norm(moments, axis=0)
        factors[other] = ratio(moments, weights)
    factors[mode] = loadings * weights
    return factors
