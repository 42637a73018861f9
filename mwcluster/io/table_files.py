"""The steps from the text of a table to its tensor, for delimited files and workbooks."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster.errors import InputError, warn
from mwcluster.io.comments import header_in, sample_annotations, split_comments
from mwcluster.io.delimited import TextTable
from mwcluster.io.dialect import Dialect, Layout, sniff
from mwcluster.io.margins import count_footnote_lines, split_at_headers, without_last_lines
from mwcluster.io.numbers import is_words
from mwcluster.io.text import read_text
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tensor.stacking import stacked
from mwcluster.tensor.tables import Options
from mwcluster.tensor.tables.marks import as_marks


def read_delimited(
    path: Path,
    header: int | None = None,
    skip: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    stack: bool = False,
    **table: Any,
) -> Tensor:
    """A .csv, .tsv or .txt file. docs/inputs.md has the options and the rules of each guess."""
    text, notes = read_text(path, encoding)
    layout = Layout(header, skip, delimiter, decimal, stack)
    return from_text(text, layout, Options(**table)).described(notes=notes)


def from_text(text: bytes, layout: Layout, options: Options) -> Tensor:
    """The tensor of UTF-8 text, without its comments, its titles and its footnotes."""
    text, comments = split_comments(text) if layout.skip is None else (text, [])
    dialect = _dialect_of(text, comments, layout, options)
    notes = [] if dialect.delimiter == "," else [f"delimiter: {dialect.delimiter!r}"]

    n_lines = options.skip_footer
    if n_lines is None:
        n_lines = count_footnote_lines(text, dialect)
    if n_lines:
        guessed = " (guessed)" if options.skip_footer is None else ""
        notes.append(f"footer: {n_lines} line(s) skipped{guessed}")
        text = without_last_lines(text, n_lines, dialect.delimiter)
        dialect = _dialect_of(text, comments, layout, options)
        options = replace(options, skip_footer=n_lines)

    if parts := split_at_headers(text, dialect):
        tensor = _from_parts(parts, dialect, layout, options)
    else:
        tensor = TextTable(text, dialect, layout.decimal, options).tensor()
    about_samples = sample_annotations(comments, tensor.shape[-1])
    return tensor.described(notes=notes).annotated({tensor.ndim - 1: about_samples})


def from_typed_table(frame: Any, header: Any, skip: Any, **table: Any) -> Tensor:
    """A frame from a format that has types. If its names are not its header, it is read as text."""
    if header in (None, 1) and not skip:
        return as_tensor(frame, **table)
    if not isinstance(frame, pd.DataFrame):
        raise InputError("`header` and `skip` do not go with `chunks`.")
    text = frame.to_csv(index=not isinstance(frame.index, pd.RangeIndex), lineterminator="\n")
    return from_text(text.encode(), Layout(header, skip or 0, ","), Options(**table))


def _dialect_of(text: bytes, comments: list[str], layout: Layout, options: Options) -> Dialect:
    """The last comment is the header, if it fits and the table has no other."""
    marks = {mark for _, mark in as_marks(options.na_values)}
    if layout.header is None and options.layout is not None:
        try:
            dialect = sniff(text, layout, options.skip_after_header, marks)
        except InputError:  # a declared layout settles a doubt about a second row of the header
            dialect = sniff(text, replace(layout, header=1), options.skip_after_header, marks)
    else:
        dialect = sniff(text, layout, options.skip_after_header, marks)
    hidden = header_in(comments, dialect.delimiter, len(dialect.columns))
    if (
        not hidden
        or layout.header not in (None, 1)
        or (dialect.has_header and is_words(dialect.columns))
    ):
        return dialect
    bare = replace(layout, header=0, delimiter=dialect.delimiter)
    dialect = sniff(text, bare, options.skip_after_header, marks)
    return replace(dialect, columns=hidden, has_header=True, notes=dialect.notes[:-1])


def _from_parts(
    parts: list[tuple[str, bytes]], dialect: Dialect, layout: Layout, options: Options
) -> Tensor:
    """Tables with titles are the slices of one more mode. Others continue each other."""
    own = Layout(1, dialect.header_line - 1, dialect.delimiter, layout.decimal)
    marks = {mark for _, mark in as_marks(options.na_values)}

    def tensor_of(text: bytes) -> Tensor:
        found = sniff(text, own, options.skip_after_header, marks)
        return TextTable(text, replace(found, notes=()), layout.decimal, options).tensor()

    titles = [title for title, _ in parts]
    has_titles = all(titles) and len(set(titles)) == len(titles)
    if has_titles or layout.stack:
        options = options.for_a_part()
        names = titles if has_titles else [str(n + 1) for n in range(len(parts))]
        tensors = {name: tensor_of(text) for name, (_, text) in zip(names, parts)}
        first = tensors[names[0]]
        note = f"tables, as the last mode: {', '.join(names)}"
        return stacked(tensors, first.ndim).described(notes=[*first.notes, note])
    joined = parts[0][1]
    for _, text in parts[1:]:
        body = text.lstrip(b"\n").partition(b"\n")[2]
        joined += b"\n" * (text.count(b"\n") - body.count(b"\n") - joined.count(b"\n")) + body
    warn(
        f"The header comes {len(parts)} times, and the rows under all of them are read as one "
        "table. If each is a table of its own, give stack=True."
    )
    try:
        return tensor_of(joined).described(notes=[f"repeated headers: {len(parts) - 1} skipped"])
    except InputError as error:
        error.remedies = ({"stack": True}, *error.remedies)
        raise
