"""The result of a fit as users meet it: the same class for every method."""

from __future__ import annotations

import os
from typing import IO, TYPE_CHECKING, Any

import pandas as pd

from mwcluster.errors import unknown
from mwcluster.io import saved
from mwcluster.io.export import export
from mwcluster.results import cutting, frames, summary
from mwcluster.results.agreement import agreement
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

    def cut(self, n_clusters: Any) -> Result:
        """The result with fewer clusters, cut from `linkage` without fitting again.

        Args:
            n_clusters: One number for all modes, one for each, or a mapping from mode. A mode
                with None, or that a mapping leaves out, keeps its clusters.

        Returns:
            A result whose blocks are the plain means of the data under the merged clusters.

        Examples:
            >>> data = mw.simulate.block_tensor((30, 20), (4, 2), random_state=0).data
            >>> mw.fit(data, n_clusters=(4, 2), random_state=0).cut({0: 2}).n_clusters
            (2, 2)
        """
        return cutting.cut(self, n_clusters)

    def agreement(self, groups: Any, mode: int | str | None = None) -> pd.DataFrame:
        """A mode's clusters against groups that were known beforehand.

        Args:
            groups: One for each slice; a Series or a mapping from the slices' names; or the name
                of an annotation. "name" stands for the slices' own names. A slice whose group is
                missing is left out.
            mode: The mode's name or number. By default, it is the first that the groups fit.

        Returns:
            The counts of slices, with a row per cluster and a column per group. Its `attrs` hold
            "ari", "nmi", "mode" and "n_missing".

        Examples:
            >>> truth = mw.simulate.block_tensor((30, 20), 2, noise=0.5, random_state=0)
            >>> mw.fit(truth.data, random_state=0).agreement(truth.labels[0]).attrs["ari"]
            1.0
        """
        return agreement(self, groups, mode)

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

    def report(self, path: str | os.PathLike[str], data: Any = None, groups: Any = None) -> None:
        """Write one self-contained HTML page with the summary, the plots and the clusters."""
        from mwcluster.plot.report import write_report

        write_report(self, path, data, groups)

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
