"""Slices that lie along curves, as in half-moons and rings, and the gaps that part those curves.

A link along a curve must hold together all the slices on either side of it, so it gives way long
before a link of the same weight between two curves does. The usual kernel therefore cuts a curve
in the middle, unless the gap to the next curve is very wide.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import minimum_spanning_tree

from mwcluster.slices.borders import some_of
from mwcluster.slices.grouping import tapered_axes
from mwcluster.slices.views import ModeView
from mwcluster.typing import Array
from mwcluster_coco.graph import Graph
from mwcluster_coco.neighbours import neighbour_distances

MAX_CURVES = 20
"""More pieces than this are breaks in curves, and not curves of their own."""

_CURVE_AXES = 15  # a curve needs few, and the noise on any further ones would thicken it
_SAMPLE = 1000  # so many points show the dimension

# the neighbours whose distances give the dimension
_NEAR = 5
_FAR = 20
_CURVE_DIMENSION = 1.5  # halfway from a line to a surface
_CLEARLY_WIDER = 2.0  # by chance, the widest gaps along one curve differ by less


def plain_points(view: ModeView) -> Array:
    """The slices on their tapered axes, which bend no curve."""
    taper = tapered_axes(view.spectrum, _CURVE_AXES)
    return np.asarray(view.spectrum.scores[:, : len(taper)] * taper)


def lies_on_curves(view: ModeView) -> bool:
    """In d dimensions, four times as many neighbours lie within 4^(1/d) times the distance."""
    examples = view.grouping.examples
    points = plain_points(view)[examples[some_of(len(examples), _SAMPLE)]]
    if len(points) < 2 * _FAR or (view.screening.n_clusters and view.spectrum.counts.max() > 2):
        return False
    near, far = (np.median(neighbour_distances(points, k)) for k in (_NEAR, _FAR))
    return bool(near > 0 and _CURVE_DIMENSION * math.log(far / near) > math.log(_FAR / _NEAR))


@dataclass(frozen=True)
class Curves:
    """Each point's curve, and the widest gap between two large parts of one curve."""

    labels: Array
    widest_gap: float

    @classmethod
    def of(cls, graph: Graph, points: Array) -> "Curves | None":
        """Single linkage, cut at the widest gap, and at any others that are clearly wide too.

        Only a gap with many points on both sides counts, since the widest lie around outliers.
        It gives None if no gap is wider than the usual spacing of the points.
        """
        tree = _spanning_tree(graph, graph.lengths(points))
        joins = _large_joins(tree, max(_FAR, graph.n // MAX_CURVES))[::-1]
        spacings = neighbour_distances(points, _NEAR)
        gaps = np.append(tree.weights[joins], np.median(spacings))
        if gaps[0] <= gaps[-1]:
            return None
        # A sparse curve has wider gaps than a dense one, so each is also judged by its own ends.
        beside = np.maximum(spacings[tree.heads[joins]], spacings[tree.tails[joins]])
        stands_out = gaps[:-1] > _CLEARLY_WIDER * np.maximum(gaps[1:], beside)
        n_cuts = 1 + int(np.flatnonzero(stands_out).max(initial=0))
        kept = np.ones(len(tree.weights), dtype=bool)
        kept[joins[:n_cuts]] = False
        return cls(tree.components(kept), float(gaps[n_cuts]))


def _spanning_tree(graph: Graph, lengths: Array) -> Graph:
    """The shortest links that connect the graph, shortest first, with their lengths as weights."""
    matrix = sparse.csr_matrix((lengths, (graph.heads, graph.tails)), shape=(graph.n, graph.n))
    tree = minimum_spanning_tree(matrix).tocoo()
    order = np.argsort(tree.data, kind="stable")
    return Graph(tree.row[order], tree.col[order], tree.data[order], graph.sizes)


def _large_joins(tree: Graph, least: int) -> Array:
    """The edges that, taken in their order, join two pieces of at least that many points."""
    pieces = DisjointSet(range(tree.n))
    joins = []
    for edge, (head, tail) in enumerate(zip(tree.heads.tolist(), tree.tails.tolist())):
        if min(pieces.subset_size(head), pieces.subset_size(tail)) >= least:
            joins.append(edge)
        pieces.merge(head, tail)
    return np.array(joins, dtype=np.intp)
