"""The parsing of delimited text whose layout is known, into columns of numbers and of text."""

import importlib.util
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.io.dialect import Dialect, Row, quoted_codes, rows_of
from mwcluster.io.numbers import MISSING, Notation, holds_numbers, is_words, looks_numeric
from mwcluster.io.text_table import FileTable, Slips
from mwcluster.tensor import Tensor
from mwcluster.tensor.tables import Options
from mwcluster.tensor.tables.choice import tensor_of
from mwcluster.tensor.tables.columns import as_floats
from mwcluster.tensor.tables.marks import (
    as_marks,
    is_punctuation,
    report_punctuation,
    without_marks,
)
from mwcluster.typing import Array

_ARROW_BYTES = 2**22  # pandas parses a smaller file in less time than importing pyarrow takes
_WIDE = 200  # columns; past that, the parsers spend more on each column than on its cells
_NOTATION_CELLS = 20_000  # so many show how the numbers are written
_WORDS_KEPT = 20  # of a column's slips, for the advice
_PLAIN_NUMBERS = re.compile(r"(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d{1,3})? |NA | )*+")


class TextTable:
    """Delimited UTF-8 text of a known dialect, parsed into columns of numbers and of text."""

    def __init__(
        self, text: bytes, dialect: Dialect, decimal: str | None, options: Options
    ) -> None:
        self.text = text
        self.dialect = dialect
        self.decimal = decimal
        self.options = options
        self.notes = list(dialect.notes)
        self._marks = {mark for _, mark in as_marks(options.na_values)}

    def tensor(self) -> Tensor:
        """The tensor that the table holds."""
        tensor = tensor_of(self.table(), self.options).described(notes=self.notes)
        levels = self.dialect.levels
        return tensor if levels is None else tensor.annotated({tensor.ndim - 1: levels.described})

    def table(self) -> FileTable:
        """The parsed columns. Those that the options name as keys stay text."""
        names = self.dialect.columns
        keys = set(map(str, self.options.modes or ()))
        try:
            self._require_even(self.dialect.sample)
            frame, slips = self._read(self._numeric_columns(keys))
        except InputError as error:
            error.first_rows = self.dialect.show()
            raise
        if self.dialect.has_header:
            frame.columns = pd.Index(names, dtype=object)
        else:
            frame.columns = pd.RangeIndex(1, len(names) + 1)  # `na_values` numbers them from 1
        frame = without_marks(frame, as_marks(self.options.na_values), keys)
        if not self.dialect.has_header:
            frame.columns = pd.RangeIndex(len(names))
        chosen = self.options.columns
        return FileTable(frame, chosen, self.dialect, self._rows, self._as_typed, slips)

    def _numeric_columns(self, keys: set[str]) -> list[int]:
        names = self.dialect.columns
        quoted = {
            i for i in quoted_codes(self.text, self.dialect) if names[i] != self.options.value
        }
        numeric = []
        for i, cells in enumerate(zip(*(cells for _, cells in self.dialect.sample))):
            if names[i] in keys or i in quoted:
                continue
            is_plain = _PLAIN_NUMBERS.fullmatch(" ".join(cells) + " ") and " " not in "".join(cells)
            if is_plain or holds_numbers(cells, names[i], i == 0, self._marks):
                numeric.append(i)
        return numeric

    def _as_typed(self, position: int) -> pd.Series:
        return self._read([])[0][position]

    def _read(self, numeric: list[int]) -> tuple[pd.DataFrame, dict[int, Slips]]:
        """The rows that are not blank, and what the columns of numbers hold besides."""
        frame, notation, others = self._with_numbers(numeric)
        self.notes += [note for note in notation.describe() if note not in self.notes]
        for i in set(frame.columns) - set(numeric):
            frame[i] = _in_natural_order(_trimmed(frame[i]))
        if frame.iloc[:, -1].hasnans:  # the parser fills a short row in silence
            self._require_even_throughout(len(frame))
            blank = frame.isna().all(axis=1).to_numpy()
            if blank.any():  # rows of nothing but delimiters, which are not rows of NA
                blank = blank & self._parse([], None).apply(_trimmed).isna().all(axis=1).to_numpy()
                if frame[~blank].isna().any().all():  # any cell may be missing, and so may all
                    blank = np.logical_and.accumulate(blank[::-1])[::-1]
                frame = frame[~blank].reset_index(drop=True)
                others = None if others is None else others[~blank]
        slips = {}
        for i, cells in zip(numeric, () if others is None else others.T):
            if len(rows := np.flatnonzero(cells != "")):
                slips[i] = Slips(int(rows[0]), list(pd.unique(cells[rows])[:_WORDS_KEPT]))
        return frame, slips

    def _with_numbers(self, numeric: list[int]) -> tuple[pd.DataFrame, Notation, Array | None]:
        """All rows, how their numbers are written, and any of those cells that hold other text.

        The parser reads plain numbers itself. Any others are read as text and then converted.
        """
        sample = (cells[i] for _, cells in self.dialect.sample for i in numeric)
        notation = self._notation(itertools.islice(sample, _NOTATION_CELLS), final=False)
        if notation and not notation.thousands:
            frame = self._parse(numeric, notation)
            if frame is not None:
                return frame, notation, None
        frame = self._parse(numeric, None)
        codes, distinct = pd.factorize(pd.Series(frame[numeric].to_numpy().ravel()))
        cells = pd.Series(distinct).str.strip()
        notation = self._notation(cells, final=True) or Notation()
        numbers, is_other = notation.parse(cells)
        is_other = is_other & ~cells.isin(self._marks).to_numpy()
        punctuation = [cell for cell in cells[is_other] if is_punctuation(cell)]
        self.notes += report_punctuation(punctuation)
        others = np.where(is_other & ~cells.isin(punctuation), cells, "")
        values = pd.DataFrame(numbers[codes].reshape(len(frame), -1), columns=numeric)
        frame = pd.concat([frame.drop(columns=numeric), values], axis=1).sort_index(axis=1)
        return frame, notation, others[codes].reshape(len(frame), -1)

    def _notation(self, cells: Iterable[str], final: bool) -> Notation | None:
        """If the first rows leave the decimal mark in doubt, the rest may settle it."""
        try:
            return Notation.of(cells, self.dialect.delimiter, self.decimal)
        except InputError:
            if final:
                raise
            return None

    def _parse(self, numeric: list[int], notation: Notation | None) -> pd.DataFrame:
        """All rows, the values as floats or, without a notation, as text. None if floats fail."""
        dialect = self.dialect
        stream = io.BytesIO(self.text)
        for _ in range(dialect.first_line - 1):
            stream.readline()
        if (
            len(numeric) > _WIDE
            and self.text.count(b"\n") < len(numeric)
            and notation == Notation()
        ):
            with suppress(ValueError):
                return self._parse_by_rows(numeric)
        large = notation is not None and len(self.text) > _ARROW_BYTES
        if large and (frame := self._parse_by_arrow(stream.tell(), numeric, notation)) is not None:
            return frame
        kinds: dict[int, Any] = dict.fromkeys(range(len(dialect.columns)), "category")
        kinds |= dict.fromkeys(numeric, np.float64 if notation else object)
        try:
            return pd.read_csv(
                stream,
                sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
                names=list(kinds),
                dtype=kinds,
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, self._missing) if notation else None,
                skipinitialspace=True,
                decimal=notation.decimal if notation else ".",
            )
        except pd.errors.ParserError as error:
            self._require_even(self._rows())
            *_, (line, _) = self._rows()
            raise InputError(
                f"Line {line} is cut short, or has a quote left open ({error})."
            ) from None
        except ValueError:
            if notation is None:
                raise
            return None

    @property
    def _missing(self) -> list[str]:
        """The words for a missing number. Codes such as 99 may hold for some columns only."""
        return [*MISSING, *(mark for mark in self._marks if not looks_numeric(mark))]

    def _parse_by_rows(self, numeric: list[int]) -> pd.DataFrame:
        """A table that is wider than it is long. A ValueError says that it is not plain."""
        width = len(self.dialect.columns)
        others = sorted(set(range(width)) - set(numeric))
        missing = set(self._missing)
        numbers = []
        text = []
        for _, cells in self._rows():
            if len(cells) != width:
                raise ValueError("a ragged row")
            own = ["nan" if cells[i] in missing else cells[i] for i in numeric]
            if "_" in "".join(own):
                raise ValueError("Python would read 1_0 as 10")
            numbers.append(np.array(own, dtype=np.float64))
            text.append([cells[i] for i in others])
        frame = pd.DataFrame(np.array(numbers), columns=numeric)
        for position, column in zip(others, zip(*text)):
            frame.insert(position, position, pd.Categorical(column))
        return frame

    def _parse_by_arrow(self, start: int, numeric: list[int], notation: Any) -> pd.DataFrame:
        """The same on all cores, if pyarrow is installed and the file is regular; else None."""
        delimiter = self.dialect.delimiter
        names = list(map(str, range(len(self.dialect.columns))))
        padded_quote = self.text.find(b'"', start) > 0 and f'{delimiter} "'.encode() in self.text
        if delimiter == " " or padded_quote or not importlib.util.find_spec("pyarrow"):
            return None
        import pyarrow as pa
        from pyarrow import csv

        key = pa.dictionary(pa.int32(), pa.string())
        kinds = dict.fromkeys(names, key) | dict.fromkeys(map(str, numeric), pa.float64())
        try:
            table = csv.read_csv(
                pa.py_buffer(self.text).slice(start),
                csv.ReadOptions(column_names=names, block_size=2**23),
                csv.ParseOptions(delimiter=delimiter),
                csv.ConvertOptions(
                    column_types=kinds, null_values=self._missing, decimal_point=notation.decimal
                ),
            )
        except pa.ArrowInvalid:
            return None
        return table.to_pandas(split_blocks=True, self_destruct=True).rename(columns=int)

    def _rows(self) -> Iterator[Row]:
        return rows_of(self.text, self.dialect.delimiter, self.dialect.first_line)

    def _require_even(self, rows: Iterable[Row]) -> None:
        width = len(self.dialect.columns)
        for line, cells in rows:
            if len(cells) != width:
                raise InputError(
                    f"Line {line} has {len(cells)} fields where {width} are expected; see column "
                    f"{min(len(cells), width) + 1}. The file is ragged or cut short."
                ).suggesting(*self._ways_past(line))

    def _ways_past(self, ragged: int) -> Iterator[dict[str, int]]:
        """The options that leave out a ragged line, if no whole row of data goes with it."""

        def is_data(cells: Sequence[str]) -> bool:
            return len(cells) == len(self.dialect.columns) and not is_words(cells)

        last = ragged
        for line, cells in rows_of(self.text, self.dialect.delimiter, ragged):
            if is_data(cells):
                break
            last = line
        else:
            yield {"skip_footer": (self.options.skip_footer or 0) + last - ragged + 1}
        n_above = next((n for n, (_, row) in enumerate(self.dialect.sample) if is_data(row)), 0)
        if n_above and ragged < self.dialect.sample[n_above][0]:
            yield {"skip_after_header": (self.options.skip_after_header or 0) + n_above}

    def _require_even_throughout(self, n_rows: int) -> None:
        """Without quotes, counting the delimiters is enough, and is far faster than splitting."""
        start = sum(map(len, itertools.islice(io.BytesIO(self.text), self.dialect.first_line - 1)))
        found = self.text.count(self.dialect.delimiter.encode(), start)
        plain = self.dialect.delimiter != " " and self.text.find(b'"', start) < 0
        if not plain or found != n_rows * (len(self.dialect.columns) - 1):
            self._require_even(self._rows())


