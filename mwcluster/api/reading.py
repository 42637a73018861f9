"""The data of a call, read as its method needs it."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from mwcluster.api.selection import is_for_categories
from mwcluster.contract.solver import Solver
from mwcluster.errors import InputError, warn
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tensor.base import MIXED
from mwcluster.tensor.covariates import set_aside
from mwcluster.tensor.foreign import as_pandas, words_as_frame
from mwcluster.tensor.tables import Options, from_frame
from mwcluster.tensor.tables.reading import listed


def tensor_for(
    data: Any, method: str | Solver | type[Solver] | None, params: Mapping[str, Any], **options: Any
) -> Tensor:
    """`as_tensor`, except that a data frame's words go with the method.

    A method for categories gets them all. Any other gets a frame's numbers, if it has several.
    """
    wants_mixed = is_for_categories(method, params)
    data = words_as_frame(as_pandas(data)) if wants_mixed else as_pandas(data)
    is_open = isinstance(data, pd.DataFrame) and options.get("kind") is None
    is_implied = wants_mixed and is_open and _has_a_row_for_each_case(data, params)
    if is_implied:
        options["kind"] = MIXED
    tensor = as_tensor(data, **options)
    if is_implied and tensor.known_kind:
        tensor = tensor.with_kind(replace(tensor.known_kind, reason="as the call's settings imply"))
    kind = tensor.known_kind
    if wants_mixed is False and is_open and kind and kind.is_guess and kind.is_worded:
        worded = [variable.name for variable in kind.variables if variable.is_worded]
        if len(kind.variables) - len(worded) > 1:
            warn(
                f"The method cannot take categories, so {listed(worded)} are left out. Name no "
                "method, or 'latent_class', to use them."
            )
            return from_frame(data, Options(**options).for_a_part())
    weights = params.get("weights", getattr(method, "weights", None))
    if wants_mixed and isinstance(weights, str):
        return _with_weights_aside(tensor, weights)
    return tensor


def _has_a_row_for_each_case(frame: pd.DataFrame, params: Mapping[str, Any]) -> bool:
    """Not so a table of numbers by two or more keys, unless those numbers are its rows' weights."""
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        reading = as_tensor(frame).reading
        if reading and isinstance(name := params.get("weights"), str) and name in reading.values:
            return True
        return not (reading and reading.values and len(reading.keys) > 1 and not reading.joined)
    return True


def _with_weights_aside(tensor: Tensor, name: str) -> Tensor:
    """A column that turns out to hold the rows' weights is an annotation, and no variable."""
    variables = tensor.known_kind.variables if tensor.known_kind else ()
    if any(variable.name == name and variable.is_worded for variable in variables):
        raise InputError(f"The weights must be numbers, and {name!r} holds words.")
    return set_aside(tensor, name, "weights")
