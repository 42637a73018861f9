"""What the five estimators share: centring, the search over components, and the candidates."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mwcluster import Accepts, Account, Candidate, InputError, Method, Search, Tensor, parameter
from mwcluster.errors import origin
from mwcluster.models import Decomposition
from mwcluster.models.decomposition import are_patterns
from mwcluster.models.gaussian import gaussian_loglik
from mwcluster.numerics.products import ratio
from mwcluster.parameters import Each, Integer, Real, is_sequence, n_clusters_parameter, some_modes
from mwcluster.slices.references import TRAAG
from mwcluster.tensor import DenseTensor
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array, PerMode
from mwcluster_hopca.count import rising_fits
from mwcluster_hopca.filling import filled_from, fit_with_filling
from mwcluster_hopca.fit import Fit, Lams, cumulative_variance

Fitter = Callable[[Any], Fit]
"""A number of components → the fit. It is called with rising numbers."""


def _lam_rule(value: Any, name: str, axes: Axes) -> Any:
    is_nested = is_sequence(value) and any(map(is_sequence, value))
    if not is_nested and getattr(value, "ndim", 0) != 2:
        return Each(Real())(value, name, axes)
    rows = [Each(Real(), rest=0.0)(list(row), name, axes) for row in value]
    return np.array(rows).reshape(-1, len(axes.shape))


def _center_rule(value: Any, name: str, axes: Axes) -> bool | str:
    return bool(value) if isinstance(value, bool | np.bool_) else axes.modes[axes.index(value)]


def modes_parameter(doc: str) -> Any:
    """The declaration of the modes that λ applies to."""
    return parameter(default=None, rule=some_modes, doc=doc)


class Family(Method):
    """A decomposition whose number of components is chosen by the criterion, and λ by BIC."""

    accepts = Accepts(sparse=True, missing=True, chunked=True)
    default_criterion = "bic"
    refits_chosen: ClassVar[bool] = False
    """Whether the fit depends on the values that λ took while it was being chosen."""

    n_components: Any = parameter(
        default=None, rule=Integer(0), doc="The number of components.", searched=True
    )
    _: KW_ONLY
    lam: PerMode = parameter(
        default=None, rule=_lam_rule, doc="λ for each mode, or a components × modes array."
    )
    center: bool | int | str = parameter(
        default=False,
        rule=_center_rule,
        doc="True removes the grand mean, and a mode's name removes the means across that mode.",
    )
    n_clusters: PerMode = n_clusters_parameter(
        "The number of clusters among each mode's scores.", False
    )
    max_components: int = parameter(
        default=20, rule=Integer(), doc="The most components that the search tries."
    )
    max_iter: int = parameter(
        default=500, rule=Integer(), doc="The most sweeps that one fit may take."
    )
    tol: float = parameter(
        default=1e-6, rule=Real(), doc="Sweeps stop once the fit changes by less than this."
    )

    def fitter(self, tensor: Tensor, search: Search) -> Fitter:
        """The member's own algorithm, on the centred data."""
        raise NotImplementedError

    def leaves_out_missing(self) -> bool:
        """Whether `fitter` takes missing cells itself. If not, they are filled in for it."""
        return False

    def stepping_stones(self, asked: Sequence[Any]) -> Sequence[Any]:
        """The numbers of components that are fitted on the way to those asked for."""
        return asked

    def lams(self, component: int, penalised: Sequence[bool]) -> Lams:
        """A component's λ by mode: 0 if the mode is not penalised, None if BIC is to choose."""
        given = self.lam
        if isinstance(given, np.ndarray):
            given = given[component].tolist() if component < len(given) else None
        return [lam if on else 0.0 for lam, on in zip(given or [None] * len(penalised), penalised)]

    def penalised(
        self, tensor: Tensor, modes: Sequence[str] | None, usual: Sequence[bool]
    ) -> list[bool]:
        """For each mode, whether its loadings are penalised.

        The user's `modes` decide. Without those, a mode is penalised if it was given a λ, or if it
        is `usual`, which says for each mode whether the method penalises it by default.
        """
        if modes is not None:
            return [mode in modes for mode in tensor.modes]
        given = self.lams(0, [True] * tensor.ndim)
        return [on or lam is not None for on, lam in zip(usual, given)]

    def give_account(self) -> Account:
        paper = (
            "Allen, G. I. (2012). Sparse higher-order principal components analysis. Proceedings "
            "of Machine Learning Research 22, 27-36."
        )
        text = (
            f"the decomposition {self.name!r} (Allen 2012), on whose scores the slices were "
            "grouped as communities of their neighbour graph (Traag et al. 2019)"
        )
        return Account(text, (paper, TRAAG))

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate]:
        data, offset = _centred(tensor, self.center)
        fit_of = self._any_fitter(data, search)
        asked = search.grid.get("n_components", [self.n_components])

        def fitted(k: Any) -> tuple[Fit, Candidate]:
            fit = fit_of(k) if k else Fit.empty(data)
            return fit, self._candidate(data, offset, fit, k, search)

        if None in asked:
            found = rising_fits(fitted, data, self.max_components, search)
        else:
            fits = map(fitted, self.stepping_stones(asked))
            found = [(f, replace(c, eligible=c.params["n_components"] in asked)) for f, c in fits]

        def finished(fit: Fit, candidate: Candidate) -> Candidate:
            k = candidate.params["n_components"]
            chose_lam = "lam" in candidate.params and not np.array_equal(self.lam, fit.lams)
            if self.refits_chosen and k and chose_lam:  # just as `params` will repeat it
                fit = self.replace(lam=fit.lams)._any_fitter(data, search)(k)
                candidate = self._candidate(data, offset, fit, k, search)
            warnings = tuple(self._warnings(fit, k, None in asked))
            return _finished(replace(candidate, warnings=warnings), tensor, data, fit)

        for fit, candidate in found:
            yield search.if_chosen(candidate, partial(finished, fit, candidate))

    def _any_fitter(self, data: Tensor, search: Search) -> Fitter:
        if data.observed is None or self.leaves_out_missing():
            return self.fitter(data, search)
        return lambda k: fit_with_filling(lambda filled: self.fitter(filled, search)(k), data)

    def _candidate(
        self, data: Tensor, offset: Array | float, fit: Fit, k: Any, search: Search
    ) -> Candidate:
        model = Decomposition(
            fit.core, fit.factors, offset, fit.duals, self.n_clusters, search.seed
        )
        chosen = not isinstance(self.lam, tuple) or None in self.lam
        newest = fit.lams[-1] if len(fit.lams) else np.full(data.ndim, np.nan)
        return Candidate(
            model=model,
            loglik=gaussian_loglik(data, fit.rss, about_zero=True),
            n_parameters=fit.df,
            df=fit.df,
            params={"n_components": k} | ({"lam": fit.lams} if chosen else {}),
            details={f"lam_{mode}": float(lam) for mode, lam in enumerate(newest)},
            objective=fit.objective,
            history=fit.history,
            converged=fit.converged,
            diagnostics={"lam": fit.lams},
        )

    def _warnings(self, fit: Fit, k: Any, searched: bool) -> Iterator[str]:
        if searched and not k:
            advice = " If λ shrank one away, `lam=0` will find it." if self.lam is None else ""
            yield f"No component stands out from the noise, so the fit has none.{advice}"
        if searched and k == self.max_components:
            yield f"The search stopped at `max_components`, {k}; more components may be real."
        if not fit.all_alive:
            first = max(int(factor.any(axis=0).sum()) for factor in fit.factors)
            yield (
                f"Component {first + origin()} vanished, and is zero: `lam` is too large, or "
                "nothing is left to explain."
            )


