"""EM for a mixture of curves with random effects (James and Sugar 2003).

In class k, a subject's feature is B·(mean_k + effect) + noise at the times that were seen. B holds
B-splines, and the effect is normal with a covariance that all classes share. The features are
independent given the class. Every step works on sums over each subject's visits.

The means and the covariances have priors that are worth one subject, in features of unit variance.
Without them a class can be made of a few subjects who agree in a direction that hardly varies.

In the subscripts, i is a subject, k a class, f a feature, t a time, and a and b are splines.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import logsumexp

from mwcluster.base.ticks import tick
from mwcluster.typing import Array

_LEAST_NOISE = 1e-4  # of a feature's variance
_NO_EFFECTS = 1e-8  # a variance that stands for 0, and has an inverse
_INNER_STEPS = 3  # of means and memberships, which cost little beside a step of the covariances


def spline_basis(times: Array, n_visits: Array, n_splines: int) -> Array:
    """Times × splines, cubic if there are enough, with knots at quantiles of the visits."""
    seen = np.unique(times[n_visits > 0])
    n_splines = min(n_splines, len(seen))
    if n_splines < 2:
        return np.ones((len(times), 1))
    degree = min(n_splines - 1, 3)
    shares = np.arange(1, n_splines - degree) / (n_splines - degree)
    inner = np.quantile(np.repeat(times, n_visits), shares)
    if len(np.unique([seen[0], *inner, seen[-1]])) < len(inner) + 2:  # most visits share one time
        inner = np.quantile(seen, shares)
    knots = np.r_[[seen[0]] * (degree + 1), inner, [seen[-1]] * (degree + 1)]
    return np.asarray(BSpline.design_matrix(times.clip(*seen[[0, -1]]), knots, degree).toarray())


@dataclass(frozen=True, eq=False)
class Sums:
    """Over each subject's visits: BᵀB, each feature's Bᵀy and yᵀy, and their number."""

    grams: Array
    moments: Array
    squares: Array
    n_visits: Array

    @classmethod
    def of(cls, scores: Array, seen: Array, basis: Array) -> Self:
        """`scores` is subjects × times × features, and is 0 where a visit was not `seen`."""
        grams = np.tensordot(seen * 1.0, basis[:, :, None] * basis[:, None, :], 1)
        moments = scores.transpose(0, 2, 1) @ basis
        return cls(grams, moments, np.square(scores).sum(axis=1), seen.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Mixture:
    """The classes' shares and means, and each feature's covariance of effects and noise.

    Without effects, the subjects of a class differ by noise alone (Nagin 1999).
    """

    shares: Array
    means: Array
    covariances: Array
    noises: Array
    has_effects: bool = True

    def without_effects(self) -> Self:
        none = np.broadcast_to(_NO_EFFECTS * np.eye(self.means.shape[-1]), self.covariances.shape)
        return replace(self, covariances=none, has_effects=False)

    def count_parameters(self) -> int:
        k, n_features, q = self.means.shape
        n_covariances = q * (q + 1) // 2 if self.has_effects else 0
        return int(k - 1 + n_features * (k * q + n_covariances + 1))

    def memberships(self, sums: Sums) -> Array:
        return _Marginal(sums, self).memberships(self.shares, self.means)[0]

    def own_curves(self, sums: Sums) -> Array:
        """Each subject's expected coefficients, given its visits."""
        marginal = _Marginal(sums, self)
        memberships, _ = marginal.memberships(self.shares, self.means)
        usual = np.tensordot(memberships, self.means, 1)
        left = sums.moments - usual @ sums.grams
        return np.asarray(usual + (marginal.spreads @ left[..., None])[..., 0])


@dataclass(frozen=True, eq=False)
class Ascent:
    """A mixture, the log-likelihood after each step, and whether that had settled."""

    mixture: Mixture
    history: list[float]
    converged: bool


