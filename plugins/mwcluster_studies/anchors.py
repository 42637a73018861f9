"""What a batch adds to one group and not to another, which one offset cannot remove.

After the offsets, each slice moves as its neighbours in its own batch would have to, on average, to
meet their partners in the other batches half-way (compare Haghverdi et al. 2018). A group with no
partners stays where it is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from mwcluster.base.ticks import tick
from mwcluster.typing import Array
from mwcluster_studies import matching

_ROWS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Anchors:
    """Some slices of each batch, after the offsets, with the way to their partners.

    Attributes:
        points, batches: Where they lie on the principal axes, and their batches.
        weights: The sum of the weights of each one's pairs.
        pulls: The weighted sum of the half-ways to its partners.
        usual: The squared distance between neighbours within a batch.
    """

    points: Array
    batches: Array
    weights: Array
    pulls: Array
    usual: float

    @classmethod
    def of(cls, points: Array, batches: Array) -> Self:
        kept = matching.some_of_each(points, batches)
        points = points[kept]
        batches = batches[kept]
        usual = matching.distance_between_neighbours(points, batches)
        pairs = matching.weighted_pairs(points, batches, usual)
        links = sparse.csr_array((pairs.weights, (pairs.first, pairs.second)), (len(kept),) * 2)
        links = links + links.T
        weights = links.sum(axis=1)
        return cls(
            points, batches, weights, (links @ points - weights[:, None] * points) / 2, usual
        )

    def excess(self, points: Array, batches: Array) -> Array:
        """What is still to be taken from some points, which have lost their batches' offsets."""
        excess = np.zeros_like(points)
        for batch in np.intersect1d(batches, self.batches):
            own = self.batches == batch
            last = min(matching.NEIGHBOURS, own.sum() - 1)
            members = np.flatnonzero(batches == batch)
            for rows in np.array_split(members, 1 + len(members) // _ROWS_AT_ONCE):
                tick()
                distances = cdist(points[rows], self.points[own], "sqeuclidean")
                reach = np.partition(distances, last, axis=1)[:, [last]]
                nearness = np.exp(-distances / (2 * self.usual)) * (distances <= reach)
                # One more pair, of no length, keeps a few far pairs from moving anything.
                excess[rows] = (
                    -nearness @ self.pulls[own] / (nearness @ self.weights[own] + 1)[:, None]
                )
        return excess

    def offset_of(self, points: Array) -> Array:
        """The offset of a new batch, from its pairs with the anchors."""
        together = np.vstack([self.points, points])
        is_new = 1 * (np.arange(len(together)) >= len(self.points))
        old, new = matching.offset_weights(together, is_new).T @ together
        return np.asarray(new - old)
