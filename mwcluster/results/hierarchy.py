"""How a mode's clusters merge, and the order in which its slices are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mwcluster.models import Model
from mwcluster.numerics.linkage import nested_levels, path_linkage
from mwcluster.numerics.partition import n_groups, sum_rows
from mwcluster.numerics.ward import groups_after, ward_tree
from mwcluster.typing import Array

_MAX_TREE_FOR_ORDER = 1000  # more clusters are lined up along their first principal axis
_MAX_OPTIMAL_ORDER = 100  # the best of the orders that a tree allows takes cubic time


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """One mode's clusters, at their finest level, in a tree.

    Attributes:
        labels, points: The slices' clusters, and the slices as points.
        path: For a path method: its heights, its labels at each, and the chosen height.
        merges: For any other: ever coarser partitions of the clusters, to pass through.
    """

    labels: Array
    points: Array
    path: tuple[Array, Array, float] | None = None
    merges: Sequence[Array] = ()

    @cached_property
    def tree(self) -> Array:
        """The SciPy linkage of the clusters. Its leaves are in the order that is drawn."""
        from scipy.cluster.hierarchy import optimal_leaf_ordering
        from scipy.spatial.distance import pdist

        tree = ward_tree(self._centres, np.bincount(self.labels), self._later_levels())
        if 2 < len(self._centres) <= _MAX_OPTIMAL_ORDER:
            tree = optimal_leaf_ordering(tree, pdist(self._centres))
        return tree

    @cached_property
    def order(self) -> Array:
        """The slices as they are drawn: like clusters together, each along its longest axis."""
        sequence = self._cluster_order()
        places = np.argsort(sequence)[self.labels]
        order = np.argsort(places, kind="stable")
        sizes = np.bincount(places)
        ends = np.cumsum(sizes)
        for place in np.flatnonzero(sizes > 1):
            members = order[ends[place] - sizes[place] : ends[place]]
            before, after = sequence[np.clip([place - 1, place + 1], 0, len(sequence) - 1)]
            onwards = self._centres[after] - self._centres[before]
            members[:] = members[_along_first_axis(self.points[members], onwards)]
        return order

    def linkage(self) -> Array:
        """The SciPy linkage of the slices: they form their clusters, which then follow `tree`."""
        n = len(self.labels)
        k = len(self._centres)
        lower = self._within_clusters()
        nodes = np.zeros(2 * k - 1)
        nodes[self.labels] = groups_after(np.pad(lower, [(0, k - 1), (0, 0)]), n - k)
        nodes[k:] = 2 * n - k + np.arange(k - 1)
        sizes = np.append(np.bincount(self.labels), np.zeros(k - 1))
        upper = self.tree.copy()
        for step, pair in enumerate(self.tree[:, :2].astype(np.intp)):
            sizes[k + step] = sizes[pair].sum()
            upper[step] = *nodes[pair], upper[step, 2], sizes[k + step]
        return np.concatenate([lower, upper])

    def cut(self, n_clusters: int) -> Array:
        """For each slice, a number that it shares with its cluster in a cut of the tree."""
        return np.asarray(groups_after(self.tree, len(self._centres) - n_clusters)[self.labels])

    @cached_property
    def _centres(self) -> Array:
        return np.asarray(sum_rows(self.points, self.labels) / np.bincount(self.labels)[:, None])

    def _cluster_order(self) -> Array:
        from scipy.cluster.hierarchy import leaves_list

        if 1 < len(self._centres) <= _MAX_TREE_FOR_ORDER:
            return np.asarray(leaves_list(self.tree))
        return _along_first_axis(self._centres, np.ones(self._centres.shape[1]))

    def _later_levels(self) -> list[tuple[float, Array]]:
        """The partitions of the clusters that the tree passes through, with their heights."""
        if self.path is None:
            coarser = [*self.merges, np.zeros(len(self._centres), dtype=np.intp)]
            return [(np.nan, joins) for joins in coarser]
        heights, steps, chosen = self.path
        examples = np.unique(self.labels, return_index=True)[1]
        later = heights > chosen
        return nested_levels(
            heights[later], steps[later][:, examples], 2 * max(heights[-1], chosen)
        )

    def _within_clusters(self) -> Array:
        """The merges that form the clusters: along the path, or else all at height 0."""
        n = len(self.labels)
        k = n_groups(self.labels)
        if self.path is not None:
            heights, steps, chosen = self.path
            earlier = heights < chosen
            steps = np.vstack([steps[earlier], self.labels])
            return path_linkage(np.append(heights[earlier], chosen), steps)[: n - k]
        # Neighbours pair up round by round, so the tree is shallow and keeps the drawn order.
        nodes = self.order
        clusters = self.labels[self.order]
        sizes = np.ones(n)
        rounds = [np.zeros((0, 4))]
        n_nodes = n
        while len(nodes) > k:
            starts = np.flatnonzero(np.diff(clusters, prepend=-1))
            ranks = np.arange(len(nodes)) - np.repeat(starts, np.diff(starts, append=len(nodes)))
            right = np.flatnonzero(ranks % 2)
            left = right - 1
            sizes[left] += sizes[right]
            rounds.append(np.column_stack([nodes[left], nodes[right], 0 * left, sizes[left]]))
            nodes = nodes.copy()
            nodes[left] = n_nodes + np.arange(len(left))
            n_nodes += len(left)
            nodes, clusters, sizes = (np.delete(part, right) for part in (nodes, clusters, sizes))
        return np.concatenate(rounds)


def block_centres(model: Model, mode: int) -> Array:
    """The clusters as points, from the model alone: their values in the other modes' blocks."""
    listed = model.blocks()
    others = [index for d, index in enumerate(listed.clusters) if d != mode]
    columns = np.unique(others, axis=1, return_inverse=True)[1].ravel()
    per_slice = listed.n_cells / np.bincount(model.labels[mode])[listed.clusters[mode]]
    centres = np.zeros((model.n_clusters[mode], columns.max(initial=0) + 1))
    centres[listed.clusters[mode], columns] = listed.fitted * np.sqrt(per_slice)
    return centres


def principal_scores(points: Array, n_axes: int) -> Array:
    """The points on their first principal axes, each signed so that its largest loading is > 0."""
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :n_axes]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])])
    return np.pad(centred @ axes, [(0, 0), (0, n_axes - axes.shape[1])])


def _along_first_axis(points: Array, onwards: Array) -> Array:
    """The order of the points on their first principal axis, turned to run with `onwards`."""
    scores = principal_scores(points, 1)[:, 0]
    if scores @ (points @ onwards) < 0:
        scores = -scores
    return np.argsort(scores, kind="stable")