class _Marginal:
    """Each subject's likelihood with the effects integrated out, as a quadratic in the means."""

    def __init__(self, sums: Sums, mixture: Mixture) -> None:
        noises = mixture.noises[:, None, None]
        grams = sums.grams[:, None]
        inner = grams + noises * np.linalg.inv(mixture.covariances)
        self.spreads = np.linalg.inv(inner)  # the effects' posterior covariances, over the noise
        self.kept = self.spreads @ grams
        self.precisions = (grams - grams @ self.kept) / noises
        self.smoothed = (self.spreads @ sums.moments[..., None])[..., 0]
        self.pulls = (sums.moments - self.smoothed @ sums.grams) / noises[:, 0]
        left = (sums.squares - (sums.moments * self.smoothed).sum(axis=2)) / mixture.noises
        n_free = sums.n_visits[:, None] - sums.grams.shape[-1]
        logs = n_free * np.log(mixture.noises) + np.linalg.slogdet(inner)[1]
        logs += np.linalg.slogdet(mixture.covariances)[1]
        logs += sums.n_visits[:, None] * np.log(2 * np.pi)
        self.constants = -(left + logs).sum(axis=1) / 2

    def memberships(self, shares: Array, means: Array) -> tuple[Array, float]:
        """Subjects × classes, and the log-likelihood."""
        outers = means[..., None] * means[..., None, :]
        joint = np.tensordot(self.pulls, means, ([1, 2], [1, 2])) + np.log(shares + 1e-300)
        joint -= np.tensordot(self.precisions, outers, ([1, 2, 3], [1, 2, 3])) / 2
        totals = logsumexp(joint, axis=1, keepdims=True)
        return np.exp(joint - totals), float(totals.sum() + self.constants.sum())

    def means(self, memberships: Array) -> Array:
        """Generalised least squares, which dropping out does not bias as it does plain means."""
        normal = np.tensordot(memberships.T, self.precisions, 1)
        normal += np.eye(normal.shape[-1])
        pulls = np.tensordot(memberships.T, self.pulls, 1)
        return np.asarray(np.linalg.solve(normal, pulls[..., None])[..., 0])


def ascend(sums: Sums, start: Mixture, memberships: Array, max_iter: int, tol: float) -> Ascent:
    """EM from some memberships, and from the covariances of `start`."""
    mixture = start
    history: list[float] = []
    for _ in range(max_iter):
        tick()
        marginal = _Marginal(sums, mixture)
        # The start's covariances still hold the differences between the classes, which must first
        # be taken out of them, or the classes would run together.
        is_first = not history and memberships.shape[1] > len(start.shares)
        for _ in range(1 if is_first else _INNER_STEPS):
            shares = memberships.mean(axis=0)
            means = marginal.means(memberships)
            found, loglik = marginal.memberships(shares, means)
            memberships = memberships if is_first else found
        history.append(loglik)
        reached = replace(mixture, shares=shares, means=means)
        if len(history) > 2 and abs(history[-1] - history[-2]) <= tol * len(memberships):
            return Ascent(reached, history, True)
        mixture = _with_new_spreads(sums, marginal, reached, memberships)
    return Ascent(reached, history, False)


def as_one_class(sums: Sums, max_iter: int, tol: float) -> Ascent:
    n, n_features, q = sums.moments.shape
    covariances = np.tile(np.eye(q), (n_features, 1, 1))
    start = Mixture(np.ones(1), np.zeros((1, n_features, q)), covariances, np.full(n_features, 0.3))
    return ascend(sums, start, np.ones((n, 1)), max_iter, tol)


def _with_new_spreads(
    sums: Sums, marginal: _Marginal, mixture: Mixture, memberships: Array
) -> Mixture:
    """The covariances and the noises that the expected effects give."""
    means = mixture.means
    n, q = len(memberships), means.shape[-1]
    effects = marginal.smoothed[..., None] - marginal.kept @ means.transpose(1, 2, 0)  # i f a k
    weights = memberships[:, None, None, :]
    scatter = ((weights * effects) @ effects.swapaxes(2, 3)).sum(axis=0)
    scatter += mixture.noises[:, None, None] * marginal.spreads.sum(axis=0)
    curves = effects + means.transpose(1, 2, 0)
    misfit = curves * (sums.grams[:, None] @ curves - 2 * sums.moments[..., None])
    squares = sums.squares.sum(axis=0) + (weights * misfit).sum(axis=(0, 2, 3))
    squares += mixture.noises * np.einsum("ifaa->f", marginal.kept)
    covariances = (scatter + np.eye(q)) / (n + 1) if mixture.has_effects else mixture.covariances
    noises = np.maximum(squares / sums.n_visits.sum(), _LEAST_NOISE)
    return replace(mixture, covariances=covariances, noises=noises)
