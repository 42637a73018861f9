"""Sweeps over the modes, in which every term is fitted to what all the others leave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster import Tensor
from mwcluster.base.ticks import tick
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array
from mwcluster_hopca.modules.members import Loadings, dense_loadings, sparse_loadings
from mwcluster_hopca.modules.terms import DENSE, MODULE, Noise, Terms

_MOST_MEMBERS = 2 / 3  # of the longest mode; a term with more is background
_LEAST_MASS = 1e-6  # of a term's; less is rounding error


def longest(tensor: Tensor) -> int:
    """The mode in which a module must be sparse."""
    return int(np.argmax(tensor.shape))


@dataclass(frozen=True)
class Sweeps:
    """A loading is its expected value, until in the final sweeps a slice is a member or is not."""

    tensor: Tensor
    noise: Noise
    is_final: bool = False

    def run(self, start: Terms, max_iter: int, tol: float) -> tuple[Terms, bool]:
        """The terms after some sweeps, and whether they came to rest."""
        terms = start.at(np.arange(len(start)))
        for _ in range(max_iter):
            tick()
            before = [factor.copy() for factor in terms.factors]
            for mode in np.argsort(np.negative(self.tensor.shape), kind="stable").tolist():
                self._update(terms, mode)
            if _change(before, terms.factors) <= tol:
                return terms, True
        return terms, False

    def _update(self, terms: Terms, mode: int) -> None:
        """Weighted least squares for one term after another, in place, each shrunk by its prior."""
        tensor = self.tensor
        others = [d for d in range(tensor.ndim) if d != mode]
        weighted = [u / scales[:, None] for u, scales in zip(terms.factors, self.noise.scales)]
        squares = [u / scales[:, None] for u, scales in zip(terms.squares, self.noise.scales)]
        loadings = terms.factors[mode]

        # The residual, contracted with each term. Missing cells are filled so that theirs is 0.
        gram = np.prod([terms.factors[d].T @ weighted[d] for d in others], axis=0)
        complete = terms.completed(tensor)
        left = complete.contract_columns(weighted, range(mode, mode + 1)) - loadings @ gram

        # A term's mass in a slice is what the observed cells can tell of its loading there.
        whole = np.prod([squares[d].sum(axis=0) for d in others], axis=0)
        masses = np.broadcast_to(whole, loadings.shape)
        if tensor.observed is not None:
            masses = tensor.observed.contract_columns(squares, range(mode, mode + 1))
            masses = np.maximum(masses, _LEAST_MASS * whole)
        sureness = ratio(gram.diagonal(), whole)  # below 1 if the other loadings are in doubt

        moves = np.zeros(loadings.shape, order="F")
        for term, kind in enumerate(terms.kinds):
            if kind not in (MODULE, DENSE, mode) or not whole[term]:
                continue
            if tensor.observed is None or not term:
                own = left[:, term] - moves[:, :term] @ gram[term, :term]
            else:  # the earlier terms' moves reach this one through each slice's own cells
                pairs = [u[:, :term] * w[:, [term]] for u, w in zip(terms.factors, weighted)]
                overlaps = tensor.observed.contract_columns(pairs, range(mode, mode + 1))
                own = left[:, term] - (moves[:, :term] * overlaps).sum(axis=1)
            estimates = sureness[term] * loadings[:, term] + own / masses[:, term]
            errors = self.noise.variance * self.noise.scales[mode] / masses[:, term]
            found = self._shrunk(terms, term, mode, estimates, errors)
            shares = found.chances > 0.5 if self.is_final else found.chances
            moves[:, term] = shares * found.means - loadings[:, term]
            loadings[:, term] = shares * found.means
            terms.squares[mode][:, term] = shares * (found.means**2 + found.variances)
            terms.chances[mode][:, term] = found.chances

    def _shrunk(
        self, terms: Terms, term: int, mode: int, estimates: Array, errors: Array
    ) -> Loadings:
        """A term that is not clearly sparse in the longest mode joins the background for good.

        But one that is too weak to be told from noise as a dense term stays, for it may be a module
        whose members have yet to emerge.
        """
        if terms.kinds[term] != MODULE:
            return dense_loadings(estimates, errors)
        is_long = mode == longest(self.tensor)
        found = sparse_loadings(estimates, errors, terms.chances[mode][:, term], is_long)
        if self.is_final or not is_long:
            return found
        is_sparse = (
            found.evidence >= math.log(len(errors)) and found.chances.mean() <= _MOST_MEMBERS
        )
        is_weak = estimates**2 @ (1 / errors) < np.sqrt(self.tensor.shape).sum() ** 2
        if is_sparse or is_weak:
            return found
        terms.kinds[term] = DENSE
        return dense_loadings(estimates, errors)


def _change(before: Sequence[Array], after: Sequence[Array]) -> float:
    """The squared change of the terms, as a share of their squares."""

    def inner(first: Sequence[Array], second: Sequence[Array]) -> float:
        return float(np.prod([(u * v).sum(axis=0) for u, v in zip(first, second)], axis=0).sum())

    size = inner(after, after)
    return (inner(before, before) - 2 * inner(before, after) + size) / (size or 1.0)
