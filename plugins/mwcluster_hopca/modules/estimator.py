"""The `modules` method."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Any

import numpy as np

from mwcluster import Accepts, Account, Candidate, Method, Search, Tensor, parameter
from mwcluster.models.gaussian import gaussian_loglik
from mwcluster.parameters import Integer, Real, n_clusters_parameter
from mwcluster.slices.references import TRAAG
from mwcluster.tensor.survey import clipped
from mwcluster.typing import Array, PerMode
from mwcluster_hopca.modules.model import OverlappingModules, as_decomposition
from mwcluster_hopca.modules.search import Found, find_modules


class SparseModules(Method):
    """Overlapping modules: a few slices of each mode that act together, over a dense background.

    See docs/methods/modules.md.

    Examples:
        >>> made = mw.simulate.module_tensor((200, 40), 3, random_state=0)
        >>> rows, columns = mw.SparseModules(random_state=0).fit(made.data).biclusters_
        >>> rows.shape, columns.shape
        ((3, 200), (3, 40))
    """

    name = "modules"
    accepts = Accepts(sparse=True, missing=True, chunked=True)
    default_criterion = "icl"

    n_components: Any = parameter(
        default=None, rule=Integer(0), doc="The number of modules.", searched=True
    )
    _: KW_ONLY
    n_clusters: PerMode = n_clusters_parameter(
        "The number of clusters among each mode's scores.", False
    )
    max_components: int = parameter(
        default=60, rule=Integer(), doc="The most terms, those of the background included."
    )
    max_iter: int = parameter(default=200, rule=Integer(), doc="The most sweeps.")
    tol: float = parameter(
        default=1e-4, rule=Real(), doc="Sweeps stop once the terms' squared change is this share."
    )

    def give_account(self) -> Account:
        paper = (
            "Hyvärinen, A. (1999). Fast and robust fixed-point algorithms for independent "
            "component analysis. IEEE Transactions on Neural Networks 10, 626-634."
        )
        text = (
            "its method 'modules', in which sparse rank-one terms were started from independent "
            "components (Hyvärinen 1999) and fitted together over a dense background, with a "
            "mixture of zero and non-zero loadings picking their members; on all the terms' scores "
            "the slices were grouped as communities of their neighbour graph (Traag et al. 2019)"
        )
        return Account(text, (paper, TRAAG))

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate]:
        """The terms are fitted once. A candidate keeps the strongest few modules."""
        asked = search.grid.get("n_components", [self.n_components])
        remarks = []
        if wild := search.views.wild:  # its square would pass for the noise of all the cells
            tensor = clipped(tensor, wild.fences)
            remarks.append(
                f"{wild.finding} So values beyond {wild.fences[0]:.3g} and {wild.fences[1]:.3g} "
                "were pulled in."
            )
        most = max(self.max_components, *(k or 0 for k in asked))
        found = search.step(
            partial(find_modules, tensor, most, self.max_iter, self.tol, search.rng())
        )
        if found.is_full:
            remarks.append(
                f"The fit reached its limit of {most} term(s). Raise `max_components` for more."
            )
        n_found = len(found.modules)
        left = _squares_left(tensor, found)
        sizes = range(n_found + 1) if None in asked else sorted({min(k, n_found) for k in asked})
        for k in sizes:
            warnings = []
            if not n_found or (not k and None in asked):
                warnings.append("No module stands out from the noise and the background.")
            elif None not in asked and k not in asked:
                warnings.append(f"Only {k} module(s) stand out from the noise and the background.")
            fit = self._candidate(tensor, found, k, left[k], search.seed)
            fit = replace(fit, warnings=tuple(warnings), remarks=(*warnings, *remarks))
            yield search.if_chosen(fit, partial(_finished, fit, tensor, left[: k + 1]))

    def _candidate(self, tensor: Tensor, found: Found, k: int, rss: float, seed: int) -> Candidate:
        own = as_decomposition(found.modules.at(np.arange(k)).factors)
        model = OverlappingModules(
            own.core,
            own.factors,
            sizes=self.n_clusters,
            seed=seed,
            background=as_decomposition(found.background.factors),
        )
        df = float(sum(map(np.count_nonzero, own.factors)))
        return Candidate(
            model=model,
            loglik=gaussian_loglik(tensor, rss, about_zero=True),
            n_parameters=df,
            df=df,
            params={"n_components": k},
            objective=rss / 2,
            converged=found.converged,
        )


def _squares_left(tensor: Tensor, found: Found) -> Array:
    """The residual sum of squares with no module, with the strongest, with two, and so on."""
    residual = found.background.residual(tensor)
    if not len(found.modules):
        return np.array([residual.sum_of_squares()])
    factors = found.modules.factors
    inner = (residual.contract_columns(factors, range(1)) * factors[0]).sum(axis=0)
    gains = []
    for k, own in enumerate(inner):
        pairs = [u[:, : k + 1] * u[:, [k]] for u in factors]
        if tensor.observed is None:
            overlaps = np.prod([pair.sum(axis=0) for pair in pairs], axis=0)
        else:
            overlaps = (tensor.observed.contract_columns(pairs, range(1)) * pairs[0]).sum(axis=0)
        gains.append(2 * own - 2 * overlaps[:k].sum() - overlaps[k])
    return np.asarray(np.maximum(residual.sum_of_squares() - np.cumsum([0.0, *gains]), 0.0))


def _finished(fit: Candidate, tensor: Tensor, left: Array) -> Candidate:
    """With the variance that the modules explain, and with the points that the labels come from."""
    model = fit.model
    assert isinstance(model, OverlappingModules)
    explained = (left[0] - left[1:]) / (tensor.moments.scatter or 1.0)
    noise = math.sqrt(left[-1] / max(tensor.n_observed - model.count_all_parameters(), 1))
    return replace(
        fit, model=model.with_points(tensor, noise), diagnostics={"cumulative_variance": explained}
    )
