"""The kind of data: the check of a kind that is declared, and the guess where none is."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from mwcluster.errors import InputError, dimensions, position, unknown
from mwcluster.numerics.products import ratio
from mwcluster.tensor.base import COUNTS, MEASUREMENTS, MIXED, NETWORK, Kind, Tensor
from mwcluster.tensor.survey import (
    SMALL_CELLS,
    Values,
    is_non_negative,
    nonzero_counts,
    slice_means,
    slice_spreads,
    varying_part,
)
from mwcluster.tensor.tables.mixed import declared_types
from mwcluster.tensor.units import UNIT_RATIO, find_imbalance
from mwcluster.tensor.variables import Variable, of_numbers
from mwcluster.typing import Array, Cells

KINDS = (MEASUREMENTS, COUNTS, NETWORK, MIXED)

HEAVY_SKEW = 2.0
"""The skewness of an exponential distribution. Past it, a few large cells decide the distances."""

_ITEMS = (3, 12)  # fewer cannot show classes, and more have too many patterns to repeat
_ROWS_FOR_EACH_ITEM = 4
_MOSTLY_ZERO = 0.5  # weighted ties are absent between more pairs than this
_NEARLY_ALL_ZERO = 0.8  # then where the non-zeros are says more than how large they are
_NEARLY_FULL = 0.95  # a measurement is non-zero on at least this share of its cases
_MANY_CASES = 12  # a table with only shorter modes is a cross-tabulation
_RARE_LOOPS = 0.1  # a node's tie to itself is at most this common, beside its other ties
_DEGREE_MISMATCH = 0.02  # of the ties; a few changed cells leave a network undirected
_DEPTH_QUANTILES = (0.1, 0.9)  # of the slices' totals: a shallow slice, and a deep one
_DEPTH_RATIO = 2.0  # totals that differ by less would not pass for groups
_UNIT_GAP = 25.0  # a larger jump among the larger slices comes from units, and not from depth
_MANY_SAMPLES = 30  # a mode of fewer slices needs a ratio that is larger in proportion
_LARGE_COUNT = 10  # where counts are this large, chance gives almost no zeros
_COUNT_NOISE = (0.6, 10.0)  # a variance over the mean; ratings have less, and intensities more
_GROWING_NOISE = 0.8  # deep slices keep at least this much of it; even noise falls with the mean
_EVEN_NOISE = 4.0  # independent noise keeps the quartiles of its eigenvalues within this ratio,
_CELLS_PER_SLICE = 4  # if a slice has this many times more cells than there are slices
_SLICES_FOR_NOISE = 200  # more would not change the estimate


def check_name(kind: str) -> None:
    """Refuse a kind that does not exist."""
    if kind not in KINDS:
        raise unknown("kind of data", kind, KINDS)


def declared(tensor: Tensor, kind: str, types: Any = None) -> Tensor:
    """The tensor as the kind that the user says it is, unless its values contradict that."""
    known = tensor.known_kind
    if kind == MIXED:
        return tensor.with_kind(
            Kind(MIXED, "declared by you", (), False, *variables_of(tensor, types))
        )
    if known and known.is_worded:
        raise InputError(
            f"The data holds categories, so it cannot be declared {kind!r}. Read its table again "
            "with that `kind`, which leaves the categories out or counts them."
        )
    if kind == COUNTS and (cell := tensor.first_negative()):
        raise InputError(
            f"The data is declared to be counts, but the cell at {position(cell)} is negative. "
            "Pass the counts as they were before any centring or logarithm, or give "
            "kind='measurements'."
        )
    nodes = _declared_nodes(tensor) if kind == NETWORK else ()
    return tensor.with_kind(Kind(kind, "declared by you", nodes))


def variables_of(tensor: Tensor, types: Any = None) -> tuple[tuple[Variable, ...], int]:
    """The variables and their mode: those that the data has, or else its second mode's slices."""
    known = tensor.known_kind
    if known and known.variables and types is None:
        return known.variables, known.variable_mode
    if known and known.is_worded:
        raise InputError("Give `types` where the table is read, since its words are now numbers.")
    names = tensor.axes.labelled(1)
    given = declared_types(types, names)
    array = np.asarray(tensor.to_numpy(), dtype=np.float64)
    slices = enumerate(zip(names, np.moveaxis(array, 1, 0)))
    return tuple(of_numbers(name, own.ravel(), given.get(i)) for i, (name, own) in slices), 1


