"""The weighted graph of one mode. A node is a slice, or a cluster of fused slices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mwcluster.numerics.partition import n_groups
from mwcluster.typing import Array, Table

_BATCH_VALUES = 2**17  # a batch of differences stays in cache
_MAX_DENSE_NODES = 300  # for fewer, building a sparse matrix costs more than it saves


@dataclass(frozen=True)
class Graph:
    """Edges head < tail with their weights, over nodes that hold `sizes` slices each.

    A node's values are stored times √size, so that the loss stays a plain sum of squares.
    A graph that `compiles` is worked on by compiled loops, and so are those that it merges into.
    """

    heads: Array
    tails: Array
    weights: Array
    sizes: Array
    compiles: bool = False

    @classmethod
    def from_matrix(cls, matrix: Table) -> "Graph":
        """The graph of a symmetric matrix's positive entries."""
        upper = sparse.triu(sparse.coo_array(matrix), k=1).tocsr().tocoo()
        heads, tails = (index[upper.data > 0].astype(np.intp) for index in upper.coords)
        return cls(heads, tails, upper.data[upper.data > 0], np.ones(matrix.shape[0]))

    def to_matrix(self) -> Table:
        """The weights as a symmetric sparse matrix."""
        upper = sparse.csr_array((self.weights, (self.heads, self.tails)), shape=(self.n, self.n))
        return upper + upper.T

    @property
    def n(self) -> int:
        return len(self.sizes)

    @cached_property
    def roots(self) -> Array:
        return np.sqrt(self.sizes)

    @cached_property
    def lightness(self) -> Array:
        """1/size + 1/size for each edge. Times a conductance, how hard that pulls its ends."""
        return np.asarray(1 / self.sizes[self.heads] + 1 / self.sizes[self.tails])

    @cached_property
    def incidence(self) -> Table:
        """B, which takes the stored values to the edges' differences."""
        ends = np.column_stack([self.heads, self.tails])
        entries = ([1.0, -1.0] / self.roots[ends]).ravel()
        pointers = np.arange(0, ends.size + 1, 2)
        return sparse.csr_array((entries, ends.ravel(), pointers), shape=(len(ends), self.n))

    def laplacian(self, conductances: Array) -> Table:
        """Bᵀ diag(conductances) B, sparse."""
        across = conductances / (self.roots[self.heads] * self.roots[self.tails])
        entries = np.concatenate([-across, -across, self.degrees(conductances) / self.sizes])
        layout = self._layout
        return sparse.csr_array((entries[layout.data], layout.indices, layout.indptr), layout.shape)

    @cached_property
    def _layout(self) -> Table:
        """Where each of the Laplacian's entries lies, which is the same at every step."""
        nodes = np.arange(self.n)
        rows = np.concatenate([self.heads, self.tails, nodes]).astype(np.int32)
        columns = np.concatenate([self.tails, self.heads, nodes]).astype(np.int32)
        return sparse.csr_array((np.arange(len(rows)), (rows, columns)), shape=(self.n, self.n))

    def forces(self, conductances: Array, points: Array) -> Array:
        """The Laplacian's product with a matrix that has a row for each node."""
        if not self.compiles:
            is_short = self.n <= _MAX_DENSE_NODES
            laplacian = self.dense_laplacian if is_short else self.laplacian
            return np.asarray(laplacian(conductances) @ points)
        from mwcluster_coco import kernels

        out = np.zeros(points.shape)
        kernels.add_forces(*self.ends, conductances, self._means(points), out)
        out /= self.roots[:, None]
        return out

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The heads and the tails, as the compiled loops read them fastest."""
        return self.heads.astype(np.uint32), self.tails.astype(np.uint32)

    def _means(self, points: Array) -> Array:
        return np.asarray(np.divide(points, self.roots[:, None], order="C"))

    def dense_laplacian(self, conductances: Array) -> Array:
        """The same, dense."""
        matrix = np.zeros((self.n, self.n))
        across = conductances / (self.roots[self.heads] * self.roots[self.tails])
        matrix[self.heads, self.tails] = matrix[self.tails, self.heads] = -across
        np.fill_diagonal(matrix, self.degrees(conductances) / self.sizes)
        return matrix

    def degrees(self, values: Array) -> Array:
        """The sum of an edge value at each node."""
        return np.bincount(self.heads, values, self.n) + np.bincount(self.tails, values, self.n)

    def lengths(self, points: Array) -> Array:
        """Each edge's length, by subtraction: inner products would lose half the digits."""
        points = self._means(points)
        if self.compiles:
            from mwcluster_coco import kernels

            lengths = np.empty(len(self.heads))
            kernels.measure_edges(*self.ends, points, lengths)
            return lengths
        squares = np.empty(len(self.heads))
        step = max(1, _BATCH_VALUES // points.shape[1])
        for start in range(0, len(squares), step):
            batch = slice(start, start + step)
            gaps = points.take(self.heads[batch], axis=0) - points.take(self.tails[batch], axis=0)
            squares[batch] = np.einsum("ep,ep->e", gaps, gaps)
        return np.sqrt(squares)

    def components(self, linked: Array | None = None) -> Array:
        """The connected components, by all the edges or by those marked."""
        if linked is not None and not linked.any():
            return np.arange(self.n)
        ends = self.heads, self.tails
        if linked is not None:
            ends = self.heads[linked], self.tails[linked]
        adjacency = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.n, self.n))
        return np.asarray(connected_components(adjacency, directed=False)[1], dtype=np.intp)

    def merged(self, labels: Array) -> tuple["Graph", Array]:
        """The graph of the clusters, and the edge that each old edge became; −1 if it is inside."""
        k = n_groups(labels)
        labels = labels.astype(np.int64, copy=False)
        first = labels[self.heads]
        second = labels[self.tails]
        between = np.flatnonzero(first != second)
        keys = (np.minimum(first, second) * k + np.maximum(first, second))[between]
        # Most edges keep their order, which a stable sort makes use of.
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        is_new = np.diff(keys, prepend=-1) > 0
        became = np.full(len(first), -1)
        became[between[order]] = np.cumsum(is_new) - 1
        heads, tails = np.divmod(keys[is_new], k)
        weights = parallel_sum(self.weights, became)
        sizes = np.bincount(labels, self.sizes)
        return Graph(heads, tails, weights, sizes, self.compiles), became


def parallel_sum(values: Array, became: Array) -> Array:
    """Add up the weights, or the conductances, of edges that became one."""
    return np.bincount(became + 1, values, minlength=1)[1:].astype(np.float64)
