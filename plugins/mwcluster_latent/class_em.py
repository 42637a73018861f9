"""EM for latent classes (Goodman 1974), from many starts at once.

Rows that are equal become one weighted pattern, in sorted order. So whole weights give exactly
the fit of the repeated rows, and the order of the rows does not matter. A step of all the starts
is two matrix products, and the poorer starts are dropped as the steps go on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.models.coding import Coding
from mwcluster.models.families import ClassProfiles
from mwcluster.typing import Array

_HEATS = ((10, 0.4), (20, 0.4), (40, 0.3))  # the steps of each heat, and the share that goes on
_PATIENT_HEATS = ((50, 0.2), (50, 0.3))  # the start that ends highest may be slow to lead
_PATTERNS_FOR_STARTS = 3000  # a class that so many do not show is found by a split, later
_HEAT_ENTRIES = 2**21  # memberships that are held at once
_REARRANGED = 40  # starts in each round of merges and splits
_SEEDS = 3  # patterns
_DRIFT = 100  # steps
_DRIFT_GAIN = 1e6  # times `tol`, in all those steps; by default 0.001
_ROUGH = 1e-4  # a gain for each row, below which fits can be ranked


@dataclass(frozen=True, eq=False)
class Patterns:
    """The distinct rows' statistics and weights, and the model that they are fitted with."""

    coding: Coding
    statistics: Array
    weights: Array
    equal_variances: bool

    def profiles(self, memberships: Array, near: ClassProfiles | None) -> ClassProfiles:
        """The M step, for starts × classes × patterns."""
        weighted = memberships * self.weights
        sums = weighted.reshape(-1, len(self.weights)) @ self.statistics
        sums = sums.reshape(*memberships.shape[:-1], -1).astype(np.float64)
        sizes = weighted.sum(axis=-1).astype(np.float64)
        if near is None:  # one step from the overall profile, as in every later step
            total = sums.reshape(-1, *sums.shape[-2:])[0].sum(axis=0, keepdims=True)
            one = ClassProfiles.of(self.coding, np.ones(1), total, True)
            near = replace(one, probabilities=one.probabilities + 0 * sizes[..., None])
        return ClassProfiles.of(self.coding, sizes, sums, self.equal_variances, near)

    def memberships(self, profiles: ClassProfiles) -> tuple[Array, Array]:
        """The E step: the memberships, and each start's log-likelihood less its constant."""
        memberships, logliks = profiles.posterior(self.coding, self.statistics)
        return memberships, logliks @ self.weights

    def thinned(self, rng: np.random.Generator) -> Self:
        """A sample of the patterns, if they are many."""
        if len(self.weights) <= _PATTERNS_FOR_STARTS:
            return self
        draws = rng.multinomial(_PATTERNS_FOR_STARTS, self.weights / self.weights.sum())
        return replace(self, statistics=self.statistics[draws > 0], weights=draws[draws > 0] * 1.0)


@dataclass(frozen=True, eq=False)
class Ascent:
    """The profiles that one start reached, each step's log-likelihood, and whether it settled."""

    profiles: ClassProfiles
    history: list[float]
    converged: bool


