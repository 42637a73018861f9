"""What lies below and between the tables of a text: footnotes, and a header that comes again."""

import re

from mwcluster.errors import InputError
from mwcluster.io.dialect import Dialect, rows_of
from mwcluster.io.numbers import is_words

_TAIL_BYTES = 2**16  # footnotes are short
_FOOTNOTE = re.compile(r"(sources?|notes?|footnotes?)\b.*|[*†©#].*\s.*|.*:", re.I)


def without_last_lines(text: bytes, n_lines: int, delimiter: str) -> bytes:
    """The text less some lines, counted from the last that holds anything."""
    end = text.find(b"\n", len(text.rstrip(b"\n \t" + delimiter.encode())))
    end = len(text) if end < 0 else end
    for _ in range(n_lines):
        end = text.rfind(b"\n", 0, end)
        if end < 0:
            raise InputError(f"`skip_footer` is {n_lines}, which leaves no line.")
    return text[: end + 1]


def count_footnote_lines(text: bytes, dialect: Dialect) -> int:
    """The last lines, if they fill few cells and hold no number.

    A row that was cut short, or that has no values, looks the same. So they must also stand apart
    after an empty line, or start as footnotes do.
    """
    start = text.rfind(b"\n", 0, max(len(text) - _TAIL_BYTES, 0)) + 1
    try:
        tail = list(rows_of(text[start:], dialect.delimiter))
    except InputError:  # the tail starts inside a quoted cell
        return 0
    first_note = None
    for (above, _), (line, cells) in zip(tail[-2::-1], tail[:0:-1]):
        n_filled = sum(map(bool, cells))
        is_sparse = n_filled == 1 or 2 * n_filled <= len(dialect.columns)
        is_worded = bool(_FOOTNOTE.fullmatch(cells[0]))
        is_prose = is_words(cells[1:]) and (is_sparse or len(cells) < len(dialect.columns))
        if not (is_prose or (is_worded and is_sparse)) or (
            not start and line <= dialect.first_line
        ):
            break
        if is_worded or (line > above + 1 and not _is_spaced_out(dialect)):
            first_note = line
    return 0 if first_note is None else tail[-1][0] - first_note + 1


def split_at_headers(text: bytes, dialect: Dialect) -> list[tuple[str, bytes]]:
    """The parts of a text in which the header comes again: each one's title, if any, and its text.

    Lines keep their numbers, since whatever comes before a part's header is blanked.
    """
    if not dialect.has_header or dialect.levels is not None or not dialect.header_line:
        return []
    offset = 0
    for _ in range(dialect.header_line - 1):
        offset = text.index(b"\n", offset) + 1
    # The first cell may differ, since some instruments name each table there.
    header = text[offset : text.index(b"\n", offset) + 1]
    second = header.find(dialect.delimiter.encode())
    rest = header[second:] if second > 0 and len(dialect.columns) > 3 else b"\n" + header
    starts = [offset]
    searched = offset + len(header) - 1
    while (found := text.find(rest, searched)) >= 0:
        starts.append(text.rfind(b"\n", 0, found + 1) + 1)
        searched = found + len(rest) - 1
    if not is_words(dialect.columns[1:]):  # numbers alone may equal a row of data by chance
        is_named = is_words(dialect.columns[:1])
        starts = [start for start in starts if is_named and text.startswith(header, start)]
    if len(starts) < 2:
        return []
    titles = []
    ends = []
    for start in starts:
        above = text[:start].rstrip(b'\n \t"' + dialect.delimiter.encode())
        line_start = above.rfind(b"\n") + 1
        _, cells = next(rows_of(text[line_start:start], dialect.delimiter), (0, [""]))
        titles.append("" if any(cells[1:]) else cells[0])
        ends.append(line_start if titles[-1] else start)
    return [
        (title, b"\n" * text.count(b"\n", 0, start) + text[start:end])
        for title, start, end in zip(titles, starts, [*ends[1:], len(text)])
    ]


def _is_spaced_out(dialect: Dialect) -> bool:
    """Whether an empty line follows every row, so that one says nothing."""
    lines = [line for line, _ in dialect.sample[:3]]
    return len(lines) == 3 and lines[2] - lines[0] >= 4
