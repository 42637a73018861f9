"""Ward's tree of clusters of unequal sizes, which SciPy's does not take."""

from collections.abc import Sequence

import numpy as np

from mwcluster.typing import Array

_NUDGE = 1e-9  # parts equal heights, so that a cut by height gives every number of clusters


def ward_tree(centres: Array, sizes: Array, levels: Sequence[tuple[float, Array]] = ()) -> Array:
    """The SciPy linkage of the clusters, with strictly rising heights.

    Args:
        centres, sizes: Each cluster's mean point, and its number of points.
        levels: Nested partitions of the clusters that the tree must pass through, each with its
            height, from fine to coarse and ending in one group. Ward then only orders the ties.
            A height of NaN stands for Ward's own, raised if need be to keep the tree rising.
    """
    k = len(centres)
    centres = np.array(centres, dtype=np.float64)
    weights = np.array(sizes, dtype=np.float64)
    alive = np.ones(k, dtype=bool)
    merges: list[tuple[int, int, float]] = []
    for height, groups in levels or [(np.nan, np.zeros(k, dtype=np.intp))]:
        found = []
        for group in np.flatnonzero(np.bincount(groups[alive]) > 1):
            found += _joined(np.flatnonzero(alive & (groups == group)), centres, weights)
        for kept, lost, cost in sorted(found, key=lambda merge: merge[2]):
            alive[lost] = False
            if merges and cost < merges[-1][2]:
                cost = float(np.hypot(cost, merges[-1][2]))
            merges.append((kept, lost, cost if np.isnan(height) else height))
    return _as_linkage(merges, k)


def _joined(members: Array, centres: Array, weights: Array) -> list[tuple[int, int, float]]:
    """The merges that make one cluster of the members, by chains of nearest neighbours.

    The first of each pair takes the merged centre and weight, in place. Memory follows the
    clusters, and not their pairs.
    """
    merges: list[tuple[int, int, float]] = []
    formed_at: dict[int, float] = {}
    chain: list[int] = []
    while len(members) > 1:
        chain = chain or [int(members[0])]
        last = chain[-1]
        shares = 2 * weights[members] * weights[last] / (weights[members] + weights[last])
        costs = np.sqrt(shares * np.square(centres[members] - centres[last]).sum(axis=1))
        costs[members == last] = np.inf
        if len(chain) == 1 or costs[members == chain[-2]][0] > costs.min():
            chain.append(int(members[costs.argmin()]))
            continue
        kept, lost = sorted([chain.pop(), chain.pop()])
        pair = [kept, lost]
        centres[kept] = weights[pair] @ centres[pair] / weights[pair].sum()
        weights[kept] = weights[pair].sum()
        members = members[members != lost]
        # Rounding must not sort a merge before those that it builds on.
        formed_at[kept] = max(costs.min(), formed_at.get(kept, 0.0), formed_at.get(lost, 0.0))
        merges.append((kept, lost, formed_at[kept]))
    return merges


def _as_linkage(merges: Sequence[tuple[int, int, float]], k: int) -> Array:
    linkage = np.zeros((len(merges), 4))
    nodes = list(range(k))
    counts = [1] * k
    nudge = _NUDGE * (min((height for *_, height in merges if height > 0), default=1.0))
    below = 0.0
    for step, (kept, lost, height) in enumerate(merges):
        below = max(height, below * (1 + _NUDGE) + nudge)
        counts[kept] += counts[lost]
        linkage[step] = nodes[kept], nodes[lost], below, counts[kept]
        nodes[kept] = k + step
    return linkage


def groups_after(tree: Array, n_merges: int) -> Array:
    """For each leaf, the node that holds it after the first merges."""
    k = len(tree) + 1
    tops = np.arange(k + n_merges)
    for step in reversed(range(n_merges)):
        tops[tree[step, :2].astype(np.intp)] = tops[k + step]
    return tops[:k]