def _centred(tensor: Tensor, center: bool | int | str) -> tuple[Tensor, Array | float]:
    if not isinstance(center, str):
        return (tensor.centered(), tensor.moments.mean) if center else (tensor, 0.0)
    if tensor.storage != "dense":
        raise InputError(
            f"Centring across a mode would make {tensor.storage} data dense. Use center=True."
        )
    array = tensor.to_numpy()
    axis = tensor.modes.index(center)
    means = ratio(
        np.nansum(array, axis, keepdims=True), np.isfinite(array).sum(axis, keepdims=True)
    )
    return DenseTensor(array - means, tensor.axes), means


def _finished(candidate: Candidate, tensor: Tensor, data: Tensor, fit: Fit) -> Candidate:
    """With the variance that is explained, and with the points that the labels come from."""
    # A projection needs all the cells, so missing ones are filled from the fit.
    complete = filled_from(data, fit)
    variance = cumulative_variance(complete, fit.factors)
    assert isinstance(candidate.model, Decomposition)
    noise = math.sqrt(fit.rss / max(data.n_observed - fit.df, 1))
    remarks = [
        f"Component {k + origin()} rests on one or two wild cells, so the labels leave it out."
        for k in np.flatnonzero(~are_patterns(fit.factors))
        if are_patterns(fit.factors).any()
    ]
    return replace(
        candidate,
        model=candidate.model.with_points(tensor, noise),
        remarks=(*candidate.remarks, *remarks),
        diagnostics={**candidate.diagnostics, "cumulative_variance": variance},
    )
