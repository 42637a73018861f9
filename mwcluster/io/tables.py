"""Tables in typed formats: workbooks and Parquet."""

import csv
import datetime
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, require_extra, unknown
from mwcluster.io.delimited import TextTable
from mwcluster.io.dialect import sniff
from mwcluster.io.text import require_no_bomb
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tensor.stacking import stacked
from mwcluster.tensor.tables import Options


def read_workbook(
    path: Path,
    layout: str | None = None,
    modes: Sequence[str] | None = None,
    value: str | None = None,
    absent: str | None = None,
    aggregate: str | None = None,
    header: bool | None = None,
    skip: int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    nodes: Sequence[str] | None = None,
    stack: bool = False,
) -> Tensor:
    """One sheet of an .xlsx file, under the rules of a delimited file. A line is a row.

    With `stack`, every sheet that holds something is a slice of one more mode.
    """
    openpyxl = require_extra("openpyxl", "files", "Reading .xlsx")
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    require_no_bomb(path.stat().st_size, size)
    require_memory(4 * size, "Parsing it")
    options = Options(layout, modes, value, absent, aggregate, nodes)
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        contents = _filled_sheets(book, sheet)
        fullest = max(contents, key=lambda name: _count_filled(contents[name]))
        chosen = list(contents) if stack else [fullest]
        for name in chosen:
            if any(cell is None for row in contents[name] for cell in row):
                _require_computed(book[name], openpyxl.load_workbook(file, read_only=True)[name])
    tensors = {name: _tensor_of(contents[name], header, skip, decimal, options) for name in chosen}
    if stack:
        whole = stacked(tensors, tensors[fullest].ndim)
        return whole.described(notes=[*tensors[fullest].notes, f"sheets: {', '.join(chosen)}"])
    note = f"sheet: {fullest}"
    if others := ", ".join(name for name in contents if name != fullest):
        note += f" (guessed; `sheet` may also be {others}, or `stack` makes the sheets a mode)"
    return tensors[fullest].described(notes=[note])


def read_parquet(
    path: Path,
    layout: str | None = None,
    modes: Sequence[str] | None = None,
    value: str | None = None,
    absent: str | None = None,
    aggregate: str | None = None,
    chunks: bool = False,
    nodes: Sequence[str] | None = None,
) -> Tensor:
    """A Parquet file or folder. With `chunks`, a long table of counts stays in its partitions."""
    dataset = require_extra("pyarrow.dataset", "files", "Reading Parquet").dataset(path)
    if chunks:
        frames = require_extra("dask.dataframe", "dask", "Reading in chunks")
        frame = frames.read_parquet(path.resolve())
        if _has_several_index_levels(dataset.schema):  # Dask keeps only one as an index
            frame = frames.read_parquet(path.resolve(), index=False)
    else:
        n_cells = dataset.count_rows() * len(dataset.schema)
        require_memory(16.0 * n_cells, "The table", "Read a table of counts with chunks=True.")
        frame = pd.read_parquet(path)
    return as_tensor(frame, **vars(Options(layout, modes, value, absent, aggregate, nodes)))


def _has_several_index_levels(schema: Any) -> bool:
    return len((schema.pandas_metadata or {}).get("index_columns", ())) > 1


def _tensor_of(
    rows: list[Any], header: bool | None, skip: int | None, decimal: str | None, options: Options
) -> Tensor:
    width = max(map(len, rows))
    text = io.StringIO()
    require_memory(2.0 * width * len(rows), "The sheet")
    padded = ([*map(_as_text, row), *[""] * (width - len(row))] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    encoded = text.getvalue().encode()
    return TextTable(encoded, sniff(encoded, ",", header, skip), decimal).tensor(options)


def _filled_sheets(book: Any, sheet: str | int | None) -> dict[str, list[Any]]:
    """The rows of the named sheet, or of all that hold something."""
    sheets = {page.title: page for page in book.worksheets}
    if sheet is not None and str(sheet) not in sheets:
        if not str(sheet).isdecimal() or not 1 <= int(sheet) <= len(sheets):
            raise unknown("sheet", sheet, sheets)
        sheet = list(sheets)[int(sheet) - 1]
    contents = {}
    names = list(sheets) if sheet is None else [str(sheet)]
    for name in names:
        sheets[name].reset_dimensions()  # the stated range may be anything
        if _count_filled(rows := list(sheets[name].iter_rows(values_only=True))):
            contents[name] = rows
    if not contents:
        raise InputError("It is empty: there is nothing at line 1, column 1.")
    return contents


def _count_filled(rows: list[Any]) -> int:
    return sum(cell is not None for row in rows for cell in row)


def _require_computed(results: Any, formulas: Any) -> None:
    """A formula whose result is empty text has the type of text, and one never computed has not."""
    formulas.reset_dimensions()
    for line, pair in enumerate(zip(formulas.iter_rows(values_only=True), results.iter_rows()), 1):
        for column, (formula, result) in enumerate(zip(*pair), 1):
            is_text = result.data_type in ("s", "str")
            if result.value is None and not is_text and str(formula).startswith("="):
                raise InputError(
                    f"Line {line}, column {column} is a formula with no stored result. Open the "
                    "workbook in a spreadsheet program and save it."
                )


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell).replace("\n", " ").replace("\r", "")
