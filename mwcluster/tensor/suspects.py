"""Cells and slices that are probably not data. They stay as they are, and the user is told."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from mwcluster.errors import origin
from mwcluster.numerics.products import unfold
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.survey import SMALL_CELLS, Values, varying_part
from mwcluster.typing import Array

TOTAL = re.compile(r"(grand |sub-?|row |column )?totals?:?|sum|\(?all\)?", re.I)
"""What a slice of totals is called."""

_SUMMARY = re.compile(
    r"(grand |sub-?|row |column )?totals?:?|average|mean|median|[eg](weight|order)", re.I
)
_USUAL_CODES = (-9, -99, -999, -9999, -99999, 99, 999, 9999, 99999)
_OTHER_CODES = (-8, -7, -98, 77, 88, 97, 98, 777, 888, 997, 998, 9998)  # for refused, or not known
_MAX_VARIABLES = 200  # among more, some have a far value that repeats by chance
_MIN_REPEATS = 3
_MIN_LEVELS = 10  # among fewer different values, the extreme one is a level like the others
_MIN_CELLS = 3  # so few cells of a slice may add up by chance
_ROUNDED = 1e-3  # published totals are rounded


def suspect_names(axes: Axes) -> Iterator[str]:
    """Slices named like totals, and names that differ only in case, accents' coding or a stop."""
    for mode, names in zip(axes.modes, axes.names):
        if not names:
            continue
        if TOTAL.fullmatch(names[-1]):
            yield f"The last slice of {mode!r} is {names[-1]!r}. If it holds totals, remove it."
        elif summary := next(filter(_SUMMARY.fullmatch, names), None):
            yield f"A slice of {mode!r} is {summary!r}. If it is a summary or weights, remove it."
        spellings: dict[str, str] = {}
        for name in names:
            plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (other := spellings.setdefault(plain, name)) != name:
                yield f"{other!a} and {name!a} are read as two slices of {mode!r}. Are they one?"
                break


def suspect_slices(tensor: Tensor) -> Iterator[str]:
    """Totals under any other name, and a diagonal that compares each slice with itself."""
    if tensor.storage != "dense" or tensor.size > SMALL_CELLS:
        return
    array = tensor.to_numpy()
    for mode, names in enumerate(tensor.names):
        index = _slice_of_totals(array, mode, tensor.margins[mode])
        if index is None or (names and any(p.fullmatch(names[index]) for p in (TOTAL, _SUMMARY))):
            continue
        name = repr(names[index]) if names else index + origin()
        yield (
            f"The slice {name} of {tensor.modes[mode]!r} is the sum of all the others. If it "
            "holds totals, remove it."
        )
    if (value := _self_similarity(array)) is not None:
        yield (
            f"The diagonal is {value:g} throughout, beyond every other cell, so it only says that "
            f"a slice equals itself. To leave it out, give na_values=[{value:g}]."
        )


def suspect_code(tensor: Tensor) -> str | None:
    """A sentence on a repeated value far from all the others, such as −999."""
    if tensor.stored_as == "chunked" or tensor.size > SMALL_CELLS:
        return None
    part, _ = varying_part(tensor)  # a constant slice, such as a year, is no code
    code = Values.of(part).code()
    if code is None and tensor.storage == "dense" and tensor.shape[-1] <= _MAX_VARIABLES:
        # Variables in different units hide it when they are pooled. It may fill whole rows.
        variables = unfold(tensor.to_numpy(), tensor.ndim - 1)
        code = next((c for c in map(_code_among, variables) if c is not None), None)
        pooled = _code_among(tensor.to_numpy())  # it may fill a whole slice
        if code is None and pooled in _USUAL_CODES:
            code = pooled
    if code is None:
        return None
    return (
        f"Several cells equal {code:g}, far from all the others, and can decide the fit. If that "
        f"is a code for a missing value, read the data with na_values=[{code:g}]."
    )


def _code_among(values: Array) -> float | None:
    """A variable's extreme value, if it is further from the rest than those are from each other."""
    values = values[~np.isnan(values)]
    ends = (values.min(), values.max()) if len(values) else ()
    if all(end not in _OTHER_CODES and np.count_nonzero(values == end) == 1 for end in ends):
        return None  # a code repeats, so most measurements need not be sorted
    levels, counts = np.unique(values, return_counts=True)
    if np.isin(levels, _USUAL_CODES).any():  # a code's companions would hide how far out it is
        is_kept = ~np.isin(levels, _OTHER_CODES)
        levels, counts = levels[is_kept], counts[is_kept]
    if len(levels) < 3:
        return None
    for end, rest in (0, levels[1:]), (-1, levels[:-1]):
        low = min(rest[0], 0.0)  # a variable's zero is never far from it
        high = max(rest[-1], 0.0)
        is_far = max(low - levels[end], levels[end] - high) > high - low
        is_repeated = counts[end] >= _MIN_REPEATS and len(levels) >= _MIN_LEVELS
        is_usual = counts[end] > 1 and levels[end] in _USUAL_CODES
        # No measurement that is otherwise positive goes down to −999, however large it is.
        if (is_far and is_repeated) or (is_usual and (is_far or levels[end] < low == 0)):
            return float(levels[end])
    return None


def _slice_of_totals(array: Array, mode: int, sums: Array) -> int | None:
    index = int(np.abs(sums).argmax())
    if len(sums) < 4 or not np.isclose(2 * sums[index], sums.sum(), rtol=_ROUNDED, atol=0):
        return None
    own = array.take(index, axis=mode)
    others = np.nansum(array, axis=mode) - own
    is_sum = np.isclose(own, others, rtol=10 * _ROUNDED, atol=0) | np.isnan(own)
    return index if is_sum.all() and len(np.unique(own)) >= _MIN_CELLS else None


def _self_similarity(array: Array) -> float | None:
    """The constant on the diagonal of a table of correlations, similarities or distances."""
    if array.ndim != 2 or not array.shape[0] == array.shape[1] > _MIN_CELLS:
        return None
    value = array[0, 0]
    if (array.diagonal() != value).any() or not np.allclose(array, array.T, equal_nan=True):
        return None
    others = array[np.triu_indices(len(array), 1)]
    others = others[~np.isnan(others)]
    is_beyond = (others < value).all() or (others > value).all()
    return float(value) if is_beyond and len(np.unique(others)) > 2 else None
