"""Rows and columns of a table that may have been misread. The user is told, with the way out."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.suspects import TOTAL, suspect_code, suspect_names, suspect_slices
from mwcluster.tensor.tables.columns import Column, as_floats
from mwcluster.tensor.tables.guess import Roles
from mwcluster.tensor.tables.reading import listed
from mwcluster.tensor.tables.words import form_of

_SIGNS = "<>≤≥$€£%"
_DECORATED = re.compile(rf"[{_SIGNS}= ]*[-+]?\d[\d.,]*[{_SIGNS} ]*")
_HEAD = 2000  # rows, which show what a column holds
_MIN_VARIED = 5  # fewer, such as <3 and >=3, are categories
_MIN_ROWS = 10  # fewer whole numbers are often all different, and of one length
_MAX_MARKS = 2  # a column with more different words is one of words


def require_no_totals(columns: Sequence[Column]) -> None:
    """A last row of totals lacks some of the keys, and would hide the grid of the other rows."""
    text = [column for column in columns if not column.is_numeric]
    if not any(TOTAL.fullmatch(str(column.data.iloc[-1])) for column in text):
        return
    lacking = [c for c in text if c.n_missing == 1 and pd.isna(c.data.iloc[-1])]
    if any(2 * column.n_levels < len(column) for column in lacking):
        raise InputError("The last row seems to hold totals, and lacks a key.").suggesting(
            {"skip_footer": 1}
        )


def doubts_about(tensor: Tensor, may_have_footer: bool) -> Iterator[str]:
    """A sentence for each part of a table's tensor that may not be data."""
    yield from suspect_names(tensor.axes)
    yield from suspect_slices(tensor)
    if code := suspect_code(tensor):
        yield code
    if may_have_footer and (name := _odd_empty_row(tensor)):
        yield (
            f"The row {name!r} holds no value. If it is a heading or a footnote, remove it, or "
            "leave it out with `skip_after_header` or `skip_footer`."
        )


def _odd_empty_row(tensor: Tensor) -> str | None:
    """A row without values that is the last, or whose name is unlike those of the others."""
    names = tensor.names[0]
    if not (names and tensor.n_missing and (is_empty := tensor.slice_counts(0) < 0.5).any()):
        return None
    forms = {form_of(name) for name, empty in zip(names, is_empty) if not empty}
    odd = (names[row] for row in np.flatnonzero(is_empty) if form_of(names[row]) not in forms)
    return next(odd, names[-1] if is_empty[-1] else None)


def doubts_about_roles(roles: Roles, columns: Sequence[Column]) -> Iterator[str]:
    """A sentence for each column whose guessed role is in doubt."""
    left_out = [c for c in columns if c not in roles.values and c not in roles.keys]
    for column in left_out:
        if marks := _marks_among_numbers(column):
            yield (
                f"The column {column.label!r} is left out, since it is mostly {listed(marks)}. If "
                f"that stands for a missing number, give na_values={marks}."
            )
    for column in (*left_out, *roles.keys):
        if example := _decorated_number(column, is_key=column in roles.keys):
            yield (
                f"The column {column.label!r} is not read as values, since it holds text such as "
                f"{example!r}. If those are measurements, write them as plain numbers."
            )
    for key in roles.keys:
        if key.name and any(column.name == key.name for column in left_out):
            yield (
                f"Two columns are named {key.name!r}, and the first names all the rows. If they "
                "start two tables side by side, give each a file or a sheet."
            )
    first = columns[0] if columns else None
    if first is None or roles.layout == "long" or (roles.keys and not roles.joined):
        return
    if first in roles.values and len(roles.values) > 2 and _looks_like_ids(first, roles.values):
        yield (
            f"The column {first.label!r} is read as values, though it looks like ids. If it names "
            f"the rows, give modes=[{first.label!r}]."
        )
    if first not in roles.values and _is_written_once_a_run(first):
        yield (
            f"The column {first.label!r} is empty in most rows, so it is not read as a key. If an "
            "empty cell means the same as above, fill those cells."
        )


def _marks_among_numbers(column: Column) -> list[str]:
    """The word or two that most cells hold, in a column whose other cells are varied numbers."""
    if column.is_numeric or column.data.dtype.kind != "O":
        return []
    levels = column.data.iloc[:_HEAD].dropna().astype(str).unique()
    marks = levels[np.isnan(as_floats(levels))]
    is_varied = len(levels) - len(marks) > _MAX_MARKS
    return sorted(marks) if is_varied and len(marks) <= _MAX_MARKS else []


def _decorated_number(column: Column, is_key: bool) -> str | None:
    """A cell of a column of text that is varied numbers with signs, such as 12.5% or <0.1."""
    if column.is_numeric or column.data.dtype.kind != "O" or column.position is None:
        return None
    levels = column.data.iloc[:_HEAD].dropna().astype(str).unique()
    if len(levels) < _MIN_VARIED or not all(map(_DECORATED.fullmatch, levels)):
        return None
    signs = _SIGNS if is_key else f"{_SIGNS}."  # 1.10 may well be a name
    is_telling = not is_key or column.is_distinct  # doses such as 5% repeat, and are keys
    return next((cell for cell in levels if is_telling and set(cell) & set(signs)), None)


def _looks_like_ids(column: Column, values: Sequence[Column]) -> bool:
    """Different whole numbers that rise, or that are long and of one length beside fractions."""
    if len(column) < _MIN_ROWS or not (column.is_whole and column.is_distinct):
        return False
    low, high = column.data.min(), column.data.max()
    if column.data.is_monotonic_increasing:
        return bool(low >= 0)
    is_one_length = low >= 1000 and len(str(int(low))) == len(str(int(high)))
    return is_one_length and not any(other.is_whole for other in values if other is not column)


def _is_written_once_a_run(column: Column) -> bool:
    """As a spreadsheet's merged cells are, once they are saved as text."""
    is_mostly_empty = 2 * column.n_missing >= len(column) and pd.notna(column.data.iloc[0])
    return bool(is_mostly_empty and 1 < column.n_levels == len(column) - column.n_missing)
