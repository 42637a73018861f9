"""How a delimited file is laid out: its delimiter, its title lines and its header."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mwcluster.errors import InputError
from mwcluster.io.numbers import MISSING, looks_numeric

_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_ROWS = 2000  # enough to tell each column's type, and quick to split in Python
_SAMPLE_CELLS = 50_000  # a very wide table is judged on fewer rows

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""


@dataclass(frozen=True)
class Dialect:
    """`columns` has a name for each field. `sample` holds the first rows of data."""

    delimiter: str
    columns: list[str]
    has_header: bool
    sample: list[Row]
    n_title_lines: int

    @property
    def first_line(self) -> int:
        return self.sample[0][0]


def rows_of(text: bytes, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="\n")
    lines = itertools.islice(lines, first_line - 1, None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if any(trimmed := [cell.strip() for cell in cells]):
                yield line, trimmed
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"Line {line} cannot be split ({error}). Is a quote left open?") from None


def sniff(text: bytes, delimiter: str | None, header: bool | None, skip: int | None) -> Dialect:
    """Work out whatever is not given."""
    if skip is None and text.startswith(b"sep=") and text[5:6] == b"\n":  # Excel's own hint
        delimiter = delimiter or text[4:5].decode()
        skip = 1
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"`delimiter` must be one character, 'tab' or 'space', not {delimiter!r}.")
    start = (skip or 0) + 1
    delimiter = delimiter or _delimiter(text, start)
    rows = _sample(text, delimiter, start)
    width = _width(rows)
    if width < 2:
        raise InputError(f"Line {start} on has only one column. Give the `delimiter`.")
    while skip is None and len(rows) > 2 and _is_title(rows, width):
        rows = rows[1:]
    n_title_lines = rows[0][0] - 1
    first = rows[0][1]
    if header is None:
        header = _is_header(first, [cells for _, cells in rows[1:] if len(cells) == width], width)
    if not header:
        return Dialect(delimiter, [""] * width, False, rows, n_title_lines)
    if len(rows) < 2:
        raise InputError(f"It has a header on line {rows[0][0]}, but no data on the line after.")
    return Dialect(delimiter, _column_names(rows, width), True, rows[1:], n_title_lines)


def _column_names(rows: list[Row], width: int) -> list[str]:
    """The first row's cells, with one for each column."""
    line, names = rows[0]
    if len(names) < width - 1:
        raise InputError(
            f"The header on line {line} has {len(names)} columns; the rows have {width}."
        )
    while len(names) > width and not names[-1]:
        names = names[:-1]
    gap = [""] * (width - len(names))
    if all(not cells[-1] for _, cells in rows[1:]):  # each row ends in a delimiter
        return names + gap
    return gap + names  # R's write.table leaves the row names' field out of the header


def _sample(text: bytes, delimiter: str, start: int) -> list[Row]:
    rows = []
    n_cells = 0
    for row in itertools.islice(rows_of(text, delimiter, start), _SAMPLE_ROWS):
        rows.append(row)
        n_cells += len(row[1])
        if n_cells > _SAMPLE_CELLS and len(rows) > 20:
            break
    return rows


def _width(rows: list[Row]) -> int:
    """The commonest number of fields; of equals, the larger."""
    counts = Counter(len(cells) for _, cells in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _delimiter(text: bytes, start: int) -> str:
    """The one that splits most rows evenly. A comma may be a decimal mark, so it loses a tie."""

    def evenness(delimiter: str) -> float:
        try:
            rows = list(itertools.islice(rows_of(text, delimiter, start), 100))
        except InputError:
            return 0.0
        if (width := _width(rows)) < 2:
            return 0.0
        even = sum(len(cells) == width for _, cells in rows)
        if width > 2 and len(rows[0][1]) == width - 1:  # a header without the row names' field
            even += 1
        return even / len(rows)

    scores = {delimiter: evenness(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    # With spaces between them, decimal commas would split every row but the header evenly.
    by_spaces = evenness(" ")
    if by_spaces > max(scores[best], 0.9) or scores[best] < 0.3 < by_spaces:
        return " "
    return best


def _is_title(rows: list[Row], width: int) -> bool:
    (_, first), (_, second), (_, third) = rows[:3]
    if len(first) < width - 1 or (first[0] and not any(first[1:])):
        return True
    if len(first) == width - 1 and _states_a_shape(first, rows[1:]):
        return True
    words_below = not any(map(looks_numeric, second)) and any(map(looks_numeric, third))
    return (
        words_below
        and any(cell not in MISSING for cell in second[1:])
        and (len(first) != width or not all(first))
    )


def _states_a_shape(first: list[str], rows: list[Row]) -> bool:
    """Whether a line holds the lengths of the modes, above a list of cells that lie within them."""
    columns = list(zip(*(cells for _, cells in rows)))[: len(first)]
    if not all(cell.isdecimal() for cells in [first, *columns] for cell in cells):
        return False
    within = all(max(map(int, cells)) <= int(n) for n, cells in zip(first, columns))
    return within and len(set(columns[0])) < len(rows)  # row names would all differ


def _is_header(first: list[str], rows: list[list[str]], width: int) -> bool:
    if len(first) != width or not rows:
        return True
    columns = list(zip(*rows))
    numeric = [
        2 * sum(map(looks_numeric, c)) > sum(cell not in MISSING for cell in c) for c in columns
    ]
    heads = [cell for cell, is_numeric in zip(first, numeric) if is_numeric]
    if any(cell not in MISSING and not looks_numeric(cell) for cell in heads):
        return True
    if any(
        cell in column
        for cell, column, is_numeric in zip(first, columns, numeric)
        if not is_numeric
    ):
        return False
    if not heads or not first[0]:
        return True
    # Numbers can head columns too: years or doses in order, or pandas' 0, 1, 2.
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in heads])
    except ValueError:
        return False
    if all(numeric):
        return first[0] in ("0", "1") and len(steps) > 1 and bool((steps == 1).all())
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


def has_second_header(dialect: Dialect) -> bool:
    """Whether the header's names repeat, and form a full grid with the cells of the next row."""
    pairs = []
    above = ""
    for name, below in list(zip(dialect.columns, dialect.sample[0][1]))[1:]:
        above = name or above  # a spreadsheet merges the repeats
        pairs.append((above, below))
    n_above, n_below = (len({pair[row] for pair in pairs}) for row in (0, 1))
    is_grid = len(set(pairs)) == len(pairs) == n_above * n_below
    return dialect.has_header and min(n_above, n_below) > 1 and is_grid


def quoted_codes(text: bytes, dialect: Dialect) -> set[int]:
    """The named columns of digits that are in quotes while other numbers are not.

    That is how R writes a factor whose labels are numbers.
    """
    lines = itertools.islice(io.BytesIO(text), dialect.first_line - 1, dialect.first_line + 19)
    rows = [line.decode().strip("\n").split(dialect.delimiter) for line in lines]
    columns = list(zip(*(row for row in rows if len(row) == len(dialect.columns))))
    if not any(all(map(looks_numeric, cells)) for cells in columns):
        return set()
    return {
        position
        for position, cells in enumerate(columns)
        if dialect.columns[position] and all(re.fullmatch(r'"\d+"', cell) for cell in cells)
    }
