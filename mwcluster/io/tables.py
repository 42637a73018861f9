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
) -> Tensor:
    """One sheet of an .xlsx file, under the rules of a delimited file. A line is a row."""
    openpyxl = require_extra("openpyxl", "files", "Reading .xlsx")
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    require_no_bomb(path.stat().st_size, size)
    require_memory(4 * size, "Parsing it")
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        name, rows, notes = _chosen_sheet(book, sheet)
        if any(cell is None for row in rows for cell in row):
            _require_computed(openpyxl.load_workbook(file, read_only=True)[name], rows)
    width, text = max(map(len, rows)), io.StringIO()
    require_memory(2.0 * width * len(rows), "The sheet")
    padded = ([*map(_as_text, row), *[""] * (width - len(row))] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    encoded = text.getvalue().encode()
    table = TextTable(encoded, sniff(encoded, ",", header, skip), decimal)
    return table.tensor(layout, modes, value, absent, aggregate).described(notes=notes)


def read_parquet(
    path: Path,
    layout: str | None = None,
    modes: Sequence[str] | None = None,
    value: str | None = None,
    absent: str | None = None,
    aggregate: str | None = None,
    chunks: bool = False,
) -> Tensor:
    """A Parquet file or folder. With `chunks`, a long table of counts stays in its partitions."""
    dataset = require_extra("pyarrow.dataset", "files", "Reading Parquet").dataset(path)
    if chunks:
        frame = require_extra("dask.dataframe", "dask", "Reading in chunks").read_parquet(path)
    else:
        n_cells = dataset.count_rows() * len(dataset.schema)
        require_memory(16.0 * n_cells, "The table", "Read a table of counts with chunks=True.")
        frame = pd.read_parquet(path)
    return as_tensor(
        frame, layout=layout, modes=modes, value=value, absent=absent, aggregate=aggregate
    )


def _chosen_sheet(book: Any, sheet: str | int | None) -> tuple[str, list[Any], list[str]]:
    """The named sheet, or else the one that holds most."""
    sheets = {page.title: page for page in book.worksheets}
    if sheet is not None and str(sheet) not in sheets:
        if not str(sheet).isdecimal() or not 1 <= int(sheet) <= len(sheets):
            raise unknown("sheet", sheet, sheets)
        sheet = list(sheets)[int(sheet) - 1]
    contents = {}
    for name in sheets if sheet is None else [str(sheet)]:
        sheets[name].reset_dimensions()  # the stated range may be anything
        contents[name] = list(sheets[name].iter_rows(values_only=True))
    sizes = {
        name: sum(c is not None for row in rows for c in row) for name, rows in contents.items()
    }
    name = max(sizes, key=sizes.__getitem__)
    if not sizes[name]:
        raise InputError("It is empty: there is nothing at line 1, column 1.")
    others = [other for other, size in sizes.items() if size and other != name]
    guess = f" (guessed; `sheet` may also be {', '.join(others)})" if others else ""
    return name, contents[name], [f"sheet: {name}{guess}"]


def _require_computed(formulas: Any, rows: list[Any]) -> None:
    formulas.reset_dimensions()
    for line, pair in enumerate(zip(formulas.iter_rows(values_only=True), rows), 1):
        for column, (formula, result) in enumerate(zip(*pair), 1):
            if result is None and str(formula).startswith("="):
                raise InputError(
                    f"Line {line}, column {column} is a formula with no stored result. Open the "
                    "workbook in a spreadsheet program and save it."
                )


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell).replace("\n", " ").replace("\r", "")