def guess_kind(tensor: Tensor) -> Kind:
    """Counts and networks need evidence, and anything else is measurements.

    Being positive or whole is not enough. So are grey levels, ratings and yes-or-no answers, and
    a method for counts would discard the levels that tell their groups apart.
    """
    if not is_non_negative(tensor):
        return Kind(MEASUREMENTS, "some values are negative", is_guess=True)
    part, kept = varying_part(tensor)
    if part.moments.scatter:
        values = Values.of(part)
        if values.nearly_binary or values.zero_share > _MOSTLY_ZERO:
            for pair in _square_pairs(tensor):
                layers = {
                    mode: own
                    for mode, own in enumerate(kept)
                    if mode not in pair and len(own) < tensor.shape[mode]
                }
                if _holds_ties(tensor.at_slices(layers), pair):
                    return Kind(NETWORK, "a square table of ties", pair, is_guess=True)
        if _are_a_few_items(tensor, values):
            return Kind(MIXED, "a few yes-or-no items", (), True, *variables_of(tensor))
        if evidence := _signs_of_counts(part, values):
            return Kind(COUNTS, evidence, is_guess=True)
    return Kind(MEASUREMENTS, "no sign of counts or ties", is_guess=True)


def _are_a_few_items(tensor: Tensor, values: Values) -> bool:
    """Rows of a few zeros and ones repeat, and each pattern of answers would pass for a group."""
    if tensor.ndim > 2 or tensor.storage != "dense" or not values.low == values.high == 1:
        return False
    n_rows, n_items = tensor.shape
    return _ITEMS[0] <= n_items <= _ITEMS[1] and n_rows >= _ROWS_FOR_EACH_ITEM * n_items


# Networks.


def _square_pairs(tensor: Tensor) -> list[tuple[int, int]]:
    """The pairs of modes that could list the same nodes, in any order."""
    pairs = []
    for a, b in combinations(range(tensor.ndim), 2):
        is_square = tensor.shape[a] == tensor.shape[b] > 1
        if is_square and sorted(tensor.names[a] or ()) == sorted(tensor.names[b] or ()):
            pairs.append((a, b))
    return pairs


def _declared_nodes(tensor: Tensor) -> tuple[int, ...]:
    if tensor.reading and tensor.reading.nodes:
        return tuple(map(tensor.reading.keys.index, tensor.reading.nodes))
    pairs = _square_pairs(tensor)
    if not pairs:  # a matrix of ties often has names along one side only
        for a, b in combinations(range(tensor.ndim), 2):
            if tensor.shape[a] == tensor.shape[b] and not (tensor.names[a] and tensor.names[b]):
                pairs.append((a, b))
    if not pairs:
        raise InputError(
            "The data is declared to be a network, but no two modes of this "
            f"{dimensions(tensor.shape)} array list the same nodes. Read a list of ties with "
            "`nodes` set to its two ends. For ties between two sets of nodes, give kind='counts'."
        )
    return next((pair for pair in pairs if _holds_ties(tensor, pair)), pairs[0])


def _holds_ties(tensor: Tensor, pair: tuple[int, int]) -> bool:
    """Whether two modes of one length are nodes, and not the sides of a stack of square images."""
    a, b = pair
    names = tensor.names[a] or ()
    if tensor.ndim == 2 or not all(name.isdecimal() for name in names):
        return True

    def count_loops(values: Array, cells: Cells) -> int:
        return int(((np.abs(values) > 0) & (cells[a] == cells[b])).sum())

    n = tensor.shape[a]
    n_ties = nonzero_counts(tensor)[a].sum()
    if sum(tensor.gather(count_loops)) < _RARE_LOOPS * n_ties / n:
        return True
    # In an undirected network, each layer has the same degrees by row as by column.
    ties = tensor.powered(0)
    pooled = range(tensor.ndim) if tensor.size // n > SMALL_CELLS else pair
    degrees = []
    for mode in pair:
        maps = [
            np.ones((length, 1)) if d in pooled and d != mode else None
            for d, length in enumerate(tensor.shape)
        ]
        by_layer = np.moveaxis(ties.contract(maps), mode, 0).reshape(n, -1)
        degrees.append(np.sort(by_layer, axis=0))
    return bool(np.abs(degrees[0] - degrees[1]).sum() < _DEGREE_MISMATCH * n_ties)


# Counts.


