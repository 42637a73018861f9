"""Things in the data that can decide a fit, and that only the user can put right."""

import numpy as np

from mwcluster.errors import origin
from mwcluster.numerics.products import unfold
from mwcluster.tensor.base import Tensor

_FEW_LEVELS = 10  # as many as a rating scale has
_MANY_COPIES = 0.2  # of the slices; fewer copies hardly move a fit
_NARROW = 15  # among more columns, no single one's levels can pass for groups


def empty_slice_notes(tensor: Tensor) -> list[str]:
    """A sentence for each mode that has slices with no observed cell."""
    if tensor.observed is None:
        return []
    notes = []
    for mode, name in enumerate(tensor.modes):
        if n_empty := int((tensor.slice_counts(mode) < 0.5).sum()):
            notes.append(
                f"{n_empty} slice(s) of {name!r} have no data, so their labels are guesses."
            )
    return notes


def copies_note(tensor: Tensor) -> str | None:
    """A sentence on slices that repeat exactly, which continuous measurements would not."""
    if tensor.storage != "dense":
        return None
    for mode, n in enumerate(tensor.shape):
        sums = tensor.margins[mode]
        if len(np.unique(sums)) > (1 - _MANY_COPIES) * n or not (sums % 1).any():
            continue
        slices = np.unique(unfold(tensor.to_numpy(), mode), axis=0)
        is_continuous = 2 * len(np.unique(slices)) > slices.size
        if is_continuous and len(slices) <= (1 - _MANY_COPIES) * n:
            return (
                f"{n - len(slices)} of the {n} slices of {tensor.modes[mode]!r} are exact copies "
                "of others. They count as new evidence, so remove them if they are repeats."
            )
    return None


def coarse_column_note(tensor: Tensor) -> str | None:
    """A sentence on columns with a few levels, in a narrow table whose others are continuous."""
    if tensor.storage != "dense" or tensor.ndim > 2 or tensor.shape[1] > _NARROW:
        return None
    n_levels = np.array([len(np.unique(column)) for column in tensor.to_numpy().T])
    coarse = np.flatnonzero((n_levels > 1) & (n_levels <= _FEW_LEVELS))
    if not len(coarse) or n_levels.max() <= 2 * _FEW_LEVELS:
        return None
    names = tensor.names[1]
    listed = ", ".join(repr(names[j]) if names else str(j + origin()) for j in coarse)
    return (
        f"Some columns take only a few values ({listed}). The steps between those can pass for "
        "gaps between groups, so leave out any that should not define them."
    )
