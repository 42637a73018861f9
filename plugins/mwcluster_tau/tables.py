"""Each mode's table of slices × cells, kept up to date as the other modes' labels change."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mwcluster import Tensor
from mwcluster.numerics.partition import n_groups, sum_rows
from mwcluster.tensor import SparseTensor
from mwcluster.typing import Array, Table

_FEW = 0.25  # the share of slices up to which patching a table beats summing it anew


class Tables:
    """After the first sweeps few slices move, and a matrix's tables need only those be read."""

    def __init__(self, tensor: Tensor) -> None:
        self._tensor = tensor
        self._last: dict[int, tuple[Array, Array]] = {}

    def of(self, labels: Sequence[Array], mode: int) -> Table:
        """The table of `mode`, as `Tensor.cross_table` gives it."""
        tensor = self._tensor
        if tensor.ndim > 2 or not isinstance(tensor, SparseTensor):
            return tensor.cross_table(labels, mode)
        new = labels[1 - mode]
        table, old = self._last.pop(mode, (None, new))
        movers = np.flatnonzero(old != new)
        if table is None or table.shape[1] != n_groups(new) or len(movers) > _FEW * len(new):
            table = tensor.cross_table(labels, mode)
        else:
            moved = tensor.unfolded(1 - mode)[movers]
            k = table.shape[1]
            table += (sum_rows(moved, new[movers], k) - sum_rows(moved, old[movers], k)).T
        if not sparse.issparse(table):
            self._last[mode] = table, new
        return table
