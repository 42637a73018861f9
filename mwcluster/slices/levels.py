"""A mode's levels: a few partitions, coarser and finer than the fitted one, in one tree."""

from dataclasses import dataclass, replace
from typing import Self

from mwcluster.typing import Array


@dataclass(frozen=True, eq=False)
class Levels:
    """What `Grouping.levels` found.

    Attributes:
        finest: Each slice's cluster at the finest level. Those clusters are the tree's leaves.
        merges: Steps × leaves: each leaf's cluster, in ever coarser partitions.
        sizes, supports: Each level's number of clusters, from coarse to fine, and its support.
    """

    finest: Array
    merges: Array
    sizes: tuple[int, ...]
    supports: tuple[float, ...]

    def reordered(self, positions: Array) -> Self:
        """The same levels, for a mode that lists the slices at these positions."""
        return replace(self, finest=self.finest[positions])
