"""The graphs of the penalty: built by a rule (section 6), or the user's own."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from mwcluster import InputError
from mwcluster.errors import position
from mwcluster.numerics.products import ratio
from mwcluster.parameters import Choice, matrix_a_mode, symmetric_matrix
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array
from mwcluster_coco.curves import Curves
from mwcluster_coco.graph import Graph
from mwcluster_coco.neighbours import (
    all_pairs,
    bridged_neighbours,
    fewest_connecting_neighbours,
    neighbour_distances,
)

RULES = ("knn", "connected", "uniform")

_BALANCING_STEPS = 3  # a few, so that the weights still tell near neighbours from far ones
_MAX_NEIGHBOURS = 9  # more add only to the cost
_FIRM = 2.0  # a copy's link outweighs all the others of the slice that it hangs on
_FLOOR = 1e-6  # of the kernel; a bridge that underflowed would leave the graph in pieces


def weights_rule(value: Any, name: str, axes: Axes) -> tuple[Any, ...]:
    """The rule for `weights`: for each mode, a rule's name or a checked sparse matrix."""
    checked = []
    for mode, entry in enumerate(matrix_a_mode(value, name, axes)):
        if isinstance(entry, str | None):
            checked.append(Choice(*RULES)(entry or RULES[0], name, axes))
            continue
        listed = sparse.coo_array(symmetric_matrix(entry, name, axes, mode))
        if (negative := listed.data < 0).any():
            cell = position(index[negative.argmax()] for index in listed.coords)
            raise InputError(f"`{name}` for {axes.modes[mode]!r} is negative at {cell}.")
        checked.append(listed.tocsr())
    return tuple(checked)


def rule_graph(
    rule: str,
    kernel: str,
    k: int | None,
    points: Callable[[], Array],
    seen: Array,
    n_cells: int,
    on_curves: bool,
) -> Graph:
    """One mode's graph, with weights that sum to √(n_d / N).

    Equal slices would be each other's only neighbours, so the first of them stands for the rest,
    which hang on it. A slice with no observed cell hangs on another too, so that it neither bridges
    nor stands alone. For slices that lie `on_curves`, the gaps between those set the kernel.
    """
    rows = np.flatnonzero(seen)
    stands_for = np.full(len(seen), rows[0])
    stands_for[rows] = rows
    if rule == "uniform":
        graph = all_pairs(len(rows))
        weights = graph.weights
    else:
        own = _without_rounding(points()[rows])
        _, firsts, copies = np.unique(own, axis=0, return_index=True, return_inverse=True)
        stands_for[rows] = rows[firsts][copies.ravel()]
        firsts = np.sort(firsts)
        rows = rows[firsts]
        own = own[firsts]
        k = k or usual_neighbours(len(rows))
        graph = bridged_neighbours(own, k) if rule == "knn" else fewest_connecting_neighbours(own)
        curves = Curves.of(graph, own) if on_curves else None
        weights = _along(curves, graph, own) if curves else _kernel(graph, own, kernel, k)
        if kernel == "balanced":
            weights = _balanced(graph, weights, np.bincount(stands_for[seen])[rows])
    weights = weights * math.sqrt(len(seen) / n_cells) / (weights.sum() or 1.0)
    hanging = np.flatnonzero(stands_for != np.arange(len(seen)))
    heads, tails = np.sort([hanging, stands_for[hanging]], axis=0)
    firm = _FIRM * graph.degrees(weights).max(initial=0.0) or 1.0
    return Graph(
        np.append(rows[graph.heads], heads),
        np.append(rows[graph.tails], tails),
        np.append(weights, np.full(len(hanging), firm)),
        np.ones(len(seen)),
    )


def usual_neighbours(n: int) -> int:
    """About log₂ n, the rate at which a neighbour graph stays in one piece within a group."""
    return min(max(round(math.log2(n)) - 1, 2), _MAX_NEIGHBOURS)


def _balanced(graph: Graph, weights: Array, copies: Array) -> Array:
    """Weights scaled so that each slice has about the same total, times its number of copies.

    An outlying slice then fuses no later than the others, and is not left as a splinter.
    """
    for _ in range(_BALANCING_STEPS):
        scales = np.sqrt(ratio(copies, graph.degrees(weights)))
        weights = weights * scales[graph.heads] * scales[graph.tails]
    return weights


def _kernel(graph: Graph, points: Array, kernel: str, k: int) -> Array:
    """exp(−distance² / scale), which does not depend on the data's units.

    "global" scales by the median squared distance, which leaves an outlying slice so weakly tied
    that it outlasts real clusters. "local" (Zelnik-Manor and Perona 2005) widens the scale of a
    slice whose k-th neighbour is further off than that.
    """
    squares = np.square(graph.lengths(points))
    if not squares.any():
        return np.ones(len(squares))
    scale = np.median(squares) or 1e-3 * squares[squares > 0].min()
    if kernel != "global":
        reach = np.maximum(neighbour_distances(points, k), np.sqrt(scale))
        scale = 0.5 * reach[graph.heads] * reach[graph.tails]
    return np.asarray(np.exp(-np.minimum(squares / scale, -math.log(_FLOOR))))


def _along(curves: Curves, graph: Graph, points: Array) -> Array:
    """A kernel as wide as the gaps within the curves, and at its floor between them."""
    exponents = np.square(graph.lengths(points) / curves.widest_gap)
    within = curves.labels[graph.heads] == curves.labels[graph.tails]
    return np.where(within, np.maximum(np.exp(-exponents), _FLOOR), _FLOOR)


def _without_rounding(points: Array) -> Array:
    """Points on a fine lattice, so that equal slices are at distance 0 and not at 1e-16."""
    return np.asarray(np.round(points / (np.abs(points).max() or 1.0), 7))
