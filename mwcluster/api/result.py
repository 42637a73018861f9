"""The result of a fit as users meet it: the same class for every method."""

from __future__ import annotations

import os
from typing import IO, TYPE_CHECKING, Any

import pandas as pd

from mwcluster.errors import unknown
from mwcluster.io import saved
from mwcluster.io.export import export
from mwcluster.results import frames, summary
from mwcluster.results.record import FrozenDict as FrozenDict
from mwcluster.results.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Record):
    """A fitted model and the record of its choice. It is immutable, and does not hold the data.

    `Record` has its attributes, its labels and its predictions. This adds the frames, the text,
    the plots and the files.
    """

    def frame(self, kind: str = "clusters") -> pd.DataFrame:
        """A tidy data frame.

        The kinds are clusters, modes, memberships, blocks, loadings, components, markers, path,
        tuning and summary. One that does not apply has its usual columns and no rows.
        """
        if kind not in frames.KINDS:
            raise unknown("frame", kind, frames.KINDS)
        return frames.KINDS[kind](self)

    def plot(self, kind: str | None = None, data: Any = None, **options: Any) -> Figure:
        """A figure: data, blocks, tuning, path, dendrogram, loadings or variance.

        By default, the reordered data if it is given, and otherwise the blocks or the loadings.
        The data and the blocks are on the prepared scale, unless you pass `scale="raw"`.
        """
        from mwcluster.plot import plot

        return plot(self, kind, data, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to one file, which `mw.load` opens."""
        saved.save(self, path)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the frames to a folder of CSV files, or to one .xlsx or .rds file."""
        export(self, path)

    def report(self, path: str | os.PathLike[str], data: Any = None) -> None:
        """Write one self-contained HTML page with the summary, the plots and the clusters."""
        from mwcluster.plot.report import write_report

        write_report(self, path, data)

    def to_r(self, kind: str | None = None) -> Any:
        """Through rpy2: a frame as an R data.frame, or all of it as the R package's object."""
        from mwcluster_r import to_r

        return to_r(self, kind)

    def summary(self) -> str:
        """A readable account of the fit and of each cluster."""
        return summary.full_text(self)

    def __repr__(self) -> str:
        return summary.short_text(self)

    def _repr_html_(self) -> str:
        return summary.html(self)


def load(path: str | os.PathLike[str] | IO[bytes]) -> Result:
    """Open a saved result. The plugin that made it need not be installed."""
    return saved.read_record(path, Result)
