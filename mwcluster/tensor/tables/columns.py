"""One column of a table, and what it is like. Each fact is worked out only if it is asked for."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from mwcluster.errors import InputError, origin
from mwcluster.tensor.tables import words
from mwcluster.typing import Array

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?|inf(inity)?|nan)", re.I)
_MOMENT = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T]\d{1,2}:\d\d.*)?")
_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty")
_HEAD = 2000  # the rows that are enough to tell a column's type
_MIN_RUN = 6  # fewer numbers may rise in even steps by chance
_SMALL_COUNT = 5  # lists of counts are full of such values, and rounded measurements are not
_UNIX_TIMES = (6e8, 2.2e9)  # from 1989 to 2039
_MAX_MARKS = 8  # more different words than this are not marks for a missing cell
_MIN_ANSWERS = 25  # among fewer, even a single top value would be a large share


class Column:
    """A column of a data frame, or a level of its index.

    Attributes:
        name: Its heading, as text; empty if it has none.
        label: Its name, or else its position: what a message or a `Reading` calls it.
        position: Its position among the frame's columns; None for a level of the index.
    """

    def __init__(self, data: pd.Series, name: str, label: str, position: int | None) -> None:
        self.data = data
        self.name = name
        self.label = label
        self.position = position

    def __len__(self) -> int:
        return len(self.data)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it holds numbers. Among many, a stray word is a slip, and is reported later."""
        if self.data.dtype.kind == "m":  # durations that repeat or are evenly spaced are times
            is_varied = 2 * self.n_levels > len(self) and self.data.diff().nunique() > 1
            return is_varied and self.position is not None
        if isinstance(self.data.dtype, pd.CategoricalDtype) or self.data.dtype.kind == "M":
            return False
        if is_numeric_dtype(self.data):
            return True
        head = self.data.dropna().iloc[:_HEAD]
        if infer_dtype(head) in _NUMERIC_OBJECTS:
            return True
        is_number = ~np.isnan(as_floats(head))
        # Text that is all digits is a code such as "007", which someone has kept as text.
        return bool(0.5 < is_number.mean() < 1 and not self._names_rows)

    @cached_property
    def coded(self) -> tuple[Array, pd.Index]:
        """Codes, −1 if missing, and levels: a factor's own, numbers sorted, text as it appears."""
        if isinstance(self.data.dtype, pd.CategoricalDtype):
            return self.data.array.codes, self.data.dtype.categories
        try:
            codes, levels = pd.factorize(self.data, sort=self.data.dtype.kind in "biufMm")
        except TypeError:
            raise InputError(
                f"The column {self.label!r} holds lists or other objects, which cannot name "
                "slices. Turn them into text, or leave the column out of `modes`."
            ) from None
        return codes, pd.Index(levels, tupleize_cols=False)

    @cached_property
    def n_levels(self) -> int:
        """The different values that occur."""
        codes, levels = self.coded
        if len(pd.unique(codes[:_HEAD][codes[:_HEAD] >= 0])) == len(levels):
            return len(levels)
        return int(np.count_nonzero(np.bincount(codes[codes >= 0])))

    @cached_property
    def n_missing(self) -> int:
        return int(self.data.isna().sum())

    @property
    def is_empty(self) -> bool:
        return bool(self.data.iloc[:_HEAD].isna().all()) and self.n_missing == len(self)

    @property
    def is_distinct(self) -> bool:
        """Whether it differs on every row."""
        return self.n_levels == len(self)

    @cached_property
    def is_whole(self) -> bool:
        if not is_numeric_dtype(self.data) or self.data.dtype.kind == "c":
            return False
        values = self.data.to_numpy(np.float64, na_value=np.nan)
        return _all_whole(values[:_HEAD]) and _all_whole(values)

    @cached_property
    def could_be_key(self) -> bool:
        """Whether its numbers are complete, and repeat as a mode's names would."""
        if not is_numeric_dtype(self.data) or self.data.dtype.kind == "c":
            return False
        head = self.data.iloc[:_HEAD]
        if not self.is_whole and 2 * head.nunique() > len(head):
            return False
        return not self.n_missing and 1 < self.n_levels <= len(self) * 2 / 3

    @cached_property
    def is_identifier(self) -> bool:
        """Whether its numbers name the rows: by their heading, or by rising in even steps."""
        if not is_numeric_dtype(self.data):
            return False
        if self.label == ROW_NAMES:
            return self.is_distinct
        if words.names_a_timestamp(self.name):
            return 2 * self.n_levels > len(self)
        if words.names_a_unit(self.name) and self.is_whole and self.is_distinct:
            return True
        if words.names_a_design_variable(self.name):
            return bool(self.data.is_monotonic_increasing and self.is_distinct)
        if not self.is_whole or self.n_missing:
            return False
        if self._names_rows:
            return self.is_distinct
        steps = np.diff(self.numbers())
        return bool(self.name and len(self) >= _MIN_RUN and (steps == 1).all())

    @property
    def is_repeated_id(self) -> bool:
        """Whether it is called an id. A dummy variable such as `smoker_no` only sounds like one."""
        if not (words.names_an_id(self.name) and self.is_whole) or self.n_missing:
            return False
        return self.name.lower().endswith("id") or not self.data.isin([0, 1]).all()

    @property
    def holds_unix_times(self) -> bool:
        """Whether it has no heading, and holds seconds since 1970 that few rows share."""
        if self.name or not self.is_whole or 2 * self.n_levels <= len(self):
            return False
        return bool(self.data.between(*_UNIX_TIMES).all())

    @property
    def only_rises_evenly(self) -> bool:
        """Whether it was taken for an identifier without a heading that says so."""
        is_named = self._names_rows or words.names_a_design_variable(self.name)
        is_named = is_named or words.names_a_unit(self.name)
        return self.is_identifier and not is_named and not words.names_a_timestamp(self.name)

    @cached_property
    def is_timestamp(self) -> bool:
        """Whether it holds moments that few rows share."""
        if words.names_a_timestamp(self.name) or self.data.dtype.kind == "M":
            return 2 * self.n_levels > len(self)
        head = self.data.iloc[:20].dropna().astype(str)
        return all(map(_MOMENT.fullmatch, head)) and 2 * self.n_levels > len(self)

    def holds_counts(self) -> bool:
        """Whole numbers are counts if they are called so, or if many of them are small."""
        values = self.numbers()
        if not self.is_whole or (values < 0).any() or words.names_ratings(self.name):
            return False
        return words.names_counts(self.name) or (are_small(values) and not _is_a_scale(values))

    def as_factor_or_words(self) -> pd.Series:
        """The cells of a categorical variable. A factor keeps the order of its levels."""
        return self.data

    def as_given(self) -> pd.Series:
        """All that the column holds, for an annotation."""
        return self.data

    def numbers(self) -> Array:
        """The column as floats, with NaN where it is missing."""
        if self.data.dtype.kind == "c":
            return np.asarray(self.data)
        if self.data.dtype.kind == "m":
            return np.asarray(self.data / pd.Timedelta(days=1), dtype=np.float64)
        if is_numeric_dtype(self.data):
            return np.asarray(self.data.to_numpy(dtype=np.float64, na_value=np.nan))
        values = as_floats(self.data)
        if (wrong := np.isnan(values) & self.data.notna().to_numpy()).any():
            raise self.not_a_number(int(wrong.argmax()))
        return values

    def names(self) -> tuple[Array, list[str]]:
        """Each row's slice, and the slices' names."""
        codes, levels = self.coded
        if codes.min() < 0:
            raise self.no_key(int(codes.argmin()))
        return np.asarray(codes), level_names(levels)

    def not_a_number(self, row: int) -> InputError:
        cells = pd.Series(self.data.dropna().astype(str).unique())
        error = InputError(
            f"Column {self.label!r} holds {self.data.iloc[row]!r} in row {row + origin()}, which "
            f"is not a number. {HOW_TO_MEND}"
        )
        return with_marks_suggested(error, list(cells[np.isnan(as_floats(cells))]))

    def no_key(self, row: int) -> InputError:
        return InputError(
            f"Key {self.label!r} is missing in row {row + origin()}. "
            "Drop such rows, or give them a name."
        )

    @property
    def _names_rows(self) -> bool:
        is_unnamed_first = self.label == ROW_NAMES
        named = self.name and (words.names_an_id(self.name) or words.names_row_numbers(self.name))
        return bool(is_unnamed_first or named)


