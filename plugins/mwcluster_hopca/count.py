"""How many components to fit, and which of those numbers may be chosen."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mwcluster import Candidate, Search, Tensor
from mwcluster.models.decomposition import are_patterns
from mwcluster.numerics.products import ratio
from mwcluster_hopca.fit import Fit
from mwcluster_hopca.updates import BIC

Found = tuple[Fit, Candidate]

_MAX_REPEATED_SHARE = 0.25  # a leftover is partly noise, so it repeats less than all of a component


def rising_fits(
    fitted: Callable[[int], Found], data: Tensor, most: int, search: Search
) -> list[Found]:
    """Fits of 0, 1, 2, … components, for as long as each is an improvement.

    BIC charges a narrow table so much for its loadings that even its first component may not pay.
    So under the default criterion, a component that clearly stands above the noise is always kept.
    And with heavy tails BIC pays for single cells, so a fit may not end on a component like that.
    """
    found = [fitted(0)]
    for k in range(1, most + 1):
        before, previous = found[-1]
        fit, candidate = fitted(k)
        if not fit.all_alive:
            break
        better = search.score(candidate) < search.score(previous)
        if search.is_default_criterion and fit.rss >= before.rss:
            # Only a larger λ can have improved the score, and not the further component.
            candidate = replace(candidate, eligible=False)
            better = False
        elif search.is_default_criterion and _count_patterns(fit) <= _count_patterns(before):
            candidate = replace(candidate, eligible=False)
        elif (
            search.is_default_criterion
            and not better
            and _stands_out(fit, before, candidate, data, search)
        ):
            found = [(old, replace(rival, eligible=False)) for old, rival in found]
            better = True
        found.append((fit, candidate))
        if not better:
            break
    return found


def _stands_out(fit: Fit, before: Fit, candidate: Candidate, data: Tensor, search: Search) -> bool:
    if search.saturated(candidate):
        return False
    if _repeated_share(fit) > _MAX_REPEATED_SHARE:
        return False
    return BIC(before.rss, data.n_observed).stands_out(before.rss - fit.rss, data.shape)


def _repeated_share(fit: Fit) -> float:
    """How much of the last CP component an earlier one could take up by changing one factor.

    A penalty shrinks a factor, and leaves the rest of that component in the residual. That stands
    above the noise too, but it has the same factors in the other modes, so it is no new component.
    """
    if fit.core.ndim > 1 or len(fit.core) < 2:
        return 0.0
    units = [ratio(factor, np.linalg.norm(factor, axis=0)) for factor in fit.factors]
    squared_cosines = np.square([u[:, -1] @ u[:, :-1] for u in units])  # modes × earlier components
    without_the_least = np.sort(squared_cosines, axis=0)[1:]
    return float(without_the_least.prod(axis=0).max())


def _count_patterns(fit: Fit) -> int:
    return int(are_patterns(fit.factors).sum())
