"""The Tucker members of the family: sparse HOSVD, sparse HOOI, and half-smoothing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.products import all_but, contract, mode_product, unfold
from mwcluster.numerics.tucker import LONG_MODE, leading_vectors, left_vectors, subspace_iteration
from mwcluster.typing import Array
from mwcluster_hopca.fit import SETTLING_SWEEPS, Fit, Lams, leading_signs, nested_basis
from mwcluster_hopca.updates import BIC, Plain, Smooth

Gram = Callable[[Array], Array]
"""The product with Y·Yᵀ, for the matrix Y whose components are sought."""

# BIC's λ is just where a loading vanishes. A little more keeps it at zero when the fit is repeated.
_PAST_THE_KNOT = 1.001


@dataclass(frozen=True)
class SparsePCA:
    """Shen and Huang's (2008) sparse PCA, written with Y·Yᵀ alone.

    With v = Yᵀu / ‖Yᵀu‖, the vector to shrink is Y·v = Y·Yᵀu / √(uᵀY·Yᵀu), and taking out a
    component leaves (I − u·uᵀ)·Y. So the long vectors v are never formed. Under an operator Q,
    Q·u takes the place of u wherever it meets the data. The other modes' operators `stretch`
    the squares of Y, and BIC takes that out again, so that an operator's units do not matter.
    """

    update: Plain
    bic: BIC
    max_iter: int
    tol: float
    stretch: float

    def components(self, gram: Gram, n: int, lams: Lams) -> tuple[Array, list[float], bool]:
        """One component for each λ: the factor, the λ used, and whether all converged."""
        columns = []
        used = []
        bic = self.bic
        converged = True
        for lam in lams:
            u, lam, done = self._component(gram, n, lam, bic)
            dual = self.update.dual(u)
            gain = float(dual @ gram(dual)) / (self.stretch * self.update.stretch)
            bic = BIC(max(bic.total - gain, 0.0), bic.n_cells)
            gram = partial(_deflated, gram, u, dual)
            converged = converged and done
            columns.append(u)
            used.append(lam)
        return np.column_stack(columns), used, converged

    def _component(
        self, gram: Gram, n: int, lam: float | None, bic: BIC
    ) -> tuple[Array, float, bool]:
        u = self._leading(gram, n)
        u = u * np.sign(np.sign(u) @ np.square(u) or 1.0)
        used = lam or 0.0
        least_energy = 1e-13 * self.bic.total * self.stretch * self.update.stretch
        for step in range(self.max_iter):
            dual = self.update.dual(u)
            image = gram(dual)
            if (energy := float(dual @ image)) <= least_energy:
                return 0 * u, used, True
            z = image / math.sqrt(energy)
            if lam is None and step < SETTLING_SWEEPS:
                used = _PAST_THE_KNOT * bic.choose(self.update.options(z), self.stretch)
            previous = u
            u = self.update.update(z, used, u)
            if np.abs(u - previous).max() <= self.tol:
                return u, used, True
        return u, used, False

    def _leading(self, gram: Gram, n: int) -> Array:
        """The first component without a penalty."""
        root = self.update.root
        if root is None:
            return subspace_iteration(gram, n, 1)[:, 0]
        within = subspace_iteration(lambda v: root.T @ gram(root @ v), root.shape[1], 1)[:, 0]
        return self.update.unpenalised(gram(root @ within), self.bic)


def sparse_tucker(
    tensor: Tensor,
    updates: Sequence[Plain],
    lams: Sequence[Lams],
    n_sweeps: int,
    max_iter: int,
    tol: float,
) -> Fit:
    """Sparse HOSVD (algorithm 1), then up to `n_sweeps` of sparse HOOI (algorithm 2).

    `lams` holds, for each mode, a λ for each of its components.
    """
    bic = BIC(tensor.sum_of_squares(), tensor.n_observed)
    stretch = math.prod(update.stretch for update in updates)
    solvers = [SparsePCA(own, bic, max_iter, tol, stretch / own.stretch) for own in updates]
    found = [
        solver.components(_gram_of(tensor, mode, updates), n, own)
        for mode, (solver, n, own) in enumerate(zip(solvers, tensor.shape, lams))
    ]
    factors = [factor for factor, _, _ in found]
    history = []
    at_rest = not n_sweeps
    for sweep in range(n_sweeps):
        before = list(factors)
        bases = list(map(_basis, updates, factors))
        for mode, projected in tensor.sweep(bases):
            matrix = unfold(projected, mode)
            own = lams[mode] if sweep < SETTLING_SWEEPS else found[mode][1]
            found[mode] = solvers[mode].components(partial(_times_gram, matrix), len(matrix), own)
            factors[mode] = found[mode][0]
            bases[mode] = _basis(updates[mode], factors[mode])
        history.append(float(np.linalg.norm(bases[-1].T @ matrix)))
        moved = max(np.abs(np.abs(u) - np.abs(v)).max() for u, v in zip(factors, before))
        if at_rest := moved <= math.sqrt(tol):
            break
    factors = [u * leading_signs(u) if f.penalty.symmetric else u for u, f in zip(factors, updates)]
    # Sparse factors are not quite orthogonal, so the core is their least squares.
    core = tensor.contract(list(map(_inverse, updates, factors)))
    explained = float(np.vdot(core, contract(core, [u.T @ u for u in factors])))
    if any(update.root is not None for update in updates):  # the residual is not orthogonal then
        explained = 2 * float(np.vdot(core, tensor.contract(factors))) - explained
    return Fit(
        core=core,
        factors=tuple(factors),
        lams=_padded([used for _, used, _ in found]),
        rss=max(bic.total - explained, 0.0),
        df=float(sum(map(np.count_nonzero, factors)) + core.size - 1),
        objective=math.sqrt(max(explained, 0.0)),
        history=tuple(history),
        converged=at_rest and all(done for _, _, done in found),
    )


def half_smoothed(
    tensor: Tensor,
    updates: Sequence[Plain],
    lams: Sequence[float],
    ranks: Sequence[int],
    max_iter: int,
    tol: float,
) -> Fit:
    """The Tucker decomposition of X ×_d S_d^(−½), with its factors half-smoothed (section 5.3)."""

    def half(mode: int, matrix: Array) -> Array:
        update = updates[mode]
        return update.smoothed(matrix, lams[mode], 0.5) if isinstance(update, Smooth) else matrix

    factors = [half(d, leading_vectors(tensor, d, rank)) for d, rank in enumerate(ranks)]
    history = [0.0]
    for _ in range(max_iter):
        for mode, projected in tensor.sweep(factors):
            factor = half(mode, left_vectors(half(mode, unfold(projected, mode)), ranks[mode]))
            factors[mode] = factor * leading_signs(factor)
        core = mode_product(projected, factors[-1].T, tensor.ndim - 1)
        history.append(float(np.linalg.norm(core)))
        if converged := history[-1] - history[-2] <= tol * history[-1]:
            break
    size = float(np.vdot(core, contract(core, [u.T @ u for u in factors])))
    loadings = sum(
        r * f.df(u, lam) if isinstance(f, Smooth) else u.size
        for f, u, lam, r in zip(updates, factors, lams, ranks)
    )
    return Fit(
        core=core,
        factors=tuple(factors),
        lams=np.tile(lams, (max(ranks), 1)),
        rss=max(tensor.sum_of_squares() - 2 * history[-1] ** 2 + size, 0.0),
        df=float(loadings + core.size - 1),
        objective=history[-1],
        history=tuple(history[1:]),
        converged=converged,
    )


def _basis(update: Plain, factor: Array) -> Array:
    """What the data is contracted with. Factors that overlap would count it twice."""
    if update.root is None:
        return nested_basis(factor)
    return np.asarray(update.root @ nested_basis(update.root.T @ factor))


def _inverse(update: Plain, factor: Array) -> Array:
    """What the data is contracted with to give its least-squares coefficients."""
    if update.root is None:
        return np.linalg.pinv(factor).T
    return np.asarray(update.root @ np.linalg.pinv(update.root.T @ factor).T)


def _gram_of(tensor: Tensor, mode: int, updates: Sequence[Plain]) -> Gram:
    """Of a mode's unfolding, with the other modes measured in their operators."""
    roots = all_but([update.root for update in updates], mode)
    if any(root is not None for root in roots):
        return partial(_times_gram, unfold(tensor.contract(roots), mode))
    if tensor.shape[mode] <= LONG_MODE:
        return partial(np.matmul, tensor.gram(mode))
    return lambda u: tensor.gram(mode, u.reshape(len(u), -1)).reshape(u.shape)


def _times_gram(matrix: Array, u: Array) -> Array:
    return np.asarray(matrix @ (matrix.T @ u))


def _deflated(gram: Gram, u: Array, dual: Array, vectors: Array) -> Array:
    image = gram(vectors - np.multiply.outer(dual, u @ vectors))
    return np.asarray(image - np.multiply.outer(u, dual @ image))


def _padded(by_mode: Sequence[Sequence[float]]) -> Array:
    """Components × modes, with 0 where a mode has fewer components."""
    lams = np.zeros((max(map(len, by_mode)), len(by_mode)))
    for mode, own in enumerate(by_mode):
        lams[: len(own), mode] = own
    return lams
