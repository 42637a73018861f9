"""The formats of gene expression: GCT, AnnData's .h5ad, and the folders of 10x Genomics."""

import itertools
from pathlib import Path

import pandas as pd

from mwcluster.errors import InputError, require_extra
from mwcluster.io.coordinates import read_matrix_market
from mwcluster.io.delimited import TextTable
from mwcluster.io.dialect import Dialect, rows_of
from mwcluster.io.numbers import MISSING
from mwcluster.io.text import read_text
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tensor.base import COUNTS, Kind
from mwcluster.tensor.tables import Options
from mwcluster.tensor.tables.columns import as_floats
from mwcluster.tensor.tables.guess import Roles

_SAMPLE_ROWS = 50  # enough to show how the numbers are written
_GCT_MISSING = (*MISSING, "na", "-666")


def read_gct(path: Path, encoding: str | None = None) -> Tensor:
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
    parsed = TextTable(text, Dialect("\t", header, True, sample, 0), None)
    table = parsed.table(Options(modes=header[:first]))
    if len(table.frame) != n_rows:
        raise InputError(f"Line {line} declares {n_rows} rows, but it has {len(table.frame)}.")
    columns = table.all_columns()
    tensor = table.built(Roles("wide", columns[:1], columns[first:]), Options())
    described = pd.DataFrame({cells[0]: _typed(cells[first:]) for cells in about_columns})
    return tensor.annotated({1: described}).described(notes=[*notes, *parsed.notes])


def read_h5ad(path: Path, value: str | None = None) -> Tensor:
    """AnnData's X, or the layer that `value` names, with `obs` and `var` as annotations."""
    anndata = require_extra("anndata", "anndata", "Reading .h5ad")
    return as_tensor(anndata.read_h5ad(path), value=value)


def read_10x(path: Path) -> Tensor:
    """Features × barcodes, from the folder that Cell Ranger writes."""
    counts = read_matrix_market(_file_in(path, "matrix.mtx"))
    features = _lines_of(_file_in(path, "features.tsv", "genes.tsv"), counts.shape[0])
    barcodes = _lines_of(_file_in(path, "barcodes.tsv"), counts.shape[1])
    features = features.iloc[:, :3].rename(columns={0: "id", 1: "symbol", 2: "type"})
    names = [features["id"], barcodes[0]]
    tensor = as_tensor(counts, modes=["feature", "barcode"], names=names)
    tensor = tensor.with_kind(Kind(COUNTS, "read from a folder of 10x Genomics"))
    return tensor.annotated({0: features.drop(columns="id")})


def _typed(cells: list[str]) -> pd.Series:
    """Metadata as numbers, if all of it is."""
    column = pd.Series(cells, dtype=object)
    column = column.mask(column.isin(_GCT_MISSING))
    numbers = pd.Series(as_floats(column))
    return numbers if numbers.isna().equals(column.isna()) else column


def _file_in(folder: Path, *endings: str) -> Path:
    """GEO puts the sample's name before each file's."""
    for ending in endings:
        found = sorted([*folder.glob(f"*{ending}"), *folder.glob(f"*{ending}.gz")])
        if len({file.name.removesuffix(".gz") for file in found}) > 1:
            raise InputError(f"It has several files like {ending}. Give each sample a folder.")
        if found:
            return found[0]
    raise InputError(f"It is no folder with a {endings[0]}, as one from 10x Genomics is.")


def _lines_of(path: Path, expected: int) -> pd.DataFrame:
    frame = pd.DataFrame([cells for _, cells in rows_of(read_text(path)[0], "\t")])
    if len(frame) != expected:
        raise InputError(f"{path.name} has {len(frame)} lines, where the matrix needs {expected}.")
    return frame