def _signs_of_counts(tensor: Tensor, values: Values) -> str | None:
    modes = range(tensor.ndim)
    has_cases = max(tensor.shape) >= _MANY_CASES
    if values.zero_share > _NEARLY_ALL_ZERO:
        if has_cases and any(_has_measurements_among_dummies(tensor, mode) for mode in modes):
            return None
        return f"non-negative, with {values.zero_share:.0%} zeros"
    if not values.nearly_whole:
        return None
    # Large values among many zeros come in bursts, which would decide a fit until logs are taken.
    if values.zero_share > _MOSTLY_ZERO and np.median(values.sample) >= _LARGE_COUNT:
        return None
    # Variables in different units look skewed when they are pooled.
    is_skewed = values.skewness() > HEAVY_SKEW
    if is_skewed and not (has_cases and any(find_imbalance(tensor, mode) for mode in modes)):
        return "whole, non-negative and heavily skewed"
    if not has_cases or values.has_ceiling:
        return None
    for mode in modes:
        levels = np.sort(slice_means(tensor, mode))
        if (levels[1:] > _UNIT_GAP * levels[:-1])[len(levels) // 2 :].any():
            return None
    if any(_has_depths(tensor, mode) for mode in modes):
        return "whole numbers with unequal totals and the noise of counts"
    return None


def _has_measurements_among_dummies(tensor: Tensor, mode: int) -> bool:
    """Whether some slices are seldom 0, and far larger than all the rest where those are not 0."""
    n_used = nonzero_counts(tensor)[mode]
    levels = ratio(tensor.margins[mode], n_used)
    order = np.argsort(-levels)
    is_full = n_used[order] >= _NEARLY_FULL * tensor.slice_counts(mode)[order]
    all_full_so_far = np.logical_and.accumulate(is_full)[:-1]
    is_jump = levels[order[:-1]] > UNIT_RATIO * levels[order[1:]]
    return bool((all_full_so_far & is_jump).any())


def _has_depths(tensor: Tensor, mode: int) -> bool:
    """Whether a mode's slices differ in their totals, and their noise grows as that of counts."""
    means = slice_means(tensor, mode)
    shallow, deep = np.quantile(means, _DEPTH_QUANTILES)
    # A short mode must differ more, since it may hold variables, whose levels always differ.
    if deep <= _DEPTH_RATIO * max(1.0, _MANY_SAMPLES / len(means)) * shallow:
        return False
    lower, median, upper = _dispersions(tensor)
    least, most = _COUNT_NOISE
    if not (least < median < most and upper < _EVEN_NOISE * lower):
        return False
    halves = np.array_split(_ranked(tensor, mode), 2)
    in_shallow, in_deep = (_dispersions(tensor.at_slices({mode: half}))[1] for half in halves)
    return bool(in_deep > _GROWING_NOISE * in_shallow)


def _dispersions(tensor: Tensor) -> Array:
    """Three quartiles of the noise's variance over the mean, which is 1 for Poisson counts.

    Each cell is divided by the root of its mean under independence. Groups then raise only the
    leading eigenvalues of a mode's Gram matrix, and the middle ones measure the noise. Those of
    images fall steadily, since neighbouring pixels vary together.
    """
    means = [slice_means(tensor, mode) for mode in range(tensor.ndim)]
    weight = tensor.moments.mean ** (1 - tensor.ndim)
    scaled = tensor.filled(np.array([weight]), [own[:, None] for own in means])
    for mode, own in enumerate(means):
        scaled = scaled.scaled(mode, np.sqrt(np.where(own > 0, own, 1.0)))
    # The longest mode whose Gram matrix has full rank gives the most eigenvalues.
    n = max(length for length in tensor.shape if length**2 <= tensor.size)
    mode = tensor.shape.index(n)
    n_cells = tensor.size // n
    n_chosen = min(n, math.ceil(n_cells / _CELLS_PER_SLICE), _SLICES_FOR_NOISE)
    chosen = _ranked(tensor, mode)[np.linspace(0, n - 1, n_chosen).astype(int)]
    gram = scaled.at_slices({mode: chosen}).gram(mode) / (weight * n_cells)
    return np.asarray(np.percentile(np.linalg.eigvalsh(gram), [25, 50, 75]))


def _ranked(tensor: Tensor, mode: int) -> Array:
    """The slices from shallow to deep. Their spreads break ties, so that their order does not."""
    return np.lexsort((slice_spreads(tensor, mode), slice_means(tensor, mode)))
