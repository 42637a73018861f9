"""A part of large counts, on which to find what does not need all of them."""

from collections.abc import Mapping

import numpy as np

from mwcluster.base.limits import max_bytes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.sparse import GATHERING_BYTES
from mwcluster.typing import Array

SAMPLE_VALUES = 2**21
"""The non-zeros in a first sample. A pass over so many takes a few milliseconds."""


def sample_slices(counts: Tensor, mode: int, n_values: int) -> Array | None:
    """The positions of slices of a mode that hold about `n_values` non-zeros together.

    They are evenly spaced in the order of their totals, so the sample has shallow and deep slices
    as the data does, and depends on no seed. It is None if it would be over half of the data.
    """
    share = n_values / max(counts.n_listed, 1)
    n = counts.shape[mode]
    if share > 0.5 or share * n < 2:
        return None
    # Slices of one total are told apart by their values, so that their order hardly matters.
    keys = [counts.powered(power).margins[mode].astype(np.float32) for power in (0, 2, 1)]
    ranks = ((np.arange(round(share * n)) + 0.5) * n / round(share * n)).astype(np.intp)
    return np.sort(np.lexsort(keys)[ranks])


def take_sample(counts: Tensor, positions: Mapping[int, Array]) -> Tensor:
    """Some slices as a tensor of their own, which is in memory if the limit allows."""
    part = counts.at_slices(positions).gathered()
    if (
        part.stored_as == "chunked"
        and GATHERING_BYTES * (part.ndim + 1) * part.n_listed < max_bytes()
    ):
        return part.to_sparse().nonzeros()
    return part
