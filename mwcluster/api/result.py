"""The result of a fit as users meet it: the same class for every method."""

from __future__ import annotations

import os
from typing import IO, TYPE_CHECKING, Any

import pandas as pd

from mwcluster.io import saved
from mwcluster.io.export import export
from mwcluster.preparation import Preparation
from mwcluster.results import annotating, cutting, procedure, summary
from mwcluster.results.added import frame_of
from mwcluster.results.agreement import agreement
from mwcluster.results.record import FrozenDict as FrozenDict
from mwcluster.results.record import Record
from mwcluster.results.recording import record_of
from mwcluster.tuning.tuner import Outcome, Tuner

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Record):
    """A fitted model and the record of its choice. It is immutable, and does not hold the data.

    Every method gives this same class. Get one from `fit`, `tune` or `load`.

    Attributes:
        method: The name of the method.
        criterion: The name of the criterion that chose this fit.
        notes: Sentences on how the data was read and prepared, and how the fit was chosen.
        kind: What the data was taken for: "measurements", "counts", "network" or "mixed". It is
            None if the kind was not declared, and nothing depended on a guess.
        params: The parameters as given or chosen. With them, `fit` gives this fit again.
        objective: The method's own objective.
        history: The objective after each iteration.
        converged: Whether the solver met its tolerance.
        diagnostics: What else the method reports. Its page in the manual lists the keys.
        loglik: The log-likelihood of the observed cells.
        df: The degrees of freedom that BIC charges.
        score: What the criterion made of the fit. Lower is better.
        reading: If the data was a table, what each of its columns was taken for.
        model: The `Model`, which holds the labels and the fitted values.

    Examples:
        >>> data = mw.simulate.block_tensor((8, 6), 2, noise=0.1, random_state=0).data
        >>> result = mw.fit(data, n_clusters=2, random_state=0)
        >>> result.labels[1]
        array([0, 0, 1, 0, 0, 0])
        >>> result.core.round(1)
        array([[-1.9,  1.3],
               [-2.8,  2.1]])
    """

    @classmethod
    def of(cls, outcome: Outcome, tuner: Tuner) -> Result:
        """The result of one of a criterion's runs, on the data as the tuner has it."""
        return record_of(cls, outcome, tuner, Preparation(), (), {}, tuner.tensor)

    def frame(self, kind: str = "clusters") -> pd.DataFrame:
        """One part of the result as a tidy data frame.

        Args:
            kind: "clusters", "slices", "modes", "levels", "borders", "memberships", "blocks",
                "markers", "block_markers", "profiles", "variables", "scores", "loadings",
                "components", "modules", "path", "tuning" or "summary"; or one that a plugin adds,
                such as "overlaps". The manual explains their columns.

        Returns:
            A new frame. A kind that does not apply to the method has its columns but no rows.

        Examples:
            >>> result = mw.fit(mw.datasets.load_serology(), random_state=0)
            >>> result.frame("clusters").tail(2)
                     mode  index   name  cluster
            453  receptor      9  FcR3A        2
            454  receptor     10  FcR3B        2
        """
        return frame_of(self, kind)

    def cut(self, n_clusters: Any) -> Result:
        """The result at another level, cut from `linkage` without fitting again.

        It reaches every level in `frame("levels")`, and any number of clusters below the finest.

        Args:
            n_clusters: One number for all modes, one for each, or a mapping from mode. A mode
                with None, or that a mapping leaves out, keeps its clusters.

        Returns:
            A result whose blocks are the plain means of the data under the new clusters.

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

    def annotate(self, target: Any, key: str = "cluster", mode: int | str | None = None) -> None:
        """Write the labels and the levels beside the data, in place, as scanpy's tools do.

        Rows are matched to slices by name, and one that was not fitted gets no label.

        Args:
            target: An AnnData, whose `obs` and `var` get them; or a pandas data frame.
            key: The name of the labels' column. A level with 5 clusters goes to `key_5`.
            mode: The mode that a data frame's rows belong to. By default it is the first.

        Examples:
            >>> table = pd.DataFrame([[1, 3], [1, 3], [7, 9]], index=["a", "b", "c"])
            >>> mw.fit(table, n_clusters=(2, 1)).annotate(table)
            >>> table["cluster"].tolist()
            ['0', '0', '1']
        """
        annotating.annotate(self, target, key, mode)

    def plot(self, kind: str | None = None, data: Any = None, **options: Any) -> Figure:
        """Draw the result.

        Args:
            kind: "data", "blocks", "profiles", "scores", "levels", "dendrogram", "tuning",
                "path", "loadings", "variance", "variables", "curves", "modules" or "overlaps"; or
                one that a plugin adds. The default is "data" if that is given, and otherwise the
                blocks or the loadings; for mixed data, the profiles; for data over time, the
                curves; and for the method `modules`, those.
            data: The data that was fitted, as it was given to `fit`.
            **options: The plot's own options, which the manual's page on results lists. With
                `figure`, it is drawn on a matplotlib figure of yours.

        Returns:
            The matplotlib figure.

        Examples:
            >>> data = mw.datasets.load_serology()
            >>> figure = mw.fit(data, random_state=0).plot("data", data, dendrogram=True)
            >>> figure.savefig("serology.pdf")
        """
        from mwcluster.plot import plot

        return plot(self, kind, data, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to one file, which `mw.load` opens.

        Args:
            path: By convention it ends in .mwc. If the write fails, an earlier file stays whole.

        Examples:
            >>> mw.fit(mw.datasets.load_serology(), random_state=0).save("serology.mwc")
        """
        saved.save(self, path)

    def export(self, path: str | os.PathLike[str], mode: int | str | None = None) -> None:
        """Write the frames for other programs.

        Args:
            path: A name that ends in .xlsx or .rds gets all the frames, and one in .csv or .tsv
                the clusters alone. One in .gmt gets the modules, or else the clusters, as sets for
                enrichment tools. Any other is a folder, with one CSV file for each frame.
            mode: The mode whose slices a .gmt file lists. By default it is the longest.

        Examples:
            >>> mw.fit(mw.datasets.load_serology(), random_state=0).export("clusters.csv")
            >>> list(pd.read_csv("clusters.csv"))
            ['mode', 'index', 'name', 'cluster']
        """
        export(self, path, mode)

    def report(self, path: str | os.PathLike[str], data: Any = None, groups: Any = None) -> None:
        """Write one self-contained HTML page with the summary, the plots and the clusters.

        Args:
            path: The file to write.
            data: The data that was fitted. With it, the page opens with the heat map.
            groups: Known groups to compare the clusters with, as for `agreement`.

        Examples:
            >>> data = mw.simulate.block_tensor((30, 20), 2, random_state=0).data
            >>> mw.fit(data, random_state=0).report("fit.html", data)
        """
        from mwcluster.plot.report import write_report

        write_report(self, path, data, groups)

    def to_r(self, kind: str | None = None) -> Any:
        """The result as an R object, through rpy2. It counts from 1.

        Args:
            kind: One of the kinds of `frame`, or None for the whole result.

        Returns:
            An R data.frame, or the object that the R package's `mw_fit` returns.

        Examples:
            >>> result = mw.fit(mw.datasets.load_serology(), random_state=0)
            >>> list(result.to_r("modes").colnames)
            ['mode', 'n_clusters', 'silhouette', 'separated', 'found_by']
        """
        from mwcluster_r import to_r

        return to_r(self, kind)

    def summary(self) -> str:
        """A readable account of the fit and of each cluster.

        Returns:
            The text of `print(result)`, with each cluster's size, members and markers.

        Examples:
            >>> text = mw.fit(mw.datasets.load_serology(), random_state=0).summary()
            >>> text.splitlines()[1]
            'data       438 sample x 6 antigen x 11 receptor'
        """
        return summary.full_text(self)

    def procedure(self) -> str:
        """A paragraph for a paper's methods section, which says how this fit was made.

        Returns:
            The paragraph, a blank line, and the references that it cites, one on each line.

        Examples:
            >>> text = mw.fit(mw.datasets.load_serology(), random_state=0).procedure()
            >>> "Traag" in text
            True
        """
        return procedure.text(self)

    def __repr__(self) -> str:
        return summary.short_text(self)

    def _repr_html_(self) -> str:
        return summary.html(self)


def load(path: str | os.PathLike[str] | IO[bytes]) -> Result:
    """Open a saved result. The plugin that made it need not be installed.

    Args:
        path: A file that `Result.save` wrote, in this release or an earlier one; or its stream.

    Returns:
        The result, as it was saved.

    Examples:
        >>> data = mw.simulate.block_tensor((30, 20), (3, 2), random_state=1).data
        >>> mw.fit(data, random_state=0).save("fit.mwc")
        >>> mw.load("fit.mwc").n_clusters
        (3, 2)
    """
    return saved.read_record(path, Result)
