"""The missing cells of a table of counts, filled in by EM under the Poisson block model."""

from collections.abc import Sequence

import numpy as np

from mwcluster.numerics.operands import Listed
from mwcluster.numerics.partition import distinct_rows
from mwcluster.numerics.products import ratio
from mwcluster.typing import Array

_MAX_STEPS = 100  # only a guard, for a block that is almost wholly missing
_TOL = 1e-4  # the filled cells start at 0 and grow, so their total shows when they have settled


def expected_counts(
    missing: Sequence[Array], labels: Sequence[Array], blocks: Listed, margins: Sequence[Array]
) -> Array:
    """The rates of the `missing` cells, from the observed totals of the blocks and the slices."""
    own = [z[index] for z, index in zip(labels, missing)]
    joined = [np.concatenate(pair) for pair in zip(blocks.cells, own)]
    numbers, examples = distinct_rows(joined, blocks.shape)
    observed = np.bincount(numbers[: blocks.nnz], blocks.values, len(examples))
    block = numbers[blocks.nnz :]
    filled: Array = np.zeros(len(block))
    for _ in range(_MAX_STEPS):
        rates = (observed + np.bincount(block, filled, len(observed)))[block]
        for z, index, margin in zip(labels, missing, margins):
            totals = margin + np.bincount(index, filled, len(margin))
            rates *= ratio(totals, np.bincount(z, totals)[z])[index]
        change = rates.sum() - filled.sum()
        filled = rates
        if abs(change) <= _TOL * filled.sum():
            break
    return filled
