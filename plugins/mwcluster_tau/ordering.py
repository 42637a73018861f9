"""An order of the modes and of the slices that depends only on the values.

Starts are drawn by position and the modes take turns, so a fit depends on the order that it works
in. In this order, every permutation of the same data is the same array.

Slices are sorted by their totals. Ties are broken by colour refinement (Weisfeiler and Leman 1968):
a slice's colour is a hash of its values and of the colours of the slices that it meets in them.
Hashes are added as integers, so no sum depends on the order of its terms.

The slices of all the modes are numbered end to end here, and so are their colours and ranks.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from mwcluster import Tensor
from mwcluster.typing import Array, Cells

# Each round reads the data once. Only a long chain of slices that look alike needs more of them.
_MAX_ROUNDS = 30
# Of the 52 bits of a fraction, these last ones may hold the rounding error of a sum.
_NOISY_BITS = 24


def order_modes(tensor: Tensor) -> list[int]:
    """The modes, from the one with the most even totals to the one with the least even.

    Cases, such as documents or samples, tend to be of like size, while some words or genes are far
    more common than others. Quartiles measure that, so that a few long documents do not count.
    """
    totals = _totals(tensor)
    keys = []
    for own in totals:
        lower, upper = np.quantile(own, [0.25, 0.75])
        keys.append((int(_rounded(np.array([upper / lower]))[0]), -len(own)))
    if len(set(keys)) == len(keys):
        return sorted(range(tensor.ndim), key=lambda mode: keys[mode])

    # Modes that are equally even and equally long are told apart by what their slices hold.
    colours = _mix(_rounded(np.concatenate(totals)))
    for _ in range(2):
        colours = _mix(colours + _contents(tensor, colours))
    hashes = [int(own.sum()) for own in _by_mode(colours, tensor.shape)]
    return sorted(range(tensor.ndim), key=lambda mode: (keys[mode], hashes[mode]))


def order_slices(tensor: Tensor, modes: Sequence[int]) -> list[Array]:
    """For each of the `modes`, which are in their own order, the order of its slices."""
    places = np.repeat(np.argsort(modes), tensor.shape)
    totals = _rounded(np.concatenate(_totals(tensor)))
    ranks = _refine(tensor, _split(places, totals), _mix(_mix(places) + totals))
    for _ in range(_MAX_ROUNDS):
        marks = _break_symmetries(tensor, ranks)
        if not marks.any():
            break
        ranks = _split(ranks, marks)
        ranks = _refine(tensor, ranks, _mix(ranks))
    by_mode = _by_mode(ranks, tensor.shape)
    return [np.argsort(by_mode[mode], kind="stable") for mode in modes]


def _refine(tensor: Tensor, ranks: Array, colours: Array) -> Array:
    """Part the slices of equal rank by what they hold, until that parts no more."""
    for _ in range(_MAX_ROUNDS):
        if ranks.max() + 1 == len(ranks):
            break
        colours = _mix(colours + _contents(tensor, colours))
        finer = _split(ranks, colours)
        if finer.max() == ranks.max():
            break
        ranks = finer
    return ranks


def _break_symmetries(tensor: Tensor, ranks: Array) -> Array:
    """A mark above 0 for some of the tied slices, to set them apart from the others of their rank.

    The order of exact copies changes nothing. Other ties are between parts that mirror each other,
    such as two pairs of nodes with no other ties. Either part may come first, provided that it does
    so in every mode. So one slice of each part is marked, and refinement makes the rest follow.
    """
    marks = np.zeros(len(ranks), dtype=np.intp)
    if ranks.max() + 1 == len(ranks):
        return marks
    numbers = np.arange(len(ranks))
    own_colours = _mix(numbers)
    copies = _split(ranks, _contents(tensor, own_colours))
    rank_of_copies = ranks[np.unique(copies, return_index=True)[1]]
    is_mirrored = (np.bincount(rank_of_copies) > 1)[ranks]
    if not is_mirrored.any():
        return marks

    leaders = tensor.gather(partial(_leaders_in_piece, tensor.shape, is_mirrored))
    parts = _leaders(np.tile(numbers, len(leaders)), np.concatenate(leaders), len(ranks))
    mirrored = np.flatnonzero(is_mirrored)
    mirrored = mirrored[np.argsort(ranks[mirrored], kind="stable")]
    chosen = mirrored[np.unique(parts[mirrored], return_index=True)[1]]
    is_marked = np.isin(copies, copies[chosen])
    marks[is_marked] = 1 + copies[is_marked]
    return marks


def _leaders_in_piece(
    shape: Sequence[int], is_mirrored: Array, values: Array, cells: Cells
) -> Array:
    """The parts that are formed by the mirrored slices that meet in these cells."""
    slices = np.array(_end_to_end(cells, shape))
    counted = is_mirrored[slices]
    last = np.where(counted, slices, 0).max(axis=0)
    return _leaders(slices[counted], np.broadcast_to(last, slices.shape)[counted], len(is_mirrored))


def _leaders(first: Array, second: Array, n: int) -> Array:
    """For each of n slices, the first one that the links from `first` to `second` join it to."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    links = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(n, n))
    parts = connected_components(links, directed=False)[1]
    return np.asarray(np.unique(parts, return_index=True)[1][parts])