def _trimmed(key: pd.Series) -> pd.Series:
    """Without spaces around the names, and with an empty cell as a missing one."""
    names = key.cat.categories.astype(str).str.strip()
    codes, levels = pd.factorize(names.where(names != ""))
    return key if levels.equals(key.cat.categories) else _recoded(key, codes, levels)


def _in_natural_order(key: pd.Series) -> pd.Series:
    """Numbers in their order, and other names as they first appear."""
    found = key.cat.codes.to_numpy()
    order = pd.unique(found[: 2**16])  # a short mode shows all its names early
    if np.count_nonzero(order >= 0) < len(key.cat.categories):
        order = pd.unique(found)
    order = order[order >= 0]
    if len(order) and looks_numeric(key.cat.categories[order[0]]):
        numbers = as_floats(key.cat.categories[order])
        if not np.isnan(numbers).any():
            order = order[np.argsort(numbers, kind="stable")]
    if np.array_equal(order, np.arange(len(key.cat.categories))):
        return key
    codes = np.zeros(len(key.cat.categories), dtype=order.dtype)
    codes[order] = np.arange(len(order))
    return _recoded(key, codes, key.cat.categories[order])


def _recoded(key: pd.Series, codes: Any, levels: pd.Index) -> pd.Series:
    recoded = np.append(codes, -1).astype(key.cat.codes.dtype)[key.cat.codes.to_numpy()]
    return pd.Series(pd.Categorical.from_codes(recoded, levels, validate=False))
