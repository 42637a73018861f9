"""The steps from the data to its modules."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from mwcluster import Tensor
from mwcluster.models.decomposition import are_patterns
from mwcluster.typing import Array
from mwcluster_hopca.modules.refit import Sweeps, longest
from mwcluster_hopca.modules.starts import Components
from mwcluster_hopca.modules.terms import DENSE, MODULE, Noise, Terms

_RESOLUTION = 1e-10  # of the mean square; less noise than this is rounding error
_LEAST_NOISE = 1e-3  # of the variation beyond the baselines; with no noise, nothing is near 0
_SECOND_LOOKS = 2
_ROUGH_SWEEPS = 10
_FINAL_SWEEPS = 5


@dataclass(frozen=True)
class Found:
    """The modules, the strongest first, and the terms of the background.

    A fit `is_full` if it has as many terms as it may.
    """

    modules: Terms
    background: Terms
    converged: bool
    is_full: bool


def find_modules(
    tensor: Tensor, most: int, max_iter: int, tol: float, rng: np.random.Generator
) -> Found:
    """Fit at most `most` terms, beside the baselines."""
    mode = longest(tensor)
    terms = Terms.baselines(tensor)
    varying = terms.residual(tensor)
    least = max(_LEAST_NOISE * varying.sum_of_squares(), _RESOLUTION * tensor.sum_of_squares())
    least = least / tensor.n_observed or 1.0
    noise = Noise.of(varying, least)

    # 1. Count the components. Uneven noise that is taken for even would give many false ones.
    centred = _centred(tensor, terms)
    options = [Components.of(centred, guess, mode, most) for guess in (noise.as_even(), noise)]
    components = min(options, key=lambda option: option.rank)
    if tensor.observed is not None and components.rank:
        # Missing cells are filled once from the clear components. A filling from anything doubtful
        # would only confirm itself.
        centred = _centred(tensor, _with_baselines(tensor, components.as_terms(mode, rng, 0)))
        components = Components.of(centred, components.noise, mode, most)

    # 2. Turn them into sparse terms. The modules were first taken for noise, and so may have hidden
    # some components. If the noise that the terms leave shows more, start again from those.
    rank = 0
    while components.rank > rank:
        rank = components.rank
        terms = _with_baselines(tensor, components.as_terms(mode, rng))
        # The cells that were filled had no noise.
        variance = components.noise.variance * tensor.size / tensor.n_observed
        terms, noise = _roughly_fitted(tensor, terms, components.noise.with_variance(variance), tol)
        if rank < options[0].rank or tensor.observed is not None:
            components = Components.of(centred, noise, mode, most)

    # 3. Look for weaker modules in all that the others leave, since a dense term may have taken one
    # in. Then fit all the terms together.
    for _ in range(_SECOND_LOOKS if 0 < rank < most else 0):
        kept = terms.at(np.flatnonzero(terms.kinds != DENSE))
        if (room := most + tensor.ndim - len(kept)) < 1:
            break
        left = kept.residual(terms.completed(tensor))
        more = Components.of(left, noise, mode, room).as_terms(mode, rng)
        terms, noise = _roughly_fitted(tensor, kept + more, noise, tol)
        if np.count_nonzero(terms.kinds != DENSE) <= len(kept):
            break
    terms, converged = Sweeps(tensor, noise).run(terms, max_iter, tol)

    # 4. Make each slice a member or not.
    terms = _without_chance_modules(tensor, terms, noise)
    terms, _ = Sweeps(tensor, noise, is_final=True).run(terms, _FINAL_SWEEPS, tol)
    terms = _without_chance_modules(tensor, terms, noise)

    # Members of one mode that share a single fibre, or a wild cell, do not act together.
    n_wide = np.sum([np.count_nonzero(factor, axis=0) > 1 for factor in terms.factors], axis=0)
    is_module = (terms.kinds == MODULE) & (n_wide > 1) & are_patterns(terms.factors)
    weights = terms.weights()
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    return Found(
        modules=terms.at(order[is_module[order]]),
        background=terms.at(order[~is_module[order]]),
        converged=converged,
        is_full=max(rank, len(terms) - tensor.ndim) >= most,
    )


def _with_baselines(tensor: Tensor, terms: Terms) -> Terms:
    return Terms.baselines(terms.residual(tensor)) + terms


def _centred(tensor: Tensor, terms: Terms) -> Tensor:
    """The data, completed from some terms, less its baselines.

    Those of the longest mode stay in, since a module's members would raise them.
    """
    complete = terms.completed(tensor)
    return Terms.baselines(complete, except_for=longest(tensor)).residual(complete)


def _roughly_fitted(tensor: Tensor, terms: Terms, noise: Noise, tol: float) -> tuple[Terms, Noise]:
    """The terms that are left after a few sweeps, and the noise that those leave."""
    terms, _ = Sweeps(tensor, noise).run(terms, _ROUGH_SWEEPS, tol)
    terms = _without_chance_modules(tensor, terms, noise)
    return terms, Noise.of(terms.residual(tensor), noise.least)


def naming_costs(members: list[Array]) -> Array:
    """What the best such term could gain on noise, in variances.

    That is twice the logarithm of the ways to pick its members, and 2 for each one's loading.
    """
    cost = np.zeros(members[0].shape[1])
    for is_member in members:
        n = len(is_member)
        m = is_member.sum(axis=0)
        cost += 2 * (gammaln(n + 1) - gammaln(m + 1) - gammaln(n - m + 1) + m)
    return cost


def _without_chance_modules(tensor: Tensor, terms: Terms, noise: Noise) -> Terms:
    squares = [(1 / scales) @ factor**2 for factor, scales in zip(terms.factors, noise.scales)]
    gains = np.prod(squares, axis=0) * (tensor.n_observed / tensor.size) / noise.variance
    members = [chances > 0.5 for chances in terms.chances]
    has_members = np.all([is_member.any(axis=0) for is_member in members], axis=0)
    is_real = has_members & (gains > np.where(terms.kinds == MODULE, naming_costs(members), 0.0))
    return terms.at(np.flatnonzero(is_real | (terms.kinds >= 0)))
