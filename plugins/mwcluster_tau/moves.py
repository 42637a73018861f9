"""Moves on one mode that are judged by the Poisson likelihood: reassign, split and merge.

A table here is slices × cells, and is only ever multiplied, so it may live on a cluster.
"""

import math

import numpy as np
from scipy.special import xlogy

from mwcluster.base.ticks import tick
from mwcluster.models.poisson import log_lifts, xlogx
from mwcluster.numerics.partition import compact, dot_with_own, sum_rows
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array, Table
from mwcluster_tau.sweep import after_moves, best_cluster

_MAX_STEPS = 50  # only a guard; a step seldom moves a slice after the first few
_POWER_STEPS = 8  # the axis need only show which side a slice is on
_PAIR_VALUES = 2**19  # a batch of pairs of prototypes takes 4 MB


def information(prototypes: Array) -> float:
    """The log-likelihood that the clusters gain over independence."""
    margins = xlogx(prototypes.sum(axis=0)) + xlogx(prototypes.sum(axis=1))
    return xlogx(prototypes) - margins + xlogx(np.array([prototypes.sum()]))


def price(prototypes: Array, n_slices: int, dispersion: float, n_extra: int = 1) -> float:
    """What ICL charges for the last `n_extra` of these clusters, in log-likelihood."""
    k = len(prototypes)
    n_cells = int(np.count_nonzero(prototypes.any(axis=0)))
    f_ratio = 2 * information(prototypes) / dispersion / ((k - 1) * n_cells)
    for_strength = 0.5 * n_extra * n_cells * math.log(max(f_ratio, 1.0))
    return dispersion * for_strength + least_price(n_cells, n_slices, k, dispersion, n_extra)


def least_price(n_cells: int, n_slices: int, k: int, dispersion: float, n_extra: int = 1) -> float:
    """The part of `price` that does not grow with the data. No cut of noise gains as much."""
    return dispersion * (0.5 * n_extra * n_cells + n_slices * math.log(k / (k - n_extra)))


def reassigned(
    table: Table, labels: Array, keep_all: bool = False, min_gain: float = 0.0
) -> tuple[Array, Array]:
    """Move slices to their likeliest clusters until none moves: the labels and their prototypes.

    With `min_gain`, it also stops once a step adds less than that share to the information.
    """
    prototypes = sum_rows(table, labels)
    for _ in range(_MAX_STEPS):
        tick()
        moved = best_cluster(table, log_lifts(prototypes), prototypes, labels)
        if (moved == labels).all() or (keep_all and len(np.unique(moved)) < len(prototypes)):
            break
        before = prototypes
        labels, prototypes = after_moves(table, prototypes, labels, moved)
        if min_gain and information(prototypes) < (1 + min_gain) * information(before):
            break
    return labels, prototypes


def best_split(
    table: Table, labels: Array, totals: Array, rng: np.random.Generator
) -> Array | None:
    """Halve the cluster that gains most by it; None if none can be halved."""
    upper, gains = _halves(table, labels, totals, rng)
    if np.isinf(gains.max()):
        return None
    return np.where((labels == gains.argmax()) & upper, len(gains), labels)


def all_split(table: Table, labels: Array, totals: Array, rng: np.random.Generator) -> Array:
    """Halve every cluster that can be halved."""
    upper, _ = _halves(table, labels, totals, rng)
    return compact(2 * labels + upper)


def _halves(
    table: Table, labels: Array, totals: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Cut each cluster along the first axis of its correspondence analysis.

    Gives the side that each slice is on, and what each cut gains. All the clusters' axes are found
    together, in one power iteration.
    """
    prototypes = sum_rows(table, labels)
    mass = np.bincount(labels, totals)
    inverse = ratio(np.ones(()), prototypes)
    axis = rng.standard_normal(len(labels))
    for _ in range(_POWER_STEPS):
        cell_places = sum_rows(table, labels, weights=axis) * inverse
        axis = dot_with_own(table, labels, cell_places) / totals
        axis -= (np.bincount(labels, axis * totals) / mass)[labels]
        spread = np.sqrt(np.bincount(labels, axis**2 * totals) / mass)
        axis = ratio(axis, np.where(spread > 1e-9, spread, 0.0)[labels])
    upper = sum_rows(table, labels, weights=1.0 * (axis > 0))
    lower = np.maximum(prototypes - upper, 0.0)
    gains = _negentropies(upper) + _negentropies(lower) - _negentropies(prototypes)
    sizes = np.bincount(labels, axis > 0)
    gains[(sizes == 0) | (sizes == np.bincount(labels))] = -np.inf
    return axis > 0, gains


def cheapest_merge(prototypes: Array) -> tuple[float, Array]:
    """The least log-likelihood that a merge loses, and the new number of each cluster after it."""
    first, second = np.triu_indices(len(prototypes), 1)
    alone = _negentropies(prototypes)
    n_batches = 1 + len(first) * prototypes.shape[1] // _PAIR_VALUES
    batches = zip(np.array_split(first, n_batches), np.array_split(second, n_batches))
    joined = np.concatenate([_negentropies(prototypes[a] + prototypes[b]) for a, b in batches])
    losses = alone[first] + alone[second] - joined
    numbers = np.arange(len(prototypes))
    numbers[second[losses.argmin()]] = first[losses.argmin()]
    return float(losses.min()), compact(numbers)


def _negentropies(prototypes: Array) -> Array:
    logs = np.log(np.maximum(prototypes, np.finfo(float).tiny))  # so that 0·log 0 is 0
    totals = prototypes.sum(axis=1)
    return np.asarray(np.einsum("kc,kc->k", prototypes, logs) - xlogy(totals, totals))
