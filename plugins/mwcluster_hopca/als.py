"""Sparse CP-ALS (Allen 2012, algorithm 3): each factor in turn is a lasso, then rescaled.

It optimises no single objective (proposition 1), so nothing guarantees that it settles.
"""

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.cp import cp_als
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array
from mwcluster_hopca.fit import SETTLING_SWEEPS, Fit, Lams, with_fixed_signs
from mwcluster_hopca.penalties import L1
from mwcluster_hopca.updates import BIC

_MAX_LASSO_STEPS = 200  # only a guard, for components that are nearly collinear


def sparse_cp_als(
    tensor: Tensor, rank: int, lams: Lams, rng: np.random.Generator, max_iter: int, tol: float
) -> Fit:
    """From the plain CP fit. The objective that it reports is half the RSS."""
    bic = BIC(tensor.sum_of_squares(), tensor.n_observed)
    start = cp_als(tensor, rank, rng)
    weights = start.weights
    factors = list(start.factors)
    used = [lam or 0.0 for lam in lams]
    history = []
    for sweep in range(max_iter):
        for mode, moments in tensor.sweep_columns(factors):
            normal = np.prod([u.T @ u for d, u in enumerate(factors) if d != mode], axis=0)
            loadings = factors[mode] * weights
            if lams[mode] is None and sweep < SETTLING_SWEEPS:
                used[mode] = _best_lam(moments, normal, loadings, bic)
            loadings = lasso(moments, normal, used[mode], loadings)
            weights = np.linalg.norm(loadings, axis=0)
            factors[mode] = ratio(loadings, weights)
        history.append(0.5 * max(bic.total - _gain(loadings, moments, normal), 0.0))
        if converged := sweep > 0 and abs(history[-1] - history[-2]) <= tol * bic.total:
            break
    order = np.argsort(-weights, kind="stable")
    factors = with_fixed_signs([(u * (weights > 0))[:, order] for u in factors], range(tensor.ndim))
    return Fit(
        core=weights[order],
        factors=tuple(factors),
        lams=np.tile(used, (rank, 1)),
        rss=2 * history[-1],
        df=float(sum(map(np.count_nonzero, factors))),
        objective=history[-1],
        history=tuple(history),
        converged=converged,
    )


def lasso(moments: Array, normal: Array, lam: float, start: Array, tol: float = 1e-9) -> Array:
    """argmin_U ½·tr(U·normal·Uᵀ) − ⟨U, moments⟩ + λ‖U‖₁, by coordinate descent on all rows."""
    if not lam:
        return np.asarray(moments @ np.linalg.pinv(normal))
    loadings = np.array(start, order="F")
    for _ in range(_MAX_LASSO_STEPS):
        before = loadings.copy()
        for r, own in enumerate(normal.diagonal()):
            partial = moments[:, r] - loadings @ normal[r] + own * loadings[:, r]
            loadings[:, r] = L1().prox(partial, lam) / (own or 1.0)
        if np.abs(loadings - before).max() <= tol * np.abs(loadings).max():
            break
    return loadings


def _best_lam(moments: Array, normal: Array, loadings: Array, bic: BIC) -> float:
    lams = L1().grid(moments)
    gains = []
    dfs = []
    for lam in lams:
        loadings = lasso(moments, normal, lam, loadings, tol=1e-3)
        gains.append(_gain(loadings, moments, normal))
        dfs.append(np.count_nonzero(loadings))
    return float(lams[bic.of(np.array(gains), np.array(dfs)).argmin()])


def _gain(loadings: Array, moments: Array, normal: Array) -> float:
    return float(np.vdot(loadings, 2 * moments - loadings @ normal))
