"""Long and wide tables in delimited text."""

import importlib.util
import io
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.io.dialect import Dialect, Row, rows_of, sniff
from mwcluster.io.numbers import MISSING, Notation
from mwcluster.io.roles import Roles, assign_roles
from mwcluster.io.suspects import warn_of_suspects
from mwcluster.io.text import read_text
from mwcluster.tensor import Tensor
from mwcluster.tensor.frames import from_wide
from mwcluster.tensor.long import from_records

_ARROW_BYTES = 2**22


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
) -> Tensor:
    """A .csv, .tsv or .txt file. docs/inputs.md has the options and the rules of each guess."""
    text, notes = read_text(path, encoding)
    table = TextTable(text, sniff(text, delimiter, header, skip), decimal)
    if table.dialect.delimiter != ",":
        notes.append(f"delimiter: {table.dialect.delimiter!r}")
    return table.tensor(layout, modes, value, absent, aggregate).described(notes=notes)


class TextTable:
    """Delimited UTF-8 text of a known dialect. Keys stay text, as typed; values become numbers."""

    def __init__(self, text: bytes, dialect: Dialect, decimal: str | None) -> None:
        self.text, self.dialect, self.decimal = text, dialect, decimal
        self.notes = [f"title: {dialect.n_title_lines} line(s) skipped"] * bool(
            dialect.n_title_lines
        )
        self.notes += [] if dialect.has_header else ["header: none"]

    def tensor(
        self,
        layout: str | None,
        modes: Sequence[str] | None,
        value: str | None,
        absent: str | None,
        aggregate: str | None,
    ) -> Tensor:
        self._require_even(self.dialect.sample)
        roles = assign_roles(
            self.dialect, layout, [modes] if isinstance(modes, str) else modes, value
        )
        keys, values = self._read(roles)
        names = self.dialect.columns
        if roles.layout == "long":
            counted = np.ones(len(values)) if not roles.values else values[:, 0]
            tensor = from_records(keys, counted, [names[i] for i in roles.keys], absent, aggregate)
            what = (
                self._label(roles.values[0]) if roles.values else "the number of rows with each key"
            )
            self.notes.append(f"value: {what}")
        else:
            frame = pd.DataFrame(values, index=pd.MultiIndex.from_arrays(keys) if keys else None)
            if self.dialect.has_header:
                frame.columns = [names[i] for i in roles.values]
            if len(keys) == 1:
                frame.index = pd.Index(np.asarray(keys[0]), dtype=object)
            tensor = from_wide(
                frame, [*([names[i] for i in roles.keys] or [""]), ""], absent, aggregate
            )
            self.notes += [f"row names: {', '.join(map(self._label, roles.keys)) or 'none'}"]
        if left := [
            name for i, name in enumerate(names) if name and i not in roles.keys + roles.values
        ]:
            self.notes.append(f"left out: {', '.join(left)}")
        warn_of_suspects(tensor.axes)
        guessed = " (guessed)" if layout is None and value is None else ""
        return tensor.described(notes=[f"layout: {roles.layout}{guessed}", *self.notes])

    def _read(self, roles: Roles) -> tuple[list[pd.Series], Any]:
        """The keys as categories, and the values as a matrix, without the blank rows."""
        sample = (
            cells[i] for _, cells in self.dialect.sample for i in roles.values if i < len(cells)
        )
        notation = self._notation(sample, final=False)
        frame: pd.DataFrame = None
        if notation and not notation.thousands:
            frame = self._parse(roles, notation)
        if notation is None or frame is None:
            frame = self._parse(roles, None)
            cells = pd.Series(frame[roles.values].to_numpy().ravel())
            codes, distinct = pd.factorize(cells)
            notation = self._notation((cell.strip() for cell in distinct), final=True) or Notation()
            numbers, wrong = notation.parse(pd.Series(distinct))
            values = numbers[codes].reshape(len(frame), -1)
            if wrong.any():
                raise self._not_a_number({cell.strip() for cell in distinct[wrong]}, roles.values)
        else:
            values = frame[roles.values].to_numpy(dtype=np.float64)
        self.notes += notation.describe()
        last = frame.iloc[:, -1]
        if last.hasnans or (
            last.dtype != np.float64 and (last == "").any()
        ):  # the parser fills a short row in silence
            self._require_even_throughout(len(frame))
        keys = [_trimmed(frame[i]) for i in roles.keys]
        if keys and not any("" in key.cat.categories for key in keys):
            return [_in_natural_order(key) for key in keys], values
        blanks = [(key == "").to_numpy() for key in keys]
        blank = np.logical_and.reduce([*blanks, np.isnan(values).all(axis=1)])
        if blank.any() and (keys or len(list(self._rows())) < len(values)):
            keys, values = [key[~blank] for key in keys], values[~blank]
        for i, empty in zip(roles.keys, blanks):
            if (empty & ~blank).any():
                line = next(line for line, cells in self._rows() if not cells[i])
                raise InputError(f"Line {line} has no key in {self._label(i)}.")
        return [_in_natural_order(key) for key in keys], values

    def _notation(self, cells: Any, final: bool) -> Notation | None:
        """If the first rows leave the decimal mark in doubt, the rest may settle it."""
        try:
            return Notation.of(cells, self.dialect.delimiter, self.decimal)
        except InputError:
            if final:
                raise
            return None

    def _parse(self, roles: Roles, notation: Notation | None) -> pd.DataFrame:
        """All rows, the values as floats or, without a notation, as text. None if floats fail."""
        dialect, stream = self.dialect, io.BytesIO(self.text)
        for _ in range(dialect.first_line - 1):
            stream.readline()
        large = notation is not None and len(self.text) > _ARROW_BYTES
        if large and (frame := self._parse_by_arrow(stream.tell(), roles, notation)) is not None:
            return frame
        kinds: dict[int, Any] = dict.fromkeys(range(len(dialect.columns)), "category")
        kinds |= dict.fromkeys(roles.values, np.float64 if notation else object)
        try:
            return pd.read_csv(
                stream,
                sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
                names=list(kinds),
                dtype=kinds,
                keep_default_na=False,
                na_values=dict.fromkeys(roles.values, MISSING) if notation else None,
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

    def _parse_by_arrow(self, start: int, roles: Roles, notation: Any) -> pd.DataFrame:
        """The same on all cores, if pyarrow is installed and the file is regular; else None."""
        delimiter, names = self.dialect.delimiter, list(map(str, range(len(self.dialect.columns))))
        padded_quote = self.text.find(b'"', start) > 0 and f'{delimiter} "'.encode() in self.text
        if delimiter == " " or padded_quote or not importlib.util.find_spec("pyarrow"):
            return None
        import pyarrow as pa
        from pyarrow import csv

        key = pa.dictionary(pa.int32(), pa.string())
        kinds = {name: pa.float64() if int(name) in roles.values else key for name in names}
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

    def _not_a_number(self, wrong: set[str], columns: list[int]) -> InputError:
        places = (
            (line, i, c[i])
            for line, c in self._rows()
            for i in columns
            if i < len(c) and c[i] in wrong
        )
        line, i, cell = next(places)
        return InputError(
            f"Line {line}, {self._label(i)} holds {cell[:40]!r}, which is not a number. "
            "Correct it, write NA if it is missing, or name the key columns with `modes`."
        )

    def _label(self, i: int) -> str:
        name = self.dialect.columns[i]
        return f"column {i + 1}" + (f" ({name})" if name else "")


def _trimmed(key: pd.Series) -> pd.Series:
    codes, levels = pd.factorize(key.cat.categories.astype(str).str.strip())
    return key if levels.equals(key.cat.categories) else _recoded(key, codes, levels)


def _in_natural_order(key: pd.Series) -> pd.Series:
    """Numbers in their order, and other names as they first appear."""
    found = key.cat.codes.to_numpy()
    order = pd.unique(found[: 2**16])  # a short mode shows all its names early
    order = order if len(order) == len(key.cat.categories) else pd.unique(found)
    numbers = pd.to_numeric(key.cat.categories[order], errors="coerce")
    if not numbers.hasnans:
        order = order[np.argsort(numbers, kind="stable")]
    if np.array_equal(order, np.arange(len(key.cat.categories))):
        return key
    codes = np.zeros(len(key.cat.categories), dtype=order.dtype)
    codes[order] = np.arange(len(order))
    return _recoded(key, codes, key.cat.categories[order])


def _recoded(key: pd.Series, codes: Any, levels: pd.Index) -> pd.Series:
    return pd.Series(
        pd.Categorical.from_codes(codes[key.cat.codes.to_numpy()], levels, validate=False)
    )
