"""From the ways in which a user picks slices to their positions."""

from collections.abc import Set
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError, origin, unknown
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array


def positions_of(chosen: Any, axes: Axes, mode: int) -> Array:
    """The positions of the slices that a mask, names or positions pick, each at most once."""
    name = axes.modes[mode]
    if isinstance(chosen, slice):
        chosen = np.arange(axes.shape[mode])[chosen] + origin()
    elif isinstance(chosen, Set):
        chosen = sorted(chosen, key=str)
    elif np.isscalar(chosen):
        chosen = [chosen]
    held = "nested"
    if pd.api.types.is_list_like(chosen) and getattr(chosen, "ndim", 1) == 1:
        chosen = pd.Series(chosen)
        held = pd.api.types.infer_dtype(chosen.astype(object), skipna=True)
    if held == "boolean":
        found = _masked(chosen, axes, mode)
    elif held == "string":
        found = _named(chosen, axes, mode)
    elif held == "empty" or (held == "integer" and not chosen.hasnans):
        found = _numbered(chosen.dropna().to_numpy(np.intp), axes, mode)
    else:
        raise InputError(
            f"Choose the slices of {name!r} by a mask of True and False, by names as text, or by "
            "positions as whole numbers."
        )
    if not len(found):
        raise InputError(f"No slice of {name!r} is chosen. Keep at least one.")
    if len(np.unique(found)) < len(found):
        raise InputError(
            f"A slice of {name!r} is chosen twice. Give each once; a mask must hold True and "
            "False, and not 1 and 0."
        )
    return found


def _masked(mask: pd.Series, axes: Axes, mode: int) -> Array:
    """A mask that has names is matched by them. An unknown entry does not choose its slice."""
    names = axes.names[mode]
    is_unnamed = mask.index.equals(pd.RangeIndex(len(mask)))
    if not is_unnamed and tuple(map(str, mask.index)) != tuple(axes.labelled(mode)):
        mask = mask.set_axis(mask.index.map(str))
        wanted = pd.Index(axes.labelled(mode))
        lacking = wanted[~wanted.isin(mask.index)]
        if len(lacking) or not mask.index.is_unique:
            cause = f"lacks {lacking[0]!r}" if len(lacking) else "repeats a name"
            if names is None:
                cause = "has names, and the slices have none"
            raise InputError(
                f"The mask for {axes.modes[mode]!r} {cause}. Index it by the slices' names, or "
                "pass its values alone, in the slices' order."
            )
        mask = mask.reindex(wanted)
    if len(mask) != axes.shape[mode]:
        raise InputError(
            f"The mask for {axes.modes[mode]!r} has {len(mask)} entries, and the mode has "
            f"{axes.shape[mode]} slices. Give one for each."
        )
    return np.flatnonzero(mask.astype("boolean").to_numpy(bool, na_value=False))


def _named(chosen: pd.Series, axes: Axes, mode: int) -> Array:
    """A name that several slices have picks them all."""
    names = axes.names[mode]
    if names is None:
        raise InputError(
            f"The slices of {axes.modes[mode]!r} have no names. Choose them by a mask or by "
            "their positions."
        )
    strangers = chosen[~chosen.isin(names)]
    if len(strangers):
        raise unknown(f"slice of {axes.modes[mode]!r}", strangers.iloc[0], dict.fromkeys(names))
    return np.asarray(pd.Index(names).get_indexer_for(chosen.astype(object)))


def _numbered(numbers: Array, axes: Axes, mode: int) -> Array:
    n = axes.shape[mode]
    positions = numbers - origin()
    outside = numbers[(positions < -n) | (positions >= n)]
    if len(outside):
        raise InputError(
            f"{axes.modes[mode]!r} has no slice at position {outside[0]}. Give positions from "
            f"{origin()} to {n - 1 + origin()}, or names as text."
        )
    return np.asarray(positions % n)