def fit_classes(
    patterns: Patterns,
    k: int,
    rng: np.random.Generator,
    n_init: int,
    n_rounds: int,
    smaller: ClassProfiles | None = None,
) -> Ascent:
    """The best of some random starts, and then of `n_rounds` sets of starts that rearrange it.

    `smaller` is a fit with one class fewer, whose classes are also tried split in two.
    """
    sample = patterns.thinned(rng)
    n_init = 1 if k == 1 else max(min(n_init, 8 * _HEAT_ENTRIES // (k * len(sample.weights))), 1)
    starts = _random_starts(n_init, k, len(sample.weights), rng)
    if smaller is not None:
        earlier = sample.memberships(smaller)[0]
        splits = [_split(earlier, j, sample, rng) for j in range(k - 1)]
        starts = np.concatenate([starts, splits])
    best = _winner(sample, starts, _PATIENT_HEATS if n_rounds else _HEATS)
    for _ in range(n_rounds if k > 2 else 0):
        present = sample.memberships(best.profiles)[0]
        rearranged = [_rearranged(present, sample, rng) for _ in starts[:_REARRANGED]]
        rival = _winner(sample, np.array(rearranged), _HEATS)
        if rival.history[-1] > best.history[-1]:
            best = rival
    return best if sample is patterns else ascend(patterns, best.profiles, 20, _ROUGH)


def ascend(patterns: Patterns, profiles: ClassProfiles, max_iter: int, tol: float) -> Ascent:
    """Go on until a step gains less than `tol` for each row.

    A probability that heads for 0 never stops gaining, so a long run of tiny gains ends it too.
    """
    enough = tol * patterns.weights.sum()
    memberships, loglik = patterns.memberships(profiles)
    history = [float(loglik)]
    for _ in range(max_iter):
        tick()
        profiles = patterns.profiles(memberships, profiles)
        memberships, loglik = patterns.memberships(profiles)
        history.append(float(loglik))
        is_drifting = len(history) > _DRIFT and history[-1] - history[-_DRIFT] <= _DRIFT_GAIN * tol
        if is_drifting or abs(history[-1] - history[-2]) <= enough:
            return Ascent(profiles, history, True)
    return Ascent(profiles, history, False)


def _random_starts(n_starts: int, k: int, n: int, rng: np.random.Generator) -> Array:
    """Starts × classes × patterns. In every other start, a few patterns make up most of a class.

    Random shares of many patterns all give the mean profile, so such starts leave it the same way.
    """
    starts = rng.dirichlet(np.ones(k), (n_starts, n)).transpose(0, 2, 1)
    starts[1::2] *= np.where(rng.random(starts[1::2].shape) < _SEEDS / n, 1.0, 1 / n)
    return starts


def _winner(patterns: Patterns, memberships: Array, heats: Sequence[tuple[int, float]]) -> Ascent:
    """The start that leads after the heats, which need no more than single precision."""
    single = replace(
        patterns,
        statistics=patterns.statistics.astype(np.float32),
        weights=(patterns.weights / patterns.weights.mean()).astype(np.float32),
    )
    memberships = np.ascontiguousarray(memberships, dtype=np.float32)
    profiles = None
    for n_steps, share in heats:
        before = np.full(len(memberships), -np.inf)
        for _ in range(n_steps):
            tick()
            profiles = single.profiles(memberships, profiles)
            memberships, logliks = single.memberships(profiles)
            if np.abs(logliks - before).max() <= _ROUGH / 50 * len(single.weights):
                break
            before = logliks
        assert profiles is not None
        kept = np.argsort(-logliks, kind="stable")[: max(round(share * len(logliks)), 2)]
        profiles = profiles.at(kept)
        memberships = memberships[kept]
    assert profiles is not None
    return ascend(patterns, profiles.at(0), 100, _ROUGH / 10)


def _split(memberships: Array, j: int, patterns: Patterns, rng: np.random.Generator) -> Array:
    """One more class, which takes the rows of class j that are nearer to one of two of them."""
    chances = memberships[j] * patterns.weights + 1e-12
    first, second = patterns.statistics[rng.choice(len(chances), 2, p=chances / chances.sum())]
    leaning = patterns.statistics @ (first - second)
    leaning = leaning - np.average(leaning, weights=chances)
    share = np.where(leaning > 0, 0.9, 0.1)
    split = np.vstack([memberships, memberships[j] * share])
    split[j] *= 1 - share
    return split


def _rearranged(memberships: Array, patterns: Patterns, rng: np.random.Generator) -> Array:
    """Two classes merged and one split, which no step of EM can do. Some doubt frees the rest."""
    lost, kept = rng.choice(len(memberships), 2, replace=False)
    merged = memberships.copy()
    merged[kept] += merged[lost]
    merged = np.delete(merged, lost, axis=0)
    split = _split(merged, int(rng.integers(len(merged))), patterns, rng)
    doubt = rng.uniform(0.05, 0.5)
    return np.asarray((1 - doubt) * split + doubt / len(split))
