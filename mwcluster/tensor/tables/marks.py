"""The marks that stand for a missing cell: those that the user lists, and bare punctuation."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from mwcluster.errors import unknown, warn
from mwcluster.tensor.tables import words
from mwcluster.tensor.tables.columns import as_floats

Marks = tuple[tuple[str, str], ...]
"""Each mark as text, after the name or the pattern of the columns in which it means missing."""

MISSING = ("", "NA", "NaN", "nan", "NAN", "#N/A", "N/A", "n/a", "NULL", "null", "None", "<NA>", ".")
"""What any column of numbers may hold in place of one."""

_PUNCTUATION = re.compile(r"[-–—−.…:?*_/]+")
_HEAD = 2000  # the rows that are enough to tell a column of names from one of numbers


def as_marks(na_values: Any) -> Marks:
    """From one mark, a list of them, or a mapping from a column to its own."""
    if na_values is None:
        return ()
    by_column = na_values if isinstance(na_values, Mapping) else {"*": na_values}
    return tuple(
        (str(column), _as_text(mark))
        for column, marks in by_column.items()
        for mark in (marks if is_list_like(marks) else [marks])
    )


def codes_in(marks: Iterable[str]) -> list[float]:
    """The marks that are numbers."""
    numbers = as_floats(list(marks))
    return list(numbers[~np.isnan(numbers)])


def is_punctuation(cell: str) -> bool:
    """Such as `..` or `:`, which among numbers can only say that there is none."""
    return bool(_PUNCTUATION.fullmatch(cell))


def report_punctuation(found: Collection[str], among: str = "numbers") -> list[str]:
    """A note on the punctuation that was taken for missing. A dash may mean 0, so it warns."""
    listed = sorted(set(found) - set(MISSING))
    if not listed:
        return []
    warn(
        f"Some cells among the {among} hold only {', '.join(map(repr, listed))}, and are read as "
        "missing. If they mean 0 or none, write that. If they are missing, say so with "
        f"na_values={listed}."
    )
    return [f"missing: {', '.join(map(repr, listed))} (guessed)"]


def without_marks(frame: pd.DataFrame, marks: Marks, keys: Collection[str]) -> pd.DataFrame:
    """The frame with its marked cells missing. A key or an id keeps a name such as 99."""
    names = list(map(str, frame.columns))
    own: dict[int, list[str]] = {}
    for pattern, mark in marks:
        positions = words.positions_matching(pattern, names)
        if not positions:
            raise unknown("column in `na_values`", pattern, names)
        for position in positions:
            name = names[position]
            if pattern == name or not (name in keys or words.names_a_key(name)):
                own.setdefault(position, []).append(mark)
    if not own:
        return frame
    codes = {listed: codes_in(listed) for listed in set(map(tuple, own.values()))}
    columns = [column for _, column in frame.items()]
    for position, listed in own.items():
        column = columns[position]
        if column.dtype.kind in "iuf":
            is_marked = column.isin(codes[tuple(listed)])
        else:
            is_marked = column.isin([*listed, *codes[tuple(listed)]])
        if is_marked.any():
            column = column.mask(is_marked)
            is_factor = isinstance(column.dtype, pd.CategoricalDtype)
            columns[position] = column.cat.remove_unused_categories() if is_factor else column
    return pd.concat(columns, axis=1).set_axis(frame.columns, axis=1)


def with_numbers_restored(
    frame: pd.DataFrame, original: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """Columns that were text only for the sake of marks or of rows that are now left out.

    Text that is all digits in the `original` too is a code, such as "007", and stays text.
    """
    restored = frame
    found: set[str] = set()
    for position, kind in enumerate(frame.dtypes):
        if not (kind == np.dtype(object) or isinstance(kind, pd.StringDtype)):
            continue
        column = frame.iloc[:, position]
        if words.names_a_key(str(column.name)) or not _may_hold_numbers(column):
            continue
        numbers = as_floats(column)
        others = set(column[np.isnan(numbers)].dropna().astype(str).str.strip())
        if np.isnan(numbers).all() or not all(c in MISSING or is_punctuation(c) for c in others):
            continue
        if np.isnan(as_floats(original.iloc[:, position].dropna())).any():
            restored = frame.copy(deep=False) if restored is frame else restored
            restored.isetitem(position, numbers)
            found |= others
    return restored, report_punctuation(found)


def _may_hold_numbers(column: pd.Series) -> bool:
    head = column.iloc[:_HEAD].dropna().astype(str).str.strip().unique()
    others = head[np.isnan(as_floats(head))]
    return all(cell in MISSING or is_punctuation(cell) for cell in others)


def _as_text(mark: Any) -> str:
    """R's numbers are all floats, and its 99 must match the text "99"."""
    is_whole = isinstance(mark, float) and mark.is_integer()
    return str(int(mark) if is_whole else mark).strip()
