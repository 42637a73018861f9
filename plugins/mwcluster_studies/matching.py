"""Each batch's offset, from pairs of slices that are mutual nearest neighbours across batches.

A class that one batch lacks finds no partners there, so it does not move that batch's offset, as it
would move a mean. The pairs are those of Haghverdi et al. (2018).
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from mwcluster.base.ticks import tick
from mwcluster.typing import Array

NEIGHBOURS = 20
_ROUNDS = 20
_SETTLED = 1e-3  # of the squared distance between neighbours
_COMPARED = 2000  # slices of all the batches together, which is plenty for a mean of each
_LEAST_COMPARED = 30
_CLEARLY_MORE = 1.2


@dataclass(frozen=True)
class Pairs:
    """The positions of both slices of each pair, and its weight.

    `n_matched` slices have a partner that is as near as neighbours within a batch are.
    """

    first: Array
    second: Array
    weights: Array
    n_matched: int

    def contrasts(self, batches: Array) -> Array:
        """Slices × batches: the sums of slices that are the batches' least-squares offsets."""
        ends = _differences(self.first, self.second, len(batches))
        across = _differences(batches[self.first], batches[self.second], batches.max() + 1)
        weighted = sparse.diags_array(self.weights) @ across
        laplacian = (across.T @ weighted).toarray()
        return np.asarray((ends.T @ weighted) @ np.linalg.pinv(laplacian, hermitian=True))


def offset_weights(points: Array, batches: Array) -> Array:
    """Slices × batches: the sums of slices that are the offsets. The mean slice does not move."""
    kept = some_of_each(points, batches)
    weights = np.zeros((len(points), batches.max() + 1))
    weights[kept] = _matched_pairs(points[kept], batches[kept]).contrasts(batches[kept])
    return np.asarray(weights - (weights @ np.bincount(batches))[:, None] / len(batches))


def some_of_each(points: Array, batches: Array) -> Array:
    """The positions of enough slices from each batch, evenly spaced along the first axis."""
    most = max(_COMPARED // (batches.max() + 1), _LEAST_COMPARED)
    kept = []
    for members in _members(batches):
        members = members[np.argsort(points[members, 0], kind="stable")]
        kept.append(members[np.linspace(0, len(members) - 1, min(most, len(members))).astype(int)])
    return np.concatenate(kept)


def _matched_pairs(points: Array, batches: Array) -> Pairs:
    """The pairs that are reached from the data as it is, or else from its centred batches.

    The first assumes that batches are nearer than groups, and the second that they hold the same
    groups. The second is taken only if it finds partners for clearly more slices.
    """
    usual = distance_between_neighbours(points, batches)
    means = np.array([points[own].mean(axis=0) for own in _members(batches)])
    plain, centred = (_settled(points, batches, usual, at) for at in (0 * means, means))
    return centred if centred.n_matched > _CLEARLY_MORE * plain.n_matched else plain


def _settled(points: Array, batches: Array, usual: float, offsets: Array) -> Pairs:
    """Pairs are found and offsets removed by turns, until the offsets stay."""
    for _ in range(_ROUNDS):
        tick()
        pairs = weighted_pairs(points - offsets[batches], batches, usual)
        before = offsets
        offsets = pairs.contrasts(batches).T @ points
        if np.square(offsets - before).sum(axis=1).max() < _SETTLED * usual:
            break
    return pairs


def weighted_pairs(points: Array, batches: Array, usual: float) -> Pairs:
    """Two batches with no class in common still have pairs, but far ones, which count little."""
    members = _members(batches)
    found = [_mutual(points, one, other) for one, other in combinations(members, 2)]
    first, second, distances = map(np.concatenate, zip(*found))
    close = np.array(
        [
            np.quantile(distances[(batches[first] == b) | (batches[second] == b)], 0.25)
            for b in range(len(members))
        ]
    )
    close = np.maximum(close, usual)
    scale = np.maximum(close[batches[first]], close[batches[second]])
    n_matched = len(np.union1d(first[distances <= usual], second[distances <= usual]))
    return Pairs(first, second, np.exp(-2 * np.maximum(distances / scale - 1, 0)), n_matched)


def _mutual(points: Array, one: Array, other: Array) -> tuple[Array, Array, Array]:
    """The pairs in which each slice is among the other's nearest, and their squared distances."""
    distances = cdist(points[one], points[other], "sqeuclidean")
    is_mutual = np.ones(distances.shape, dtype=bool)
    for axis, n in enumerate(distances.shape):
        last = _n_neighbours(n) - 1
        is_mutual &= distances <= np.partition(distances, last, axis).take([last], axis)
    rows, columns = np.nonzero(is_mutual)
    return one[rows], other[columns], distances[is_mutual]


def distance_between_neighbours(points: Array, batches: Array) -> float:
    """The median squared distance from a slice to its neighbours in its own batch."""
    nearest = [
        np.sort(cdist(points[own], points[own], "sqeuclidean"))[:, 1 : _n_neighbours(len(own)) + 1]
        for own in _members(batches)
    ]
    distances = np.concatenate([part.ravel() for part in nearest])
    floor = 1e-9 * float(points.var(axis=0).sum()) or 1.0  # a slice may have many copies
    return max(float(np.median(distances)) if len(distances) else 0.0, floor)


def _members(batches: Array) -> list[Array]:
    return [np.flatnonzero(batches == batch) for batch in range(batches.max() + 1)]


def _n_neighbours(n: int) -> int:
    return max(min(NEIGHBOURS, n // 2), 1)


def _differences(first: Array, second: Array, n: int) -> sparse.csr_array:
    """A row for each pair, with 1 at its first position and −1 at its second."""
    rows = np.tile(np.arange(len(first)), 2)
    signs = np.repeat([1.0, -1.0], len(first))
    return sparse.csr_array((signs, (rows, np.append(first, second))), shape=(len(first), n))
