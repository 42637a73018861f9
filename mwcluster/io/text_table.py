"""A table from a text file: its keys stay as they were typed, and its errors give the line."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import pandas as pd

from mwcluster.errors import InputError
from mwcluster.io.dialect import Row
from mwcluster.tensor.tables.columns import ROW_NAMES, Column, level_names
from mwcluster.tensor.tables.table import Table
from mwcluster.typing import Array


class FileTable(Table):
    """The parsed columns, with the way back to the text.

    Args:
        frame: Floats for the columns of numbers, and categories for the rest.
        has_header: Whether the frame's headings came from the file.
        rows: Gives the file's rows of data, each with its line.
        as_typed: Gives a column of numbers as the text that it was.
        slips: For the columns of numbers that hold something else, the first such row.
    """

    _may_rename = False

    def __init__(
        self,
        frame: pd.DataFrame,
        has_header: bool,
        rows: Callable[[], Iterator[Row]],
        as_typed: Callable[[int], pd.Series],
        slips: dict[int, int],
    ) -> None:
        super().__init__(frame)
        self.has_header = has_header
        self.rows = rows
        self.as_typed = as_typed
        self.slips = slips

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

    @cached_property
    def _first_filled(self) -> int:
        return next(i for i, cell in enumerate(self.row(0)[1]) if cell)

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

    def numbers(self) -> Array:
        if self._number in self._table.slips:
            raise self.not_a_number(self._table.slips[self._number])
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
        return InputError(
            f"Line {line}, {self._place} holds {cells[self._number][:40]!r}, which is not a "
            "number. Correct it, write NA if it is missing, or name the key columns with `modes`."
        )

    def no_key(self, row: int) -> InputError:
        return InputError(f"Line {self._table.row(row)[0]} has no key in {self._place}.")

    @property
    def _place(self) -> str:
        return f"column {self._number + 1}" + (f" ({self.name})" if self.name else "")
