"""What the commands print and write."""

from pathlib import Path

import pandas as pd

from mwcluster.api.result import Result
from mwcluster.base.atomic import filling
from mwcluster.errors import InputError, dimensions
from mwcluster.io.export import write_frames
from mwcluster.results.frames import KINDS
from mwcluster.results.summary import printable
from mwcluster.tensor import Tensor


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


def print_table(frame: pd.DataFrame) -> None:
    """A frame, wrapped to the terminal. Nothing in it is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for i, name in enumerate(frame.columns):
        table.add_column(str(name), overflow="fold", no_wrap=i == 0)
    for row in frame.itertuples(index=False):
        table.add_row(*map(_cell, row))
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else 200
    console.print(table)


def require_free(path: Path | None, overwrite: bool) -> None:
    """Refuse before the work, and not after it, if the output would replace something."""
    if path is None or overwrite or not path.exists():
        return
    if not path.is_dir() or any(path.iterdir()):
        raise InputError(f"{path} already exists. Choose another --out, or add --overwrite.")


def write_folder(result: Result, tensor: Tensor, folder: Path, report: bool) -> None:
    """The frames, the saved result and the plots. They appear together, or not at all."""
    from mwcluster.plot import PLOT_KINDS
    from mwcluster.plot.report import all_plots, page

    plots = all_plots(result, tensor)
    with filling(folder) as staging:
        write_frames(result, staging)
        result.save(staging / "result.mwc")
        for kind, image in plots.items():
            (staging / f"{kind}.png").write_bytes(image)
        if report:
            (staging / "report.html").write_text(page(result, plots), encoding="utf-8")
        written = sorted(file.name for file in staging.iterdir())
        earlier_run = (folder / "result.mwc").exists()
    ours = {*(f"{k}.csv" for k in KINDS), *(f"{k}.png" for k in PLOT_KINDS), "report.html"}
    for name in ours - set(written) if earlier_run else ():
        (folder / name).unlink(missing_ok=True)  # or it would pass for a part of this fit
    print(printable(f"Wrote {folder}: {', '.join(written)}"))


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        ""
        if pd.isna(value)
        else f"{value:.4g}"
        if isinstance(value, float)
        else printable(str(value))
    )
