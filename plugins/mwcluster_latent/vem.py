"""Variational EM (Govaert and Nadif 2008), with one factor of the posterior for each mode.

With memberships z_d, shares π_d and block parameters θ, the bound on the log-likelihood is

    F = Σ_blocks totals(z) · weights(θ) + Σ_d Σ_ik z_dik · (log π_dk − log z_dik) + constant.

A mode's turn maximises F over its z, its π and θ, one after the other, so F never falls.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster.base.ticks import tick
from mwcluster.typing import Array, Map
from mwcluster_latent.families import Family
from mwcluster_latent.totals import Totals

_STEPS_A_TURN = 3  # on a table that is already summed, a step costs far less than a pass
_LEAST_LOG = -600.0  # below this a probability is 0, and arithmetic on it would be slow
_LEAST_SHARE = 1e-300  # keeps the logarithm of an empty cluster's share finite


@dataclass(frozen=True)
class Run:
    """The data with its effects, the memberships, each sweep's bound, and whether it settled."""

    totals: Totals
    memberships: tuple[Map, ...]
    history: tuple[float, ...] = ()
    converged: bool = False

    @property
    def bound(self) -> float:
        return self.history[-1]

    @property
    def n_clusters(self) -> tuple[int, ...]:
        """Of the modes that are clustered."""
        return tuple(z.shape[1] for z in self.memberships if z is not None)


def ascend(start: Run, n_sweeps: int, tol: float) -> Run:
    """Go on from a run, until a sweep raises the bound by less than `tol` for each slice."""
    totals = start.totals
    memberships = list(start.memberships)
    history = list(start.history)
    free = [mode for mode, z in enumerate(memberships) if z is not None and z.shape[1] > 1]
    enough = tol * sum(totals.tensor.shape)
    for _ in range(n_sweeps):
        tick()
        if totals.has_free_effects:
            totals = _with_likeliest_effects(totals, memberships)
        if not free:
            fit = _fit(totals.family, totals.by_block(memberships))
        for mode in free:
            tables = totals.by_slice(memberships, mode)
            memberships[mode], fit = _take_turn(totals.family, tables, memberships[mode])
        priors = sum(_prior_and_entropy(z) for z in memberships if z is not None)
        history.append(totals.constant + fit + priors)
        nothing_to_move = not free and not totals.has_free_effects
        if nothing_to_move or (len(history) > 1 and history[-1] - history[-2] <= enough):
            return Run(totals, tuple(memberships), tuple(history), True)
    return Run(totals, tuple(memberships), tuple(history), False)


def _with_likeliest_effects(totals: Totals, memberships: Sequence[Map]) -> Totals:
    """One round of proportional fitting, after which each slice expects its own total."""
    for mode, z in enumerate(memberships):
        if z is None:  # each slice has rates of its own, which take up its effect
            continue
        tables = totals.by_slice(memberships, mode)
        rates, _ = totals.family.estimate([z.T @ table for table in tables])
        totals = totals.rebalanced(mode, np.einsum("ib,ib->i", tables[0], z @ rates))
    return totals


def _take_turn(family: Family, tables: Sequence[Array], z: Map) -> tuple[Array, float]:
    """A mode's new memberships, and the first term of the bound.

    Each table has a row per slice of the mode, and a column per block of the other modes.
    """
    assert z is not None
    # Clusters run down the rows here, since sums along a short last axis are slow.
    odds = z.T
    for _ in range(_STEPS_A_TURN):
        weights = family.weights(*family.estimate([odds @ table for table in tables]))
        shares = odds.mean(axis=1, keepdims=True)
        odds = weights[0] @ tables[0].T
        for table, weight in zip(tables[1:], weights[1:]):
            odds += weight @ table.T
        odds += np.log(np.maximum(shares, _LEAST_SHARE))
        odds -= odds.max(axis=0)
        np.exp(np.maximum(odds, _LEAST_LOG, out=odds), out=odds)
        odds /= odds.sum(axis=0)
    return odds.T, _fit(family, [odds @ table for table in tables])


def _fit(family: Family, sums: Sequence[Array]) -> float:
    weights = family.weights(*family.estimate(sums))
    return sum(float(np.vdot(total, weight)) for total, weight in zip(sums, weights))


def _prior_and_entropy(z: Array) -> float:
    sizes = z.sum(axis=0)
    prior = sizes @ np.log(np.maximum(sizes / len(z), _LEAST_SHARE))
    return float(prior - (z * np.log(np.maximum(z, _LEAST_SHARE))).sum())
