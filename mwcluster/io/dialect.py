"""How a delimited file is laid out: its delimiter, its title lines and its header."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from mwcluster.errors import InputError
from mwcluster.io import headers
from mwcluster.io.headers import Levels
from mwcluster.io.headers import Row as Row
from mwcluster.io.numbers import looks_numeric
from mwcluster.tensor.advice import show_rows
from mwcluster.tensor.tables.reading import row_count

_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_ROWS = 2000  # enough to tell each column's type, and quick to split in Python
_SAMPLE_CELLS = 50_000  # a very wide table is judged on fewer rows
_DELIMITER_BYTES = 2**18  # the delimiter shows in so much text
_WEIGHT_ROWS = ("EWEIGHT", "EORDER", "AID")  # what Cluster 3.0 writes under the header


@dataclass(frozen=True)
class Layout:
    """What the user said about the text of a table. None leaves an option to be guessed."""

    header: int | Sequence[int] | None = None
    skip: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    stack: bool = False

    def counts(self) -> tuple[int | None, int | None]:
        """The rows of the header and the lines above it. A list of rows is read as pandas does."""
        skip = row_count(self.skip, "skip")
        if not isinstance(self.header, list | tuple):
            return row_count(self.header, "header"), skip
        first = row_count(min(self.header, default=0), "header") or 0
        if list(self.header) != list(range(first, first + len(self.header))):
            raise InputError("The rows of `header` must follow each other. Give their number.")
        return len(self.header), (skip or 0) + first


@dataclass(frozen=True)
class Dialect:
    """How a table is laid out.

    Attributes:
        columns: A name for each field.
        sample: The first rows of data.
        header_line: The line on which the header starts; 0 if there is none.
        levels: What a header of several rows says.
        notes: What was found above the data.
    """

    delimiter: str
    columns: list[str]
    has_header: bool
    sample: list[Row]
    header_line: int = 0
    levels: Levels | None = None
    notes: tuple[str, ...] = ()

    @property
    def first_line(self) -> int:
        return self.sample[0][0]

    def show(self) -> str:
        """A sentence with the header and the first rows."""
        return show_rows(self.columns if self.has_header else None, (row for _, row in self.sample))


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


def sniff(
    text: bytes, layout: Layout, n_descriptions: int | None = None, marks: Collection[str] = ()
) -> Dialect:
    """Work out whatever is not given.

    Args:
        n_descriptions: The rows to pass over under the header.
        marks: The user's words for a missing cell.
    """
    depth, skip = layout.counts()
    delimiter = layout.delimiter
    start = (skip or 0) + 1
    if skip is None and text.startswith(b"sep=") and text[5:6] == b"\n":  # Excel's own hint
        delimiter = delimiter or text[4:5].decode()
        start = 2
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"`delimiter` must be one character, 'tab' or 'space', not {delimiter!r}.")
    delimiter = delimiter or _delimiter(text, start)
    rows = _sample(text, delimiter, start)
    width = _width(rows)
    if width < 2:
        raise InputError(f"Line {start} on has only one column. Give the `delimiter`.")

    while skip is None and len(rows) > 2:
        if (depth is None or depth > 1) and headers.crossed_depth(rows, width, marks):
            break
        is_one_row = depth in (None, 1) and not n_descriptions
        if not (
            headers.is_title(rows, width) or (is_one_row and headers.is_above_header(rows, width))
        ):
            break
        rows = rows[1:]
    notes = [f"title: {rows[0][0] - 1} line(s) skipped"] if rows[0][0] > 1 else []
    if depth is None:
        depth = _header_depth(rows, width, marks, bool(n_descriptions))
        if depth > 1:
            notes.append(f"header: {depth} rows (guessed)")

    header = rows[:depth]
    rows = rows[depth:]
    if n_descriptions is None:
        n_descriptions = next((n for n, row in enumerate(rows) if row[1][0] not in _WEIGHT_ROWS), 0)
    if n_descriptions:
        notes.append(f"under the header: {n_descriptions} row(s) skipped")
        rows = rows[n_descriptions:]
    if not rows:
        line = header[0][0] if header else start
        raise InputError(f"It has a header on line {line}, but no data on the lines after.")
    if not header:
        return Dialect(delimiter, [""] * width, False, rows, notes=(*notes, "header: none"))
    levels = None
    if depth == 1:
        names = headers.column_names(header[0], rows, width)
    else:
        names, levels = headers.names_and_levels(header, rows, width, marks)
        n_keys = levels.positions[0]
        # pandas gives the keys' names a row of their own.
        is_unnamed = len(rows) > 1 and not any(rows[0][1][n_keys:]) and not names[0]
        if is_unnamed or headers.names_the_keys(rows, n_keys):
            names[:n_keys] = (rows[0][1] + names)[:n_keys]
            rows = rows[1:]
    return Dialect(delimiter, names, True, rows, header[0][0], levels, tuple(notes))


def _header_depth(rows: list[Row], width: int, marks: Collection[str], has_header: bool) -> int:
    has_header = has_header or headers.is_header(rows, width, marks)
    depth = headers.crossed_depth(rows, width, marks)
    if depth and headers.is_surely_header(rows[:depth]):
        return depth
    if has_header and (above := headers.depth_above_key_names(rows)):
        return above
    if depth and has_header:
        error = InputError(f"Line {rows[1][0]} may be a second row of the header, or data.")
        error.first_rows = show_rows(rows[0][1], (cells for _, cells in rows[1:]))
        raise error.suggesting({"header": depth}, {"header": 1})
    return int(has_header)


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

    end = 0
    for _ in range(start + 4):
        end = text.find(b"\n", end) + 1 or len(text)
    text = text[: text.find(b"\n", max(end, _DELIMITER_BYTES)) + 1 or len(text)]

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
    if (best != "\t" and by_spaces > max(scores[best], 0.9)) or scores[best] < 0.3 < by_spaces:
        return " "
    return best


def quoted_codes(text: bytes, dialect: Dialect) -> set[int]:
    """The named columns of digits that are in quotes while other numbers are not.

    That is how R writes a factor whose labels are numbers.
    """
    lines = itertools.islice(io.BytesIO(text), dialect.first_line - 1, dialect.first_line + 19)
    rows = [line.decode().strip("\n").split(dialect.delimiter) for line in lines]
    if not any('"' in cell for row in rows[:1] for cell in row):
        return set()
    columns = list(zip(*(row for row in rows if len(row) == len(dialect.columns))))
    if not any(all(map(looks_numeric, cells)) for cells in columns):
        return set()
    return {
        position
        for position, cells in enumerate(columns)
        if dialect.columns[position] and all(re.fullmatch(r'"\d+"', cell) for cell in cells)
    }
