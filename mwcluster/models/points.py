"""A mode's slices as points, by their means in the blocks of the other modes."""

from collections.abc import Sequence

import numpy as np

from mwcluster.numerics.products import all_but, ratio, unfold
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array


def block_points(tensor: Tensor, labels: Sequence[Array], mode: int) -> Array:
    """One row per slice, scaled so that each entry has the noise of one cell."""
    return slice_points(*collapse(tensor.centered(), labels, mode))


def collapse(slices: Tensor, labels: Sequence[Array], mode: int) -> tuple[Array, Array]:
    """Each slice's sum, and its number of observed cells, in each block of the other modes."""
    others = all_but(labels, mode)
    return unfold(slices.contract(others), mode), unfold(slices.count(others), mode)


def slice_points(sums: Array, counts: Array) -> Array:
    """Slices as points on which k-means is least squares; near enough, if cells are missing.

    `sums` is slices × blocks of the other modes. `counts` is the same, or one row for all.
    """
    typical = counts.mean(axis=0)
    deviations = ratio(sums - counts * ratio(sums.mean(axis=0), typical), counts)
    return np.asarray(deviations * np.sqrt(typical))
