"""Tables in typed formats: workbooks and Parquet."""

import csv
import datetime
import io
import re
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, require_extra, unknown
from mwcluster.io.dialect import Layout
from mwcluster.io.table_files import from_text, from_typed_table
from mwcluster.io.text import require_no_bomb
from mwcluster.tensor import Tensor
from mwcluster.tensor.stacking import stacked
from mwcluster.tensor.tables import Options

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def read_workbook(
    path: Path,
    header: int | None = None,
    skip: int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    stack: bool = False,
    **table: Any,
) -> Tensor:
    """One sheet of an .xlsx file, under the rules of a delimited file. A line is a row.

    With `stack`, every sheet that holds something is a slice of one more mode.
    """
    openpyxl = require_extra("openpyxl", "files", "Reading .xlsx")
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    require_no_bomb(path.stat().st_size, size)
    require_memory(4 * size, "Parsing it")
    options = Options(**table)
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        contents = _filled_sheets(book, sheet)
        fullest = max(contents, key=lambda name: _count_filled(contents[name]))
        chosen = list(contents) if stack else [fullest]
        for name in chosen:
            if any(cell is None for row in contents[name] for cell in row):
                _require_computed(book[name], openpyxl.load_workbook(file, read_only=True)[name])
            _fill_merged_cells(contents[name], path, book[name])
    layout = Layout(header, skip, ",", decimal, stack=stack and len(chosen) == 1)
    options = options.for_a_part() if stack else options
    tensors = {name: from_text(_as_csv(contents[name]), layout, options) for name in chosen}
    has_own_stack = any(note.startswith("tables, as") for note in tensors[fullest].notes)
    if stack and not (layout.stack and has_own_stack):
        whole = stacked(tensors, tensors[fullest].ndim)
        return whole.described(notes=[*tensors[fullest].notes, f"sheets: {', '.join(chosen)}"])
    note = f"sheet: {fullest}"
    if others := ", ".join(name for name in contents if name != fullest):
        note += f" (guessed; `sheet` may also be {others}, or `stack` makes the sheets a mode)"
    return tensors[fullest].described(notes=[note])


def read_parquet(
    path: Path,
    header: int | None = None,
    skip: int | None = None,
    chunks: bool = False,
    **table: Any,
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
    return from_typed_table(frame, header, skip, **table)


def _has_several_index_levels(schema: Any) -> bool:
    return len((schema.pandas_metadata or {}).get("index_columns", ())) > 1


def _fill_merged_cells(rows: list[Any], path: Path, sheet: Any) -> None:
    """A cell that spans several rows holds for each of them. A streamed sheet does not say so."""
    from openpyxl.utils.cell import range_boundaries

    with zipfile.ZipFile(path) as archive:
        ranges = _MERGED.findall(archive.read(sheet._worksheet_path))
    for merged in ranges:
        column, first, _, last = range_boundaries(merged.decode())
        if first > len(rows) or column > len(rows[first - 1]):
            continue
        for row in range(first, min(last, len(rows))):
            if any(cell is not None for cell in rows[row]):
                cells = [*rows[row], *[None] * (column - len(rows[row]))]
                cells[column - 1] = rows[first - 1][column - 1]
                rows[row] = cells


def _as_csv(rows: list[Any]) -> bytes:
    width = max(map(len, rows))
    text = io.StringIO()
    require_memory(2.0 * width * len(rows), "The sheet")
    padded = ([*map(_as_text, row), *[""] * (width - len(row))] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue().encode()


def _filled_sheets(book: Any, sheet: str | int | None) -> dict[str, list[Any]]:
    """The rows of the named sheet, or of all that are visible and hold something."""
    sheets = {page.title: page for page in book.worksheets}
    if sheet is not None and str(sheet) not in sheets:
        if not str(sheet).isdecimal() or not 1 <= int(sheet) <= len(sheets):
            raise unknown("sheet", sheet, sheets)
        sheet = list(sheets)[int(sheet) - 1]
    contents = {}
    visible = [name for name, page in sheets.items() if page.sheet_state == "visible"]
    names = visible if sheet is None else [str(sheet)]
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
