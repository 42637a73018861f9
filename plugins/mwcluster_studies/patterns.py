"""Subtracting a few patterns from a mode's slices, in any storage."""

import numpy as np

from mwcluster import Tensor
from mwcluster.typing import Array, Cells


def values_at(amounts: Array, patterns: Array, mode: int, cells: Cells) -> Array:
    """Σ_r amounts[i, r] · patterns[r] at some cells, where i is a cell's slice of `mode`."""
    within = tuple(index for d, index in enumerate(cells) if d != mode)
    at_cells = np.moveaxis(patterns, 0, -1)[within]
    return np.asarray(np.einsum("...r,...r->...", amounts[cells[mode]], at_cells))


def less_patterns(tensor: Tensor, amounts: Array, patterns: Array, mode: int) -> Tensor:
    """The tensor less that sum. Only dense data forms the difference.

    Args:
        tensor: The data.
        amounts: Slices × patterns.
        patterns: Each has the shape of a slice.
        mode: The slices' mode.
    """
    if tensor.storage == "dense":
        return tensor.mapped(lambda x, cells: x - values_at(amounts, patterns, mode, cells))
    # A pattern is one outer product for each of its fibres along its longest mode.
    others = [d for d in range(tensor.ndim) if d != mode]
    longest = max(others, key=tensor.shape.__getitem__)
    fibres = np.moveaxis(patterns, 1 + others.index(longest), -1)
    of_pattern, *positions = np.indices(fibres.shape[:-1]).reshape(fibres.ndim - 1, -1)
    factors = {mode: amounts[:, of_pattern], longest: fibres.reshape(len(of_pattern), -1).T}
    for d, index in zip([d for d in others if d != longest], positions):
        factors[d] = np.eye(tensor.shape[d])[:, index]
    return tensor.minus(np.ones(len(of_pattern)), [factors[d] for d in range(tensor.ndim)])
