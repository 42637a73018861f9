"""Long and wide tables in delimited text."""

import importlib.util
import io
import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.io.comments import header_in, sample_annotations, split_comments
from mwcluster.io.dialect import Dialect, Row, has_second_header, quoted_codes, rows_of, sniff
from mwcluster.io.numbers import MISSING, Notation, holds_numbers, is_words, looks_numeric
from mwcluster.io.text import read_text
from mwcluster.io.text_table import FileTable
from mwcluster.tensor import Tensor
from mwcluster.tensor.tables import Options
from mwcluster.tensor.tables.columns import as_floats
from mwcluster.typing import Array

_ARROW_BYTES = 2**22  # pandas parses a smaller file in less time than importing pyarrow takes


def read_delimited(
    path: Path,
    layout: str | None = None,
    modes: Sequence[str] | None = None,
    value: str | None = None,
    absent: str | None = None,
    aggregate: str | None = None,
    header: bool | None = None,
    skip: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    nodes: Sequence[str] | None = None,
) -> Tensor:
    """A .csv, .tsv or .txt file. docs/inputs.md has the options and the rules of each guess."""
    options = Options(layout, modes, value, absent, aggregate, nodes)
    text, notes = read_text(path, encoding)
    text, comments = split_comments(text) if skip is None else (text, [])
    dialect = sniff(text, delimiter, header, skip)
    hidden = header_in(comments, dialect.delimiter, len(dialect.columns))
    if hidden and header is not False and not (dialect.has_header and is_words(dialect.columns)):
        dialect = replace(
            sniff(text, dialect.delimiter, False, skip), columns=hidden, has_header=True
        )
    if dialect.delimiter != ",":
        notes.append(f"delimiter: {dialect.delimiter!r}")
    tensor = TextTable(text, dialect, decimal).tensor(options).described(notes=notes)
    return tensor.annotated({tensor.ndim - 1: sample_annotations(comments, tensor.shape[-1])})


class TextTable:
    """Delimited UTF-8 text of a known dialect, parsed into columns of numbers and of text."""

    def __init__(self, text: bytes, dialect: Dialect, decimal: str | None) -> None:
        self.text = text
        self.dialect = dialect
        self.decimal = decimal
        self.notes = []
        if dialect.n_title_lines:
            self.notes.append(f"title: {dialect.n_title_lines} line(s) skipped")
        if not dialect.has_header:
            self.notes.append("header: none")

    def tensor(self, options: Options) -> Tensor:
        """The tensor that the table holds."""
        return self.table(options).tensor(options).described(notes=self.notes)

    def table(self, options: Options) -> FileTable:
        """The parsed columns. Those that the options name as keys stay text."""
        self._require_even(self.dialect.sample)
        names = self.dialect.columns
        keys = set(map(str, options.modes or ()))
        if options.layout is None and has_second_header(self.dialect):
            raise InputError(
                f"Line {self.dialect.first_line} seems to be a second row of the header. Join the "
                "two rows, or read the file with pandas (header=[0, 1]) and pass the frame. If it "
                "is data, give layout='wide'."
            )
        quoted = quoted_codes(self.text, self.dialect) - {_position(options.value, names)}
        sample = zip(*(cells for _, cells in self.dialect.sample))
        numeric = [
            i
            for i, cells in enumerate(sample)
            if names[i] not in keys
            and i not in quoted
            and holds_numbers(cells, names[i], is_first=i == 0)
        ]
        frame, slips = self._read(numeric)
        if self.dialect.has_header:
            frame.columns = pd.Index(names, dtype=object)
        else:
            frame.columns = pd.RangeIndex(len(names))
        return FileTable(frame, self.dialect.has_header, self._rows, self._as_typed, slips)

    def _as_typed(self, position: int) -> pd.Series:
        return self._read([])[0][position]

    def _read(self, numeric: list[int]) -> tuple[pd.DataFrame, dict[int, int]]:
        """The rows that are not blank, and the first row of each column that should be a number."""
        frame, notation, wrong = self._with_numbers(numeric)
        self.notes += [note for note in notation.describe() if note not in self.notes]
        for i in set(frame.columns) - set(numeric):
            frame[i] = _in_natural_order(_trimmed(frame[i]))
        if frame.iloc[:, -1].hasnans:  # the parser fills a short row in silence
            self._require_even_throughout(len(frame))
            blank = frame.isna().all(axis=1).to_numpy()
            if blank.any():  # rows of nothing but delimiters, which are not rows of NA
                blank = blank & self._parse([], None).apply(_trimmed).isna().all(axis=1).to_numpy()
                frame = frame[~blank].reset_index(drop=True)
                wrong = None if wrong is None else wrong[~blank]
        if wrong is None:
            return frame, {}
        return frame, {i: int(own.argmax()) for i, own in zip(numeric, wrong.T) if own.any()}

    def _with_numbers(self, numeric: list[int]) -> tuple[pd.DataFrame, Notation, Array | None]:
        """All rows, how their numbers are written, and which of those cells hold something else.

        The parser reads plain numbers itself. Any others are read as text and then converted.
        """
        sample = (cells[i] for _, cells in self.dialect.sample for i in numeric)
        notation = self._notation(sample, final=False)
        if notation and not notation.thousands:
            frame = self._parse(numeric, notation)
            if frame is not None:
                return frame, notation, None
        frame = self._parse(numeric, None)
        codes, distinct = pd.factorize(pd.Series(frame[numeric].to_numpy().ravel()))
        notation = self._notation((cell.strip() for cell in distinct), final=True) or Notation()
        numbers, is_wrong = notation.parse(pd.Series(distinct))
        values = pd.DataFrame(numbers[codes].reshape(len(frame), -1), columns=numeric)
        frame = pd.concat([frame.drop(columns=numeric), values], axis=1).sort_index(axis=1)
        return frame, notation, is_wrong[codes].reshape(len(frame), -1)

    def _notation(self, cells: Any, final: bool) -> Notation | None:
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
                na_values=dict.fromkeys(numeric, MISSING) if notation else None,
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
        kinds = {name: pa.float64() if int(name) in numeric else key for name in names}
        try:
            table = csv.read_csv(
                pa.py_buffer(self.text).slice(start),
                csv.ReadOptions(column_names=names, block_size=2**23),
                csv.ParseOptions(delimiter=delimiter),
                csv.ConvertOptions(
                    column_types=kinds, null_values=MISSING, decimal_point=notation.decimal
                ),
            )
        except pa.ArrowInvalid:
            return None
        return table.to_pandas(split_blocks=True, self_destruct=True).rename(columns=int)

    def _rows(self) -> Any:
        return rows_of(self.text, self.dialect.delimiter, self.dialect.first_line)

    def _require_even(self, rows: Sequence[Row]) -> None:
        width = len(self.dialect.columns)
        for line, cells in rows:
            if len(cells) != width:
                raise InputError(
                    f"Line {line} has {len(cells)} fields where {width} are expected; see column "
                    f"{min(len(cells), width) + 1}. The file is ragged or cut short."
                )

    def _require_even_throughout(self, n_rows: int) -> None:
        """Without quotes, counting the delimiters is enough, and is far faster than splitting."""
        start = sum(map(len, itertools.islice(io.BytesIO(self.text), self.dialect.first_line - 1)))
        found = self.text.count(self.dialect.delimiter.encode(), start)
        plain = self.dialect.delimiter != " " and self.text.find(b'"', start) < 0
        if not plain or found != n_rows * (len(self.dialect.columns) - 1):
            self._require_even(self._rows())


def _position(name: Any, names: list[str]) -> int | None:
    return names.index(name) if name in names else None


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
