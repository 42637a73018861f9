"""A result's frames for other programs, and tensors in the formats that keep all of them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.base.atomic import filling, replacing
from mwcluster.errors import InputError, counting_from, require_extra
from mwcluster.io.gmt import write_gmt
from mwcluster.results.added import added_frames, added_kinds
from mwcluster.results.frames import KINDS
from mwcluster.results.record import Record
from mwcluster.tensor import SparseTensor, as_tensor

_FORMULA = re.compile(r"(?![+-]?\d+\.?\d*$)\s*[=+\-@]|[\t\r]")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_SHEET_ROWS = 2**20 - 1  # the most that Excel has, less the header


def export(result: Record, path: str | os.PathLike[str], mode: int | str | None = None) -> None:
    """See `Result.export`."""
    suffix = Path(path).suffix.lower()
    if mode is not None and suffix != ".gmt":
        raise InputError("`mode` is for a .gmt file. The other formats hold every mode.")
    if suffix not in (".xlsx", ".rds", ".gmt", *_DELIMITERS):
        with filling(path) as folder:
            write_frames(result, folder)
            written = {file.name for file in folder.iterdir()}
        for kind in (*KINDS, *added_kinds(result)):
            if f"{kind}.csv" not in written:  # an earlier fit's would pass for a part of this one
                columns = KINDS[kind](result).columns[:2] if kind in KINDS else ["mode"]
                _remove_earlier_frame(Path(path).expanduser() / f"{kind}.csv", columns)
        return
    with replacing(path) as temporary:
        if suffix in _DELIMITERS:
            write_csv(KINDS["clusters"](result), temporary, _DELIMITERS[suffix])
        elif suffix == ".gmt":
            write_gmt(result, temporary, mode)
        elif suffix == ".xlsx":
            _write_workbook(_frames(result), temporary)
        else:
            _write_rds(result, temporary)


def _remove_earlier_frame(file: Path, columns: Iterable[str]) -> None:
    """A file of the user's own may have the same name, but hardly the same first columns."""
    if file.is_file():
        with file.open("rb") as stream:
            is_ours = stream.readline().startswith(",".join(columns).encode())
        if is_ours:
            file.unlink()


def write_frames(result: Record, folder: Path) -> None:
    """One CSV file for each frame that has rows."""
    for kind, frame in _frames(result).items():
        write_csv(frame, folder / f"{kind}.csv")


def write_csv(frame: pd.DataFrame, path: Path, delimiter: str = ",") -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.copy()
    for position, kind in enumerate(frame.dtypes):
        if kind.kind not in "biuf":
            column = frame.iloc[:, position].astype(object)
            safe.isetitem(position, column.map(_without_formula, na_action="ignore"))
    header = list(map(_without_formula, frame.columns))
    safe.to_csv(path, sep=delimiter, header=header, index=False, lineterminator="\r\n")


def _without_formula(cell: object) -> str:
    return f"'{cell}" if _FORMULA.match(str(cell)) else str(cell)


def write(data: Any, path: str | os.PathLike[str]) -> None:
    """Write a tensor to a file that `read` opens.

    Args:
        data: Anything that `as_tensor` takes.
        path: A name that ends in .npz, which keeps the names of the modes and the slices, or in
            .tns, FROSTT's list of cells, which does not.

    Examples:
        >>> mw.write(mw.datasets.load_il2(), "il2.npz")
        >>> mw.read("il2.npz").modes
        ('ligand', 'time', 'dose', 'cell')
    """
    tensor = as_tensor(data)
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".tns"):
        raise InputError(f"A tensor is written as .npz or .tns, not as {suffix or 'no suffix'}.")
    with replacing(path) as temporary:
        if suffix == ".tns":
            cells, values = tensor.to_sparse().entries()
            with temporary.open("w") as file:
                print(tensor.ndim, len(values), file=file)
                print(*tensor.shape, file=file)
                table = pd.DataFrame(dict(enumerate([*(index + 1 for index in cells), values])))
                table.to_csv(file, sep=" ", header=False, index=False, na_rep="nan")
            return
        arrays: dict[str, Any] = {f"names_{d}": n for d, n in enumerate(tensor.names) if n}
        if isinstance(tensor, SparseTensor):
            arrays |= dict(zip(("coords", "data"), tensor.entries()), shape=tensor.shape)
        else:
            arrays["data"] = tensor.to_numpy()
        with temporary.open("wb") as stream:
            np.savez_compressed(stream, modes=tensor.modes, **arrays)


def _frames(result: Record) -> dict[str, pd.DataFrame]:
    """Those that have rows. Certain memberships would only repeat the clusters."""
    kinds = [kind for kind in KINDS if kind != "memberships" or result.model.soft_labels()]
    frames = {kind: KINDS[kind](result) for kind in kinds} | added_frames(result)
    return {kind: frame for kind, frame in frames.items() if len(frame)}


def _write_workbook(frames: dict[str, pd.DataFrame], path: Path) -> None:
    openpyxl = require_extra("openpyxl", "files", "Writing .xlsx")
    for kind, frame in frames.items():
        if len(frame) > _SHEET_ROWS:
            raise InputError(
                f"The {kind} frame has more rows than a sheet holds. Export to a folder."
            )
    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = openpyxl.cell.WriteOnlyCell(sheet, _CONTROL.sub("\ufffd", value))
        text.data_type = "s"  # or a name that starts with = would be stored as a formula
        return text

    for kind, frame in frames.items():
        sheet = book.create_sheet(kind)
        for row in [frame.columns, *frame.astype(object).itertuples(index=False)]:
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)


def _write_rds(result: Record, path: Path) -> None:
    """A named list of data frames, which count from 1 as R does."""
    import rdata

    with counting_from(1):
        frames = _frames(result)
    for frame in frames.values():
        frame.index = pd.RangeIndex(1, len(frame) + 1)
        for name, column in frame.items():
            if column.dtype.kind == "i":  # R has no wider integer
                frame[name] = column.astype("Int32")
            elif column.dtype.kind not in "bf":
                frame[name] = column.astype(pd.StringDtype("python"))
    rdata.write_rds(path, frames)
