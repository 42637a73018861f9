"""A large array summed by the labels of its first mode, and by those of its second, in one pass.

Every table of a sweep follows from one of the two sums. When a few labels change, only
the slices that moved are read again.
"""

import math
from collections.abc import Sequence

import numpy as np

from mwcluster.base.threads import map_in_threads, own_threads
from mwcluster.numerics.partition import dense, indicator, n_groups
from mwcluster.numerics.products import all_but, contract, mode_product
from mwcluster.typing import Array, Map

_MANY_CELLS = 2**24  # On fewer, a search saves less time than loading the compiled loop takes.
_SHORT_ROW = 32  # Adding whole rows pays only if each fills a few cache lines.
_PART_CELLS = 2**22  # A thread takes about this many at a time.
_FEW_MOVERS = 0.2  # With a larger share of the slices, summing anew is quicker than correcting.


def suits_one_pass(array: Array, maps: Sequence[Map]) -> bool:
    """Whether the array is large, and the labels of its first two modes make it much smaller."""
    if array.size < _MANY_CELLS or math.prod(array.shape[2:]) < _SHORT_ROW:
        return False
    return all(z is not None and z.ndim == 1 and 8 * n_groups(z) <= len(z) for z in maps[:2])


class TwoSums:
    """The two sums of a row-major array, kept up to date with the labels that are passed."""

    def __init__(self, array: Array, maps: Sequence[Map]) -> None:
        self._array = array
        self._labels = [np.array(z, dtype=np.intp) for z in maps[:2]]
        self._sums = _sum_both_ways(array, *self._labels)

    def contract_all_but(self, maps: Sequence[Map], mode: int) -> Array:
        """The array contracted with the maps of all the other modes."""
        usable = [d for d in (0, 1) if d != mode]
        summed = min(usable, key=lambda d: not np.array_equal(np.asarray(maps[d]), self._labels[d]))
        with own_threads():  # BLAS's idle threads would slow the next pass.
            self._update(summed, maps[summed])
            return contract(self._sums[summed], all_but(all_but(maps, mode), summed))

    def _update(self, mode: int, new: Map) -> None:
        old = self._labels[mode]
        assert new is not None
        if np.array_equal(new, old):
            return
        k = self._sums[mode].shape[mode]
        is_like_old = new.shape == old.shape and n_groups(new) == k
        if is_like_old and len(movers := np.flatnonzero(new != old)) <= _FEW_MOVERS * len(old):
            change = dense(indicator(new[movers], k) - indicator(old[movers], k))
            self._sums[mode] += mode_product(self._array.take(movers, axis=mode), change, mode)
        else:
            self._sums[mode] = contract(self._array, [None] * mode + [new])
        self._labels[mode] = new.copy()


def _sum_both_ways(array: Array, first: Array, second: Array) -> list[Array]:
    from mwcluster.numerics import kernels

    n, m, *rest = array.shape
    stack = array.reshape(n, m, -1)
    k_first = n_groups(first)
    k_second = n_groups(second)
    # One large allocation gets large pages from the system, which are far quicker to touch.
    both = np.zeros((k_first * m + n * k_second, stack.shape[2]), array.dtype)
    by_first = both[: k_first * m].reshape(k_first, m, -1)
    by_second = both[k_first * m :].reshape(n, k_second, -1)

    # A part is made of whole blocks, so no two parts add to the same place.
    parts = []
    for cluster in range(k_first):
        members = np.flatnonzero(first == cluster)
        n_parts = min(math.ceil(len(members) * stack[0].size / _PART_CELLS), k_second)
        for number in range(n_parts):
            parts.append((members, np.flatnonzero(second % n_parts == number), by_first[cluster]))

    def add(part: tuple[Array, Array, Array]) -> None:
        members, rows, total = part
        kernels.add_both_ways(stack, members, rows, second, total, by_second)

    map_in_threads(add, parts)
    return [by_first.reshape(k_first, m, *rest), by_second.reshape(n, k_second, *rest)]
