"""PB-τCC and PB-τTCC (Battaglia, Peiretti and Pensa 2024, algorithms 1 and 2), for any order.

To update a mode, the others are summed by their labels into a table P of slices × cells. The
prototypes Q are the sums of P's rows by cluster, and every slice moves to its most similar one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.association import attractions
from mwcluster.numerics.partition import rows_of, sum_rows
from mwcluster.typing import Array, Table
from mwcluster_tau.tables import Tables

_MAX_STEPS = 100  # only a guard, since every step raises the mode's τ̂
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Run:
    """Where a start ended. `history` is the sum of the modes' τ̂ as each sweep left them."""

    labels: tuple[Array, ...]
    history: tuple[float, ...]
    converged: bool
    cycled: bool = False


def sweep_until_stable(
    tensor: Tensor, labels: Sequence[Array], modes: Sequence[int], max_iter: int
) -> Run:
    """Update `modes` in turn until none moves.

    A step raises its own mode's τ̂ and may lower the others', so sweeps can cycle. Then the run
    ends on the cycle's best state.
    """
    labels = list(labels)
    tables = Tables(tensor)
    history = []
    n_settled = 0
    values = dict.fromkeys(modes, 0.0)
    states: dict[int, tuple[float, tuple[Array, ...]]] = {}
    for _ in range(max_iter):
        for mode in modes:
            moved, values[mode] = settle(tables.of(labels, mode), labels[mode])
            n_settled = n_settled + 1 if moved is labels[mode] else 1
            labels[mode] = moved
            if n_settled >= len(modes):
                break
        history.append(sum(values.values()))
        if n_settled >= len(modes):
            return Run(tuple(labels), tuple(history), converged=True)
        if (key := hash(b"".join(z.tobytes() for z in labels))) in states:
            cycle = list(states.values())[list(states).index(key) :]
            best = max(cycle, key=lambda state: state[0])[1]
            return Run(best, tuple(history), converged=True, cycled=True)
        states[key] = history[-1], tuple(labels)
    return Run(tuple(labels), tuple(history), converged=False)


def settle(table: Table, labels: Array, max_steps: int = _MAX_STEPS) -> tuple[Array, float]:
    """Algorithm 1: move slices to their most similar prototypes until none moves.

    Gives the labels, which are the same object if none moved, and the mode's τ̂.
    """
    prototypes = sum_rows(table, labels)
    column_totals = prototypes.sum(axis=0)
    total = float(column_totals.sum())
    for _ in range(max_steps):
        rewards = attractions(prototypes, column_totals, total)
        nearest = best_cluster(table, rewards, prototypes, labels)
        if (nearest == labels).all():
            break
        labels, prototypes = after_moves(table, prototypes, labels, nearest)
    return labels, tau_hat(prototypes)


def tau_hat(prototypes: Array) -> float:
    """The mode's τ̂ (equation 13): the sum of the prototypes' similarities to themselves."""
    total = float(prototypes.sum())
    return (
        float(np.vdot(prototypes, attractions(prototypes, prototypes.sum(axis=0), total))) / total
    )


def best_cluster(table: Table, rewards: Array, prototypes: Array, labels: Array) -> Array:
    """The cluster whose rewards for each cell add up highest; in a tie, the heaviest."""
    ranks = np.argsort(np.argsort(-prototypes.sum(axis=1), kind="stable"))
    # A hair's bias towards the heavier settles the ties that rounding would otherwise decide.
    biased = rewards - 1e-13 * ranks[:, None]
    scores = biased @ table.T if isinstance(table, np.ndarray) else np.asarray(table @ biased.T).T
    # Few slices move, and finding those costs far less than an argmax for each.
    movers = np.flatnonzero(scores.max(axis=0) > scores[labels, np.arange(len(labels))])
    best = labels.copy()
    best[movers] = scores[:, movers].argmax(axis=0)
    return best


def after_moves(table: Table, prototypes: Array, old: Array, new: Array) -> tuple[Array, Array]:
    """The labels and prototypes without the emptied clusters. Only the movers are read again."""
    k = len(prototypes)
    movers = np.flatnonzero(old != new)
    if 4 * len(movers) > len(new):
        prototypes = sum_rows(table, new, k)
    else:
        rows = rows_of(table, movers)
        changed = prototypes + sum_rows(rows, new[movers], k)
        left = changed - sum_rows(rows, old[movers], k)
        # What is left of an exact cancellation is rounding error, and must not count as a cell.
        prototypes = np.where(left > _ROUNDING * changed, left, 0.0)
    if (kept := np.bincount(new, minlength=k) > 0).all():
        return new, prototypes
    return (np.cumsum(kept) - 1)[new], prototypes[kept]
