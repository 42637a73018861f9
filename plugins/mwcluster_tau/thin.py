"""Modes with two or three entries in a slice, clustered after the others are.

Labels that are fitted to so few entries copy their noise, and would pass it on to the other modes.
"""

import math
from collections.abc import Sequence

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.partition import compact, dense, n_groups
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array
from mwcluster_tau.dispersion import Grain
from mwcluster_tau.moves import reassigned
from mwcluster_tau.refine import Refiner
from mwcluster_tau.sweep import settle

_STANDARD_ERRORS = 4.0  # a strict test, since Pearson's statistic is rough in such sparse tables


def with_thin_modes(
    tensor: Tensor,
    grain: Grain,
    labels: Sequence[Array],
    thin: Sequence[int],
    wanted: Sequence[int | None],
    rng: np.random.Generator,
) -> list[Array]:
    """The labels, in which each thin mode is one cluster, with those modes clustered too."""
    found = list(labels)
    for mode in thin:
        own = list(labels)
        table = tensor.cross_table(own, mode)
        refiner = Refiner(tensor, (mode,), grain, by_block=True)
        if _entries_go_together(tensor, own, mode):
            own[mode] = settle(table, compact(dense(table).argmax(axis=1)))[0]
            own = refiner.without_splinters(own)
            own[mode] = reassigned(table, own[mode])[0]
        if wanted[mode] not in (None, n_groups(own[mode])):
            own = refiner.resized(own, wanted, rng)[0]
        found[mode] = own[mode]
    return found


def _entries_go_together(tensor: Tensor, labels: Sequence[Array], mode: int) -> bool:
    """Pearson's test of whether a slice's entries share a block more often than by chance.

    A likelihood cannot tell, since any few entries can be sorted into tidy clusters.
    """
    table = dense(tensor.powered(0).cross_table(labels, mode))
    table = table[:, table.any(axis=0)]
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    statistic = ratio(np.square(table - expected), expected).sum()
    freedom = (len(table) - 1) * (table.shape[1] - 1)
    return bool(statistic > freedom + _STANDARD_ERRORS * math.sqrt(2 * freedom) > 0)