ROW_NAMES = "(row names)"
"""The label of an index with no name, or of a file's first column under an empty heading."""


HOW_TO_MEND = (
    "Correct it, list it in `na_values` if it is missing, or say which columns are values with "
    "`columns`, or keys with `modes`."
)


def with_marks_suggested(error: InputError, found: Sequence[str]) -> InputError:
    """A few different words among numbers may be marks. `21.6 p` is a number, and would be lost."""
    if len(found) > _MAX_MARKS or any(word[:1].isdigit() for word in found):
        return error
    return error.suggesting({"na_values": sorted(found)})


def are_small(values: Array) -> bool:
    """Whether a quarter of them are at most 5, with none missing, as in a list of counts."""
    return not np.isnan(values).any() and bool(np.mean(values <= _SMALL_COUNT) >= 0.25)


def _is_a_scale(values: Array) -> bool:
    """Answers on a scale often reach its top, whereas the largest of some counts is rare."""
    top = values.max()
    return bool(len(values) >= _MIN_ANSWERS and 3 <= top <= 10 and np.mean(values == top) >= 0.08)


def as_floats(cells: pd.Series | pd.Index | Sequence[Any]) -> Array:
    """Numbers, and NaN for all else. `pd.to_numeric` crashes on a name like 12e3000000000a."""
    text = pd.Series(np.asarray(cells, dtype=object), dtype=object).astype(str).str.strip()
    text = text.replace({"True": "1", "False": "0"})
    valid = text.str.fullmatch(_NUMBER).fillna(False).to_numpy(dtype=bool)
    values = np.full(len(text), np.nan)
    values[valid] = text[valid].to_numpy(dtype=object).astype(np.float64)
    return values


def level_names(levels: pd.Index) -> list[str]:
    """A key's values as names. Whole floats, as R's numbers are, lose their ".0"."""
    if levels.dtype.kind != "f":
        return list(map(str, levels.astype(str)))
    return [str(int(x)) if x % 1 == 0 and abs(x) < 2**53 else str(x) for x in levels]


def _all_whole(values: Array) -> bool:
    return not (np.floor(values) < values).any()
