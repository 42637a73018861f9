"""The rows above a table's data: which are titles, which are the header, and what they name."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.io.numbers import MISSING, is_missing, is_words, looks_numeric
from mwcluster.tensor.tables.words import form_of, names_a_key

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""

_YEAR = re.compile(r"(19|20)\d\d")
_MAX_DEPTH = 4  # rows of a header that are recognised unasked
_COLUMNS_JUDGED = 200  # these show what a row is, however wide the table
_ROWS_JUDGED = 200
_MAX_KEYS = 5  # a list of cells seldom has more modes


@dataclass(frozen=True)
class Levels:
    """What a header of several rows says.

    Attributes:
        positions: The columns that it stands over, which hold the values.
        headings: Each column's labels, with a level for each mode.
        described: The rows that only describe the columns, as a group's name over samples does.
    """

    positions: list[int]
    headings: pd.Index
    described: pd.DataFrame


def is_title(rows: Sequence[Row], width: int) -> bool:
    """Whether the first row is a title or a part of a preamble, by how little it fills."""
    (line, first), (next_line, _) = rows[:2]
    if len(first) < width - 1 or (first[0] and not any(first[1:])):
        return True
    if first[0].endswith(":") and (len(first) < width or next_line > line + 1):
        return True
    fullest = max(sum(map(bool, cells)) for _, cells in rows[:20])
    if first[0] and 2 * sum(map(bool, first)) < fullest:
        return is_words(first) or first[0].endswith(":") or next_line > line + 1
    return _states_a_shape(first, rows[1:], width)


def is_above_header(rows: Sequence[Row], width: int) -> bool:
    """Whether the first row has gaps, and the second is the words over the numbers."""
    (_, first), (_, second), (_, third) = rows[:3]
    if (len(first) == width and all(first)) or not is_words(second) or is_words(third):
        return False
    return any(not is_missing(cell) for cell in second[1:])


def _states_a_shape(first: list[str], rows: Sequence[Row], width: int) -> bool:
    """Whether a line holds the lengths of the modes, above a list of cells that lie within them.

    It may also give the number of cells, and so be as wide as the rows. It must then lie beyond
    them, or count them.
    """
    lengths = first[: width - 1]
    if len(first) > min(width, _MAX_KEYS + 1) or not all(cell.isdecimal() for cell in first):
        return False
    columns = list(zip(*(cells for _, cells in rows)))[: len(lengths)]
    if not all(cell.isdecimal() for cells in columns for cell in cells):
        return False
    room = [int(n) - max(map(int, cells)) for n, cells in zip(lengths, columns)]
    if min(room) < 0 or len(set(columns[0])) == len(rows):  # row names would all differ
        return False
    if len(first) < width:
        return True
    is_a_list = len(lengths) > 1 and len(set(zip(*columns))) == len(rows) > 10
    return is_a_list and (min(room) > 0 or int(first[-1]) == len(rows))


def is_header(rows: Sequence[Row], width: int, marks: Collection[str]) -> bool:
    """Whether the first row names the columns."""
    first = rows[0][1]
    below = [cells for _, cells in rows[1:] if len(cells) == width]
    below = [cells for cells in below if cells != first] or below  # a header may come again
    if len(first) != width or not below:
        return True
    columns = list(zip(*(cells[:_COLUMNS_JUDGED] for cells in below)))
    filled = [i for i, column in enumerate(columns) if first[i] or any(column)]
    first = [first[i] for i in filled]
    columns = [columns[i] for i in filled]
    numeric = [_is_mostly_numbers(column, marks) for column in columns]
    heads = [cell for cell, is_numeric in zip(first, numeric) if is_numeric]
    if any(not is_missing(cell, marks) and not looks_numeric(cell) for cell in heads):
        return True
    if any(first[i] in columns[i] for i, is_numeric in enumerate(numeric) if not is_numeric):
        return False
    if not heads or not first[0] or names_a_key(first[0]):
        return True
    # Numbers can head columns too: years or doses in order, or pandas' 0, 1, 2.
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in heads])
    except ValueError:
        return False
    if all(numeric):
        starts_a_run = first[0] in ("0", "1") or bool(_YEAR.fullmatch(first[0]))
        return starts_a_run and len(steps) > 1 and bool((steps == 1).all())
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


def crossed_depth(rows: Sequence[Row], width: int, marks: Collection[str]) -> int | None:
    """The number of first rows whose labels repeat, and cross so as to tell the columns apart."""
    if len(set(rows[0][1])) == len(rows[0][1]) and all(rows[0][1][1:]):
        return None
    for depth in range(2, min(_MAX_DEPTH + 1, len(rows))):
        top = [_padded(cells, width) for _, cells in rows[:depth]]
        _, labels = _labels_over_values(top, rows[depth:], marks)
        counts = [len(set(row)) for row in zip(*labels)]
        if not labels or len(set(labels)) < len(labels):
            continue
        is_crossed = min(counts) > 1 and max(counts) < len(labels)
        is_full = 2 * len(labels) > math.prod(counts)
        return depth if is_crossed and is_full and all(map(all, labels)) else None
    return None


def depth_above_key_names(rows: Sequence[Row]) -> int | None:
    """The rows of a header whose names repeat, if pandas' row for the keys' names follows them."""
    if len(set(rows[0][1][1:])) < len(rows[0][1]) - 1:
        for depth in range(2, min(_MAX_DEPTH + 1, len(rows) - 1)):
            if names_the_keys(rows[depth:], 1):
                return depth
    return None


def names_the_keys(rows: Sequence[Row], n_keys: int) -> bool:
    """Whether the first row has no values, and a name that is unlike those below it."""
    first = rows[0][1]
    forms = {form_of(cells[0]) for _, cells in rows[1:_ROWS_JUDGED]}
    return bool(forms) and not any(first[n_keys:]) and form_of(first[0]) not in forms


def is_surely_header(top: Sequence[Row]) -> bool:
    """Crossed labels could also be a first row of data, unless it has words or gaps above it."""
    lower = list(filter(None, top[-1][1]))
    upper = top[0][1][: max(i for i, cell in enumerate(top[-1][1]) if cell) + 1]
    has_words = not any(looks_numeric(cell) or is_missing(cell) for cell in lower[-2:])
    is_merged = not all(upper[1:]) and any(not looks_numeric(cell) for cell in upper[1:] if cell)
    return has_words or is_merged


def column_names(header: Row, rows: Sequence[Row], width: int) -> list[str]:
    """The cells of a header of one row, with one for each column."""
    line, names = header
    if len(names) < width - 1:
        raise InputError(
            f"The header on line {line} has {len(names)} columns; the rows have {width}."
        ).suggesting({"skip": line})
    while len(names) > width and not names[-1]:
        names = names[:-1]
    gap = [""] * (width - len(names))
    if all(not cells[-1] for _, cells in rows):  # each row ends in a delimiter
        return names + gap
    return gap + names  # R's write.table leaves the row names' field out of the header


def names_and_levels(
    header: Sequence[Row], rows: Sequence[Row], width: int, marks: Collection[str]
) -> tuple[list[str], Levels]:
    """Each column's name under a header of several rows, and the modes that those rows give."""
    top = [_padded(cells, width) for _, cells in header]
    positions, labels = _labels_over_values(top, rows, marks)
    if not positions:
        raise InputError(f"The {len(top)} rows of the header stand over no column of numbers.")
    stacks = list(zip(*top))
    names = [" ".join(dict.fromkeys(filter(None, stack))) for stack in stacks]
    # pandas writes the levels' own names over the first key, or in a workbook over the last.
    level_names: Sequence[str | None] = [None] * len(top)
    for key, stack in enumerate(stacks[: positions[0]]):
        if all(stack) and len(set(stack)) == len(top):
            level_names = stack
            names[key] = ""
    by_level = pd.DataFrame(labels, index=positions)
    for position, own in zip(positions, labels):
        stacks[position] = own
        names[position] = " ".join(filter(None, own))
    telling = [level for level, own in by_level.items() if own.is_unique]
    if not telling:
        headings = pd.MultiIndex.from_tuples(stacks, names=level_names)
        return names, Levels(positions, headings, pd.DataFrame())
    # One row tells the columns apart. As modes, the others would leave most cells missing.
    for position, name in by_level[telling[0]].items():
        names[position] = name
    described = by_level.set_index(telling[0]).rename(
        columns=lambda level: level_names[level] or f"header row {level + 1}"
    )
    return names, Levels(positions, pd.Index(names, dtype=object), described)


