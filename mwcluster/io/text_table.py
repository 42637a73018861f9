"""A table from a text file: its keys stay as they were typed, and its errors give the line."""

import itertools
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mwcluster.errors import InputError, unknown
from mwcluster.io.dialect import Dialect, Row
from mwcluster.tensor.tables.columns import (
    HOW_TO_MEND,
    ROW_NAMES,
    Column,
    level_names,
    with_marks_suggested,
)
from mwcluster.tensor.tables.table import Table
from mwcluster.tensor.tables.words import names_a_key
from mwcluster.typing import Array

_NAMES_OFFERED = 12  # more would not fit on a few lines


@dataclass(frozen=True)
class Slips:
    """What a column of numbers holds besides: the first such row, and the different words."""

    row: int
    words: Sequence[str]


class FileTable(Table):
    """The parsed columns, with the way back to the text.

    Args:
        frame: Floats for the columns of numbers, and categories for the rest.
        chosen: As for `Table`.
        dialect: How the text is laid out.
        rows: Gives the file's rows of data, each with its line.
        as_typed: Gives a column of numbers as the text that it was.
        slips: The columns of numbers that hold something else.
    """

    _may_rename = False

    def __init__(
        self,
        frame: pd.DataFrame,
        chosen: Sequence[Any] | None,
        dialect: Dialect,
        rows: Callable[[], Iterator[Row]],
        as_typed: Callable[[int], pd.Series],
        slips: Mapping[int, Slips],
    ) -> None:
        super().__init__(frame, chosen)
        self.dialect = dialect
        self.has_header = dialect.has_header
        self.rows = rows
        self.as_typed = as_typed
        self.slips = slips
        if dialect.levels is not None:
            self.headings = dialect.levels.headings

    def find(self, name: Any) -> Column | None:
        """A column by its name, or by its number from 1."""
        names = list(self.frame.columns) if self.has_header else []
        if names.count(str(name)) > 1:
            raise InputError(f"Two columns are named {name!r}. Give the column's number, from 1.")
        if str(name) in names:
            return self.column_at(names.index(str(name)))
        number = str(name).removeprefix("column ")
        if number.isdecimal() and 1 <= int(number) <= self.frame.shape[1]:
            return self.column_at(int(number) - 1)
        return None

    def label_at(self, position: int) -> str:
        if self.has_header and position == self._first_filled and not self.name_at(position):
            return ROW_NAMES
        return self.name_at(position) or f"column {position + 1}"

    def row(self, number: int) -> Row:
        return next(itertools.islice(self.rows(), number, None))

    def ways_around_slips(self) -> Iterator[dict[str, Any]]:
        """Choices of `columns` with none that has a slip: a family of names, or all the others."""
        sound = [self.name_at(i) for i, plain in enumerate(self._is_plain) if plain]
        sound = [name for name in sound if name and not names_a_key(name)]
        stems = Counter(found[0] for name in sound if (found := re.match(r"\D+?[ _.]", name)))
        for stem, n_columns in stems.most_common(1):
            if n_columns > 2:
                yield {"columns": [f"{stem}*"]}
        if 1 < len(sound) <= _NAMES_OFFERED:
            yield {"columns": sound}

    @cached_property
    def _first_filled(self) -> int:
        return next(i for i, cell in enumerate(self.row(0)[1]) if cell)

    @cached_property
    def chosen_positions(self) -> set[int] | None:
        """A header of several rows stands over the values, and so says where they are."""
        if self.dialect.levels is None:
            return super().chosen_positions
        headed = set(self.dialect.levels.positions)
        return headed if self._patterns is None else headed & (super().chosen_positions or set())

    def unknown_column(self, name: Any) -> InputError:
        if self.has_header:
            return super().unknown_column(name)
        error = unknown("column", name, (str(n + 1) for n in range(self.frame.shape[1])))
        return InputError(f"The file has no header, so its columns are numbered from 1. {error}")

    def _has_numbers(self, row: int, columns: Sequence[Column]) -> bool:
        return any(pd.notna(column.data.iloc[row]) for column in columns)

    def _footer_length(self, n_rows: int) -> int:
        last = deque(self.rows(), n_rows)
        return last[-1][0] - last[0][0] + 1

    def _head(self) -> list[list[str]]:
        return [cells for _, cells in self.dialect.sample]

    def _tail(self, n_rows: int) -> list[list[str]]:
        return [cells for _, cells in deque(self.rows(), n_rows)] if n_rows else []

    def _make_column(self, position: int) -> Column:
        return _FileColumn(self, position)

    def _holds_plain_numbers(self, position: int) -> bool:
        return position not in self.slips and super()._holds_plain_numbers(position)


class _FileColumn(Column):
    def __init__(self, table: FileTable, position: int) -> None:
        name = table.name_at(position)
        label = table.label_at(position)
        super().__init__(table.frame.iloc[:, position], name, label, position)
        self._table = table
        self._number = position

    def as_factor_or_words(self) -> pd.Series:
        return self.data.astype(object)  # a file's categories are only in the order that they came

    def as_given(self) -> pd.Series:
        return (
            self._table.as_typed(self._number) if self._number in self._table.slips else self.data
        )

    def numbers(self) -> Array:
        if self._number in self._table.slips:
            raise self.not_a_number(self._table.slips[self._number].row)
        return super().numbers()

    def names(self) -> tuple[Array, list[str]]:
        """1.10 and 1e5 are names here, so numbers that would print otherwise are read again."""
        if self.data.dtype.kind == "f":
            typed = [cells[self._number] for _, cells in itertools.islice(self._table.rows(), 2000)]
            plain = self.is_whole and not self.n_missing and self.data.abs().max() < 2**53
            if not plain or typed != level_names(pd.Index(self.data.iloc[: len(typed)])):
                text = Column(self._table.as_typed(self._number), self.name, self.label, None)
                if text.n_missing:
                    raise self.no_key(int(text.coded[0].argmin()))
                return text.names()
        return super().names()

    def not_a_number(self, row: int) -> InputError:
        line, cells = self._table.row(row)
        error = InputError(
            f"Line {line}, {self._place} holds {cells[self._number][:40]!r}, which is not a "
            f"number. {HOW_TO_MEND}"
        )
        found = {word for slips in self._table.slips.values() for word in slips.words}
        if len(found) > 2 and {slips.row for slips in self._table.slips.values()} == {row}:
            return error  # a row of different words is the header of another table
        error = with_marks_suggested(error, list(found))
        return error if error.remedies else error.suggesting(*self._table.ways_around_slips())

    def no_key(self, row: int) -> InputError:
        return InputError(f"Line {self._table.row(row)[0]} has no key in {self._place}.")

    @property
    def _place(self) -> str:
        return f"column {self._number + 1}" + (f" ({self.name})" if self.name else "")
