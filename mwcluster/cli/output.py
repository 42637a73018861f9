"""What the commands print and write."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.api.result import Result
from mwcluster.base.atomic import filling
from mwcluster.cli.destination import RESULT_FILE, claimed
from mwcluster.errors import dimensions, printable, warn
from mwcluster.io.export import write_csv, write_frames
from mwcluster.registry import registry
from mwcluster.results.agreement import agreement_line
from mwcluster.results.frames import KINDS
from mwcluster.tensor import Tensor
from mwcluster.tensor.cells import cells_where
from mwcluster.tensor.tables.reading import listed
from mwcluster.typing import Array, Cells

_SETS_FILE = "modules.gmt"
_CORNER = 6  # rows and columns, which fit a terminal of 80 characters


def describe(tensor: Tensor, source: str) -> None:
    """Say how the data was read."""
    print(printable(f"Read {source}"))
    lines = [
        f"shape: {dimensions(tensor.shape)} ({tensor.storage})",
        f"modes: {', '.join(tensor.modes)}",
    ]
    for line in [*lines, f"missing cells: {tensor.n_missing}", *tensor.notes]:
        print(printable(f"  {line}"))
    print(flush=True)


def print_corner(tensor: Tensor) -> None:
    """Each mode's first names and its annotations, and the first cells of the tensor."""
    sides = [min(n, _CORNER if mode < 2 else 1) for mode, n in enumerate(tensor.shape)]
    for mode, frame in enumerate(tensor.annotations):
        names = listed(tensor.names[mode] or ["no names"])
        about = f"; annotations: {listed(list(frame.columns))}" if frame.shape[1] else ""
        print(printable(f"{tensor.modes[mode]} ({tensor.shape[mode]}): {names}{about}"))
    labels = [
        own[:side] if own else list(map(str, range(side))) for own, side in zip(tensor.names, sides)
    ]
    if fixed := [f"{mode} = {own[0]}" for mode, own in zip(tensor.modes[2:], labels[2:])]:
        print("\n" + printable(f"At {', '.join(fixed)}:"))
    cells = _corner(tensor, sides).reshape(sides[:2])
    rows = [
        [name, *(f"{x:.6g}".replace("nan", "NA") for x in row)]
        for name, row in zip(labels[0], cells)
    ]
    print_table(pd.DataFrame(rows, columns=[tensor.modes[0], *labels[1]]))


def _corner(tensor: Tensor, sides: list[int]) -> Array:
    def inside(values: Array, cells: Cells) -> Array:
        within = np.ones(values.shape, dtype=bool)
        for index, side in zip(cells, sides):
            within &= index < side
        piece = np.zeros(sides)
        piece[tuple(cells_where(within, cells))] = values[within]
        return piece

    return np.asarray(np.sum(tensor.gather(inside), axis=0))


def print_agreement(frame: pd.DataFrame) -> None:
    """The clusters against known groups."""
    print(printable(agreement_line(frame)))
    print_table(frame.reset_index(allow_duplicates=True))


def print_table(frame: pd.DataFrame) -> None:
    """A frame, wrapped to the terminal. Nothing in it is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for i, name in enumerate(frame.columns):
        table.add_column(printable(str(name)), overflow="fold", no_wrap=i == 0)
    for row in frame.itertuples(index=False):
        table.add_row(*map(_cell, row))
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else 200
    console.print(table)


def write_folder(
    result: Result, tensor: Tensor, folder: Path, report: bool, overwrite: bool, groups: Any = None
) -> None:
    """The frames, the saved result, the procedure and the plots: all together, or none."""
    from mwcluster.plot.report import all_plots, page

    plots = all_plots(result, tensor, groups)
    with filling(folder) as staging:
        if result.modules:
            result.export(staging / _SETS_FILE)
        write_frames(result, staging)
        if groups is not None:
            write_csv(
                result.agreement(groups).reset_index(allow_duplicates=True),
                staging / "agreement.csv",
            )
        result.save(staging / RESULT_FILE)
        (staging / "procedure.txt").write_text(result.procedure() + "\n", encoding="utf-8")
        for kind, image in plots.items():
            (staging / f"{kind}.png").write_bytes(image)
        if report:
            (staging / "report.html").write_text(page(result, plots, groups), encoding="utf-8")
        written = sorted(file.name for file in staging.iterdir())
        earlier_run = overwrite and (folder / RESULT_FILE).exists()
        if not overwrite and (free := claimed(folder)) != folder.expanduser():
            warn(f"Another run has written {folder} meanwhile, so this one goes to {free}.")
            for name in written:
                shutil.move(staging / name, free / name)
            folder = free
    if earlier_run:
        _remove_stale_files(folder, written)
    print(printable(f"Wrote {folder}: {', '.join(written)}"))


def _remove_stale_files(folder: Path, written: list[str]) -> None:
    """What only an earlier fit wrote would pass for a part of this one."""
    from mwcluster.plot import PLOT_KINDS

    ours = {"report.html", "agreement.csv", _SETS_FILE}
    ours |= {f"{kind}.csv" for kind in (*KINDS, *registry().items["frame"])}
    ours |= {f"{kind}.png" for kind in (*PLOT_KINDS, *registry().items["plot"])}
    for name in ours - set(written):
        (folder / name).unlink(missing_ok=True)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))
