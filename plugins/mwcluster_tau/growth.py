"""More clusters in one mode, by splits and merges that are judged by the likelihood."""

import numpy as np

from mwcluster.typing import Array, Table
from mwcluster_tau.moves import (
    best_split,
    cheapest_merge,
    information,
    least_price,
    price,
    reassigned,
)
from mwcluster_tau.sweep import tau_hat

_MIN_INFORMATION_EXPONENT = 0.6  # information must grow as k to this power; see `_better`
_PROGRESS = 1e-3  # the least relative gain that counts, so that the search ends
_LOOK_AHEAD = 3  # splits past the best, since one may pay only after the next
_LONG = 1000  # Among more slices, a few go on moving long after the clusters have formed.

State = tuple[Array, Array]
"""A mode's labels, and their prototypes."""


def grown(
    table: Table,
    labels: Array,
    totals: Array,
    dispersion: float,
    rng: np.random.Generator,
    is_sample: bool = False,
) -> Array:
    """Split a few clusters past the best, merge back down, and repeat while it helps."""
    min_gain = _PROGRESS if len(labels) > _LONG else 0.0
    best = reassigned(table, labels, min_gain=min_gain)
    ahead: list[State] = []
    while True:
        start = best
        while len(ahead) < _LOOK_AHEAD:
            last = ahead[-1] if ahead else start
            if (split := best_split(table, last[0], totals, rng)) is None:
                break
            ahead.append(reassigned(table, split, min_gain=min_gain))
        state = best
        for state in ahead:
            best = _better(best, state, dispersion, is_sample)
        while best is start and len(state[1]) > len(start[1]):
            state = reassigned(table, cheapest_merge(state[1])[1][state[0]], min_gain=min_gain)
            best = _better(best, state, dispersion, is_sample)
        if best is start:
            return reassigned(table, best[0])[0]
        # The splits that came after the new best need not be made again.
        places = [place for place, state in enumerate(ahead, 1) if state is best]
        ahead = ahead[places[0] :] if places else []


def least_gain(information: float, k: int, new_k: int) -> float:
    """What `new_k` clusters must add to the information of k, however much data there is."""
    return float(information * ((new_k / k) ** _MIN_INFORMATION_EXPONENT * (1 + _PROGRESS) - 1))


def _better(old: State, new: State, dispersion: float, is_sample: bool) -> State:
    """More clusters must pay ICL's price, and stand comparison with those found before.

    Real slices vary within their groups, so that nearly any split is significant. Hence the second
    test, that the information grow at least as a power of the number of clusters. To swap one
    border for another, τ̂ must agree with the likelihood.

    A split that is real in a sample would easily pay its price in all the data, so there it pays
    only the least.
    """
    before = information(old[1])
    after = information(new[1])
    k = len(old[1])
    new_k = len(new[1])
    if new_k < k or after - before <= least_gain(before, k, new_k):
        return old
    if new_k == k and tau_hat(new[1]) <= tau_hat(old[1]):
        return old
    cost = 0.0
    if new_k > k and is_sample:
        cost = least_price(new[1].shape[1], len(new[0]), new_k, dispersion, new_k - k)
    elif new_k > k:
        cost = price(new[1], len(new[0]), dispersion, new_k - k)
    return new if after - before > cost + 1e-9 * new[1].sum() else old
