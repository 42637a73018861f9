"""The five methods of the family. See docs/methods/hopca.md."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from functools import cache, partial
from typing import Any, ClassVar

from mwcluster import InputError, Search, Tensor, parameter
from mwcluster.numerics.tucker import feasible_ranks
from mwcluster.parameters import FLAG, Choice, Each, Integer
from mwcluster.tensor.axes import Axes
from mwcluster.typing import PerMode
from mwcluster_hopca.als import sparse_cp_als
from mwcluster_hopca.family import Family, Fitter, modes_parameter
from mwcluster_hopca.fit import Fit
from mwcluster_hopca.operators import DENSE_LIMIT, difference_penalty, is_identity, operators_rule
from mwcluster_hopca.penalties import Penalty, penalty_rule
from mwcluster_hopca.power import Power
from mwcluster_hopca.tucker import half_smoothed, sparse_tucker
from mwcluster_hopca.updates import Generalised, Plain, Smooth

_SPARSE_MODES = "The modes whose loadings are sparse; by default all."
_PENALTY = "For each mode: 'l1', 'nonnegative', 'group:SIZE', group labels, or a proximal function."
_OPERATORS = "For each mode: a positive semi-definite matrix, 'laplacian' or 'smoother:WIDTH'."
_HOOI_SWEEPS = 50  # it has no objective that must fall, so it could go on for ever


def _ranks_rule(value: Any, name: str, axes: Axes) -> Any:
    if isinstance(value, int | float) or not getattr(value, "ndim", 1):
        return Integer(0)(value, name, axes)
    return Each(Integer(), rest=1)(value, name, axes)


def _ranks(n_components: Any, tensor: Tensor) -> tuple[int, ...]:
    wanted = n_components if isinstance(n_components, tuple) else [n_components] * tensor.ndim
    return feasible_ranks(wanted, tensor.shape)


def _updates(penalties: Sequence[Penalty], operators: Sequence[Any] | None) -> list[Plain]:
    return [
        Plain(penalty) if q is None or is_identity(q) else Generalised(penalty, q)
        for penalty, q in zip(penalties, operators or [None] * len(penalties))
    ]


class _Deflation(Family):
    """A member that finds its components one at a time."""

    _: KW_ONLY
    n_init: int = parameter(
        default=4, rule=Integer(), doc="The number of starts for each component."
    )

    def stepping_stones(self, asked: Sequence[Any]) -> Sequence[Any]:
        return range(min(1, *asked), max(asked) + 1)

    def one_by_one(self, power: Power, penalised: Sequence[bool], search: Search) -> Fitter:
        fits = [Fit.empty(power.tensor)]

        def fit_of(n_components: int) -> Fit:
            for k in range(len(fits) - 1, n_components):
                step = partial(power.extended, fits[k], self.lams(k, penalised), search.rng(k))
                fits.append(search.step(step))
            return fits[n_components]

        return fit_of


class SparseHOPCA(_Deflation):
    """Sparse higher-order PCA: components with few non-zero loadings, one at a time.

    The Sparse CP-TPA of Allen 2012, with its general penalties and quadratic operators.

    Examples:
        >>> X = mw.simulate.cp_tensor((20, 15, 10), sparse_modes=[0], random_state=0).data
        >>> mw.SparseHOPCA(random_state=0).fit(X).core_.round(-1)
        array([200., 100.])
    """

    name = "hopca"

    _: KW_ONLY
    sparse_modes: Any = modes_parameter(_SPARSE_MODES)
    penalty: PerMode = parameter(default="l1", rule=penalty_rule, doc=_PENALTY)
    operators: PerMode = parameter(default=None, rule=operators_rule, doc=_OPERATORS)
    orthogonal: bool = parameter(
        default=False,
        rule=FLAG,
        doc="Keep the factors orthogonal in the modes that are not sparse.",
    )
    plain_bic: bool = parameter(
        default=False, rule=FLAG, doc="Let BIC alone choose λ, as in the paper."
    )

    def leaves_out_missing(self) -> bool:
        updates = _updates(self.penalty, self.operators)
        return not self.orthogonal and all(type(update) is Plain for update in updates)

    def fitter(self, tensor: Tensor, search: Search) -> Fitter:
        updates = _updates(self.penalty, self.operators)
        plain = [type(update) is Plain for update in updates]
        by_default = [is_plain and not self.orthogonal for is_plain in plain]
        penalised = self.penalised(tensor, self.sparse_modes, by_default)
        free = [d for d, lam in enumerate(self.lams(0, penalised)) if lam == 0]
        orthogonal = [d for d in free if self.orthogonal and updates[d].penalty.symmetric]
        if self.orthogonal and not orthogonal:
            raise InputError(
                "`orthogonal` applies to the modes without a penalty, and there is none."
            )
        power = Power(
            tensor, updates, orthogonal, self.n_init, self.max_iter, self.tol, self.plain_bic
        )
        return self.one_by_one(power, penalised, search)


class FunctionalHOPCA(_Deflation):
    """Functional higher-order PCA: components whose loadings are smooth curves.

    Allen 2012, section 5.3. Here λ weighs the roughness: S = I + λ·Ω.

    Examples:
        >>> X = mw.simulate.cp_tensor((20, 15, 30), smooth_modes=[2], random_state=0).data
        >>> mw.FunctionalHOPCA(2, smooth_modes=[2], random_state=0).fit(X).factors_[2].shape
        (30, 2)
    """

    name = "functional_hopca"

    _: KW_ONLY
    smooth_modes: Any = modes_parameter("The modes whose loadings are smooth; by default all.")
    roughness: PerMode = parameter(
        default=None, rule=operators_rule, doc="Ω for each mode: a matrix or 'difference:ORDER'."
    )
    form: str = parameter(
        default="penalized",
        rule=Choice("penalized", "half_smoothing"),
        doc="'penalized' gives a CP model, and 'half_smoothing' a Tucker model.",
    )

    def fitter(self, tensor: Tensor, search: Search) -> Fitter:
        is_short = [n <= DENSE_LIMIT for n in tensor.shape]  # smoothing diagonalises Ω
        smooth = self.penalised(tensor, self.smooth_modes, is_short)
        updates = [Plain()] * tensor.ndim
        for mode, given in enumerate(self.roughness or [None] * tensor.ndim):
            if smooth[mode]:
                omega = difference_penalty(tensor.shape[mode]) if given is None else given
                updates[mode] = Smooth(roughness=omega)
        power = Power(tensor, updates, (), self.n_init, self.max_iter, self.tol)
        penalized = self.one_by_one(power, smooth, search)
        if self.form == "penalized":
            return penalized
        # One λ serves all components here; the first penalised component's BIC chooses it.
        lams = cache(lambda: penalized(1).lams[0].tolist())
        return lambda k: half_smoothed(
            tensor, updates, lams(), _ranks(k, tensor), self.max_iter, self.tol
        )


class SparseHOSVD(Family):
    """Sparse HOSVD: sparse PCA of each unfolding. Allen 2012, algorithm 1.

    Examples:
        >>> X = mw.simulate.cp_tensor((20, 15, 10), sparse_modes=[0], random_state=0).data
        >>> mw.SparseHOSVD((2, 2, 1)).fit(X).core_.shape
        (2, 2, 1)
    """

    name = "sparse_hosvd"
    refits_chosen = True
    n_sweeps: ClassVar[int] = 0

    n_components: PerMode = parameter(
        default=None,
        rule=_ranks_rule,
        doc="The Tucker rank, for all modes or for each.",
        searched=True,
    )
    _: KW_ONLY
    sparse_modes: Any = modes_parameter(_SPARSE_MODES)
    penalty: PerMode = parameter(default="l1", rule=penalty_rule, doc=_PENALTY)
    operators: PerMode = parameter(default=None, rule=operators_rule, doc=_OPERATORS)

    def fitter(self, tensor: Tensor, search: Search) -> Fitter:
        updates = _updates(self.penalty, self.operators)
        plain = [type(update) is Plain for update in updates]
        penalised = self.penalised(tensor, self.sparse_modes, plain)

        def fit_of(n_components: Any) -> Fit:
            ranks = enumerate(_ranks(n_components, tensor))
            lams = [[self.lams(k, penalised)[mode] for k in range(rank)] for mode, rank in ranks]
            n_sweeps = min(self.n_sweeps, self.max_iter)
            return search.step(
                lambda: sparse_tucker(tensor, updates, lams, n_sweeps, self.max_iter, self.tol)
            )

        return fit_of


class SparseHOOI(SparseHOSVD):
    """Sparse HOOI: sparse PCA of each mode, given the others. Allen 2012, algorithm 2.

    Examples:
        >>> X = mw.simulate.cp_tensor((20, 15, 10), sparse_modes=[0], random_state=0).data
        >>> mw.SparseHOOI().fit(X).core_.shape
        (2, 2, 2)
    """

    name = "sparse_hooi"
    n_sweeps: ClassVar[int] = _HOOI_SWEEPS


class SparseCPALS(Family):
    """Sparse CP-ALS: alternating lassos, with no common objective. Allen 2012, algorithm 3.

    Examples:
        >>> X = mw.simulate.cp_tensor((20, 15, 10), sparse_modes=[0], random_state=0).data
        >>> mw.SparseCPALS(2, random_state=0).fit(X).core_.round(-1)
        array([200., 100.])
    """

    name = "sparse_cp_als"
    refits_chosen = True

    _: KW_ONLY
    sparse_modes: Any = modes_parameter(_SPARSE_MODES)

    def fitter(self, tensor: Tensor, search: Search) -> Fitter:
        lams = self.lams(0, self.penalised(tensor, self.sparse_modes, [True] * tensor.ndim))
        return lambda k: search.step(
            lambda: sparse_cp_als(tensor, k, lams, search.rng(k), self.max_iter, self.tol)
        )