def _labels_over_values(
    top: Sequence[list[str]], rows: Sequence[Row], marks: Collection[str]
) -> tuple[list[int], list[tuple[str, ...]]]:
    """The columns of values, and their labels. A merged cell's label is carried to the right."""
    width = len(top[0])
    below = [cells for _, cells in rows[:_ROWS_JUDGED] if len(cells) == width]
    positions: list[int] = []
    labels: list[tuple[str, ...]] = []
    for position, (own, cells) in enumerate(zip(zip(*top), zip(*below))):
        is_empty = all(cell in MISSING for cell in cells)
        if not own[-1] or not (is_empty or _is_mostly_numbers(cells, marks)):
            continue
        if not labels and (not own[0] or (len(set(own)) == 1 and not looks_numeric(own[0]))):
            continue  # a key, named in one row or in a cell that spans them
        if position == 0 and _starts_with_level_names(top):
            continue
        n_merged = next(level for level, label in enumerate(own) if label)
        positions.append(position)
        labels.append((*labels[-1][:n_merged], *own[n_merged:]) if labels else own)
    return positions, labels


def _starts_with_level_names(top: Sequence[list[str]]) -> bool:
    """Whether the first column's labels stand alone, in rows whose other labels repeat."""
    is_alone = all(row[0] not in row[1:] for row in top) and bool(top[0][1])
    return is_alone and any(len(set(row[1:])) < len(row) - 1 for row in top)


def _is_mostly_numbers(cells: Sequence[str], marks: Collection[str]) -> bool:
    counts = Counter(cells).items()  # a column of keys has few different cells
    n_numbers = sum(n for cell, n in counts if looks_numeric(cell))
    return 2 * n_numbers > sum(n for cell, n in counts if not is_missing(cell, marks))


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]
