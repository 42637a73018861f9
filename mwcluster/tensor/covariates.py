"""What a call says of the slices, such as their batches, as annotations of the tensor."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.tensor.annotations import is_named_like_a_batch
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.foreign import as_pandas


def with_covariates(
    tensor: Tensor, adjust: Any, mode: int = 0, name: str | None = None
) -> tuple[Tensor, list[str]]:
    """The tensor with whatever `adjust` gives among its annotations, and the names of those.

    Values are for the slices of `mode`, and are filed under `name` if that is given.
    """
    if adjust is None:
        return tensor, []
    adjust = [adjust] if isinstance(adjust, str) else as_pandas(adjust)
    n = tensor.shape[mode]
    are_words = isinstance(adjust, list | tuple) and all(isinstance(a, str) for a in adjust)
    if are_words and len(set(adjust)) == len(adjust) < n:
        for own in adjust:
            if not any(own in frame for frame in tensor.annotations):
                tensor = set_aside(tensor, own, "adjusted for")
        return tensor, list(adjust)
    if isinstance(adjust, pd.DataFrame):
        return tensor.annotated({mode: adjust}), list(map(str, adjust.columns))
    if not isinstance(adjust, Mapping) and np.ndim(adjust) != 1:
        raise InputError(
            "`adjust` must be the name of an annotation, or one value for each slice of "
            f"{tensor.modes[mode]!r}."
        )
    values = pd.Series(adjust)
    if name is None and values.name is None:
        name = "batch" if holds_batches(values, None) else "covariate"
    name = name or str(values.name)
    return tensor.annotated({mode: values.rename(name)}), [name]


def by_row_numbers(values: Any, tensor: Tensor) -> Any:
    """A column in the order of a frame's rows, if that frame was sorted or filtered from its own.

    pandas would match the two by their indexes, though such numbers are no names.
    """
    if (
        not isinstance(values, pd.Series | pd.DataFrame)
        or not tensor.reading
        or tensor.reading.keys
    ):
        return values
    if values.index.dtype.kind not in "iu" or not values.index.is_unique:
        return values
    rows = values.index.map(str).get_indexer(tensor.axes.labelled(0))
    return values if (rows < 0).any() else values.iloc[rows].reset_index(drop=True)


def holds_batches(column: pd.Series, name: str | None) -> bool:
    """Whether values stand for batches, and are no covariate.

    Numbers do if they are whole and repeat, and are named so or counted off from 0 or 1. Without a
    name to tell, it is enough that each comes ten times.
    """
    if column.dtype.kind not in "iuf":
        return True
    levels = np.unique(column.dropna())
    if (levels % 1).any() or not 0 < 2 * len(levels) <= len(column):
        return False
    if levels[0] in (0, 1) and (np.diff(levels) == 1).all():
        return True
    return 10 * len(levels) <= len(column) if name is None else is_named_like_a_batch(name)


def set_aside(tensor: Tensor, name: str, role: str) -> Tensor:
    """A table whose column of this name, if it has one, is an annotation and no variable."""
    names = np.array(tensor.names[1] or ())
    if tensor.ndim > 2 or name not in names:
        return tensor
    values = tensor.at_slices({1: np.flatnonzero(names == name)[:1]}).to_numpy()[:, 0]
    rest = tensor.subset({tensor.modes[1]: names != name}).annotated({0: {name: values}})
    if tensor.known_kind is None or (
        tensor.known_kind.is_guess and not tensor.known_kind.variables
    ):
        rest = rest.with_kind(None)  # the column was part of the evidence
    if (reading := tensor.reading) is None:
        return rest
    reading = replace(
        reading,
        values=tuple(value for value in reading.values if value != name),
        left_out=(*reading.left_out, name),
        variables=tuple(variable for variable in reading.variables if variable.name != name),
    )
    return rest.with_reading(reading, [*tensor.notes, f"{role}, and so no variable: {name}"])
