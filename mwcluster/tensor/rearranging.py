"""The same data with its modes and its slices in another order."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.typing import Array


def rearrange(tensor: Tensor, modes: Sequence[int], slices: Sequence[Array]) -> Tensor:
    """The tensor whose mode d is `modes[d]`, with that mode's slices in the order `slices[d]`.

    It lists the non-zeros and has no names. Data that Dask holds stays there.
    """
    axes = Axes.of(tensor.shape[mode] for mode in modes)
    move = partial(_move_cells, modes, [np.argsort(order) for order in slices], axes)
    listed = tensor.nonzeros()
    if isinstance(listed, SparseTensor):
        return move(listed)

    # Dask is slow to import.
    from mwcluster.tensor.partitioned import PartitionedTensor
    from mwcluster.tensor.pieces import call

    assert isinstance(listed, PartitionedTensor)
    return PartitionedTensor([call(move, piece) for piece in listed._pieces], axes)


def _move_cells(
    modes: Sequence[int], positions: Sequence[Array], axes: Axes, piece: SparseTensor
) -> SparseTensor:
    cells, values = piece.entries()
    moved = [position[cells[mode]] for mode, position in zip(modes, positions)]
    return SparseTensor(moved, values, axes)