def _contents(tensor: Tensor, colours: Array) -> Array:
    """For each slice, a hash of its values and of the colours of the slices that it meets."""
    pieces = tensor.gather(partial(_contents_of_piece, tensor.shape, _unit(tensor), colours))
    return np.asarray(np.sum(pieces, axis=0))


def _contents_of_piece(
    shape: Sequence[int], unit: float, colours: Array, values: Array, cells: Cells
) -> Array:
    # No zero is listed, so 0 can stand for a missing cell.
    hashes = _rounded(np.fmax(values, 0.0) / unit)
    met = [own[index] for own, index in zip(_by_mode(colours, shape), cells)]
    for colour in met:
        hashes += colour
    contents = np.zeros_like(colours)
    for own, index, colour in zip(_by_mode(contents, shape), cells, met):
        np.add.at(own, index, _mix(hashes - colour))
    return contents


def _totals(tensor: Tensor) -> list[Array]:
    unit = _unit(tensor)
    return [margin / unit for margin in tensor.margins]


def _unit(tensor: Tensor) -> float:
    """What one count is worth, so that units do not matter; but never so little as to overflow."""
    return max(tensor.smallest_positive(), 1e-100 * tensor.total())


def _rounded(values: Array) -> Array:
    """Integers in the order of these non-negative numbers, blind to their last digits."""
    return np.asarray((values.view(np.uint64) + 2 ** (_NOISY_BITS - 1)) >> _NOISY_BITS)


def _mix(numbers: Array) -> Array:
    """A hash of each integer: the output function of the generator SplitMix64."""
    mixed = numbers.astype(np.uint64)
    mixed += 0x9E3779B97F4A7C15
    mixed ^= mixed >> 30
    mixed *= 0xBF58476D1CE4E5B9
    mixed ^= mixed >> 27
    mixed *= 0x94D049BB133111EB
    mixed ^= mixed >> 31
    return mixed


def _split(ranks: Array, keys: Array) -> Array:
    """New ranks from 0 without gaps, in which the ties of the old ones are sorted by `keys`."""
    order = np.lexsort((keys, ranks))
    differs = (np.diff(ranks[order]) != 0) | (np.diff(keys[order]) != 0)
    finer = np.zeros(len(ranks), dtype=np.intp)
    finer[order[1:]] = np.cumsum(differs)
    return finer


def _by_mode(joined: Array, shape: Sequence[int]) -> list[Array]:
    return np.split(joined, np.cumsum(shape)[:-1])


def _end_to_end(cells: Cells, shape: Sequence[int]) -> list[Array]:
    return [index + sum(shape[:mode]) for mode, index in enumerate(cells)]
