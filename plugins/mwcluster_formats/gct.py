"""The Broad Institute's GCT files of gene expression."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster import InputError, Tensor
from mwcluster.io.delimited import TextTable
from mwcluster.io.dialect import Dialect, rows_of
from mwcluster.io.numbers import MISSING
from mwcluster.io.text import read_text
from mwcluster.tensor.tables import Options
from mwcluster.tensor.tables.columns import as_floats
from mwcluster.tensor.tables.guess import Roles
from mwcluster.tensor.tables.marks import as_marks
from mwcluster.tensor.tables.words import positions_matching

_SAMPLE_ROWS = 50  # enough to show how the numbers are written
_GCT_MISSING = (*MISSING, "na", "-666")


def read_gct(
    path: Path, encoding: str | None = None, na_values: Any = None, columns: Any = None
) -> Tensor:
    """A GCT file of version 1.2 or 1.3. Its metadata become annotations."""
    text, notes = read_text(path, encoding)
    rows = rows_of(text, "\t")
    top = list(itertools.islice(rows, 3))
    if len(top) < 3 or top[0][1][0] not in ("#1.2", "#1.3"):
        raise InputError("Line 1 should be #1.2 or #1.3, with the sizes and a header below it.")
    (_, version), (line, sizes), (_, header) = top
    sizes = [size for size in sizes if size]
    if version[0] == "#1.2":
        sizes += ["1", "0"]  # a description of each row, and nothing about the columns
    if len(sizes) != 4 or not all(size.isdecimal() for size in sizes):
        raise InputError(f"Line {line} should hold the file's sizes, as whole numbers.")
    n_rows, n_columns, n_row_fields, n_column_fields = map(int, sizes)
    first = 1 + n_row_fields
    about_columns = [cells for _, cells in itertools.islice(rows, n_column_fields)]
    sample = list(itertools.islice(rows, _SAMPLE_ROWS))
    if not sample or any(len(cells) != first + n_columns for cells in [header, *about_columns]):
        raise InputError(
            f"Line {line} declares {n_columns} samples, which the table does not have."
        )
    marks = {"*": ["na"]}
    for pattern, mark in as_marks(na_values):
        marks.setdefault(pattern, []).append(mark)
    options = Options(modes=header[:first], na_values=marks, columns=columns)
    dialect = Dialect("\t", header, True, sample)
    parsed = TextTable(text, dialect, None, replace(options, columns=None))
    table = parsed.table()
    if len(table.frame) != n_rows:
        raise InputError(f"Line {line} declares {n_rows} rows, but it has {len(table.frame)}.")
    fields = table.all_columns()
    tensor = table.built(Roles("wide", fields[:1], fields[first:]), Options(na_values=na_values))
    described = pd.DataFrame({cells[0]: _typed(cells[first:]) for cells in about_columns})
    tensor = tensor.annotated({1: described}).described(notes=[*notes, *parsed.notes])
    if options.columns is None:
        return tensor
    samples = header[first:]
    chosen = {i for pattern in options.columns for i in positions_matching(str(pattern), samples)}
    return tensor.subset({tensor.modes[1]: [i in chosen for i in range(n_columns)]})


def _typed(cells: list[str]) -> pd.Series:
    """Metadata as numbers, if all of it is."""
    column = pd.Series(cells, dtype=object)
    column = column.mask(column.isin(_GCT_MISSING))
    numbers = pd.Series(as_floats(column))
    return numbers if numbers.isna().equals(column.isna()) else column
