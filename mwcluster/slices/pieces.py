"""Small pieces of a neighbour graph, summarised so that any union of them is quick to judge."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mwcluster.base.ticks import tick
from mwcluster.numerics.partition import (
    compact,
    dense,
    indicator,
    joins_between,
    sum_rows,
)
from mwcluster.numerics.products import ratio
from mwcluster.slices.borders import distances
from mwcluster.typing import Array, Table

_MAX_NODES = 10_000  # Leiden takes a second on these, and cannot be interrupted
_LEIDEN_ROUNDS = 2  # a second round mends most of what the first leaves


def leiden_pieces(graph: Table, resolution: float) -> Array:
    """Each node's community, by the algorithm of Traag, Waltman and van Eck (2019).

    In a large graph, each node first joins the neighbour that it is most strongly linked to. That
    crosses no gap, so a rare group is kept.
    """
    from graspologic_native import leiden_csr
    from scipy.sparse.csgraph import connected_components

    nodes = np.arange(graph.shape[0])
    while graph.shape[0] > _MAX_NODES:
        tick()
        n = graph.shape[0]
        strongest = _strongest_links(graph)
        forest = sparse.csr_array((np.ones(n), strongest, np.arange(n + 1)), shape=(n, n))
        n_trees, trees = connected_components(forest, directed=False)
        if n_trees == n:
            break
        nodes = trees[nodes]
        graph = _between(graph, trees, n_trees)
    if not graph.nnz:
        return nodes
    tick()
    _, found = leiden_csr(
        graph.indptr.astype(np.int64),
        graph.indices.astype(np.int32),
        graph.data,
        graph.shape[0],
        resolution=resolution,
        iterations=_LEIDEN_ROUNDS,
        seed=1,
    )
    return compact(np.array([found[node] for node in range(graph.shape[0])]))[nodes]


def _strongest_links(graph: Table) -> Array:
    """For each node, the other that gives it the largest share of its links; itself if none."""
    nodes = np.arange(graph.shape[0])
    rows = np.repeat(nodes, np.diff(graph.indptr))
    pulls = graph.data * (1 / graph.sum(axis=0))[graph.indices] * (rows != graph.indices)
    most = np.zeros(len(nodes))
    np.maximum.at(most, rows, pulls)
    is_strongest = (pulls == most[rows]) & (pulls > 0)
    strongest = np.where(most > 0, len(nodes), nodes)
    np.minimum.at(strongest, rows[is_strongest], graph.indices[is_strongest].astype(np.intp))
    return strongest


@dataclass(frozen=True, eq=False)
class Pieces:
    """Sets of slices. A partition of them is given as `joins`, the cluster of each.

    Attributes:
        labels: Each slice's piece.
        links: Pieces × pieces: the share of all the links that joins them.
        sizes, centres, spreads: Each piece's slices, their mean, and their variance about it.
    """

    labels: Array
    links: Array
    sizes: Array
    centres: Array
    spreads: Array

    @classmethod
    def of(
        cls, labels: Array, sizes: Array, points: Array, shown: Array, graph: Table, nodes: Array
    ) -> Self:
        """From the slices' points, of which those `shown` count, and each node's piece."""
        links = dense(_between(graph, nodes, len(sizes)))
        points = points[shown]
        own = labels[shown]
        centres = sum_rows(points, own) / np.bincount(own)[:, None]
        squares = np.square(points - centres[own]).sum(axis=1)
        spreads = np.bincount(own, squares) / np.bincount(own)
        return cls(labels, ratio(links, links.sum()), sizes, centres, spreads)

    def merged(self, joins: Array) -> "Pieces":
        """The clusters as pieces. Its `labels` are `joins`."""
        members = indicator(joins)
        links = members @ (members @ self.links).T
        sizes = members @ self.sizes
        centres = members @ (self.centres * self.sizes[:, None]) / sizes[:, None]
        squares = self.spreads + np.square(self.centres - centres[joins]).sum(axis=1)
        return Pieces(
            joins, links, sizes, centres, np.bincount(joins, self.sizes * squares) / sizes
        )

    @property
    def volumes(self) -> Array:
        """Each piece's share of the links' ends."""
        return np.asarray(self.links.sum(axis=1))

    def modularity(self, resolution: float) -> float:
        """Reichardt and Bornholdt 2006: the share of links inside pieces, less chance's share."""
        return float(np.trace(self.links) - resolution * np.square(self.volumes).sum())

    def support(self, joins: Array, within: Array | None = None) -> float:
        """Cohen's κ: how far beyond chance linked slices share a cluster, from about 0 to 1.

        With `within`, a coarser partition, only the links inside the clusters that are split count.
        """
        parents = joins_between(joins, np.zeros_like(joins) if within is None else within)
        counted = (parents[:, None] == parents) & (np.bincount(parents)[parents] > 1)
        links = self.merged(joins).links * counted
        volumes = links.sum(axis=1)
        chance = ratio(np.square(volumes), np.bincount(parents, volumes)[parents]).sum()
        room = links.sum() - chance
        return float((np.trace(links) - chance) / room) if room > 1e-12 else np.nan

    def leakage(self) -> float:
        """The greatest share of its links that any piece has to the others."""
        return float(1 - np.diag(self.link_shares()).min())

    def silhouette(self, joins: Array) -> float:
        """Rousseeuw's (1987) mean silhouette, from root-mean-square distances between pieces."""
        clusters = self.merged(joins)
        if len(clusters.sizes) == 1:
            return 0.0
        squares = distances(self.centres, clusters.centres) ** 2
        squares += self.spreads[:, None] + clusters.spreads
        own = np.arange(len(joins)), joins
        n_members = clusters.sizes[joins]
        within = np.sqrt(ratio(squares[own] * n_members, np.maximum(n_members - 1, 0.0)))
        squares[own] = np.inf
        between = np.sqrt(squares.min(axis=1))
        widths = ratio(between - within, np.maximum(between, within))
        return float(np.average(np.where(n_members > 1, widths, 0.0), weights=self.sizes))

    def affinities(self) -> Array:
        """The links between every two pieces, over those that chance would give them."""
        return ratio(self.links, np.outer(self.volumes, self.volumes))

    def link_shares(self) -> Array:
        """The links between every two pieces, as a share of the smaller one's."""
        return ratio(self.links, np.minimum.outer(self.volumes, self.volumes))

    def relative_distances(self) -> Array:
        """The distances of the centres, less how far each is from all (Saitou and Nei 1987).

        Otherwise a large piece, which lies near the middle, would be the nearest to every other.
        """
        apart = distances(self.centres, self.centres)
        remoteness = apart.mean(axis=1)
        return np.asarray(apart - np.add.outer(remoteness, remoteness))

    def ward_costs(self) -> Array:
        """Ward's distance between every two pieces."""
        harmonic = 2 * np.outer(self.sizes, self.sizes) / np.add.outer(self.sizes, self.sizes)
        return np.asarray(np.sqrt(harmonic) * distances(self.centres, self.centres))

    def improved(self, joins: Array, resolution: float, min_size: int) -> Array:
        """The partition after single pieces have moved, while that raises its modularity."""
        joins = joins.copy()
        volumes = self.volumes
        excess = self.links - resolution * np.outer(volumes, volumes)
        np.fill_diagonal(excess, 0.0)
        for _ in range(len(joins)):
            pulls = sum_rows(excess, joins)
            gains = pulls - pulls[joins, np.arange(len(joins))]
            gains[sum_rows(self.links, joins) == 0] = 0.0  # a piece joins only what it is linked to
            gains[:, np.bincount(joins, self.sizes)[joins] - self.sizes < min_size] = 0.0
            cluster, piece = divmod(int(gains.argmax()), len(joins))
            if gains[cluster, piece] < 1e-12:
                break
            joins[piece] = cluster
        return joins


def _between(graph: Table, labels: Array, k: int) -> Table:
    """The links summed by the labels of both their ends."""
    n = len(labels)
    members = sparse.csr_array((np.ones(n), labels, np.arange(n + 1)), shape=(n, k))
    return sparse.csr_array(members.T @ (graph @ members))
