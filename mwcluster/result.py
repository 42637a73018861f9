"""The result of a fit: the same class for every method."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from mwcluster import frames, summary
from mwcluster.errors import InputError, unknown
from mwcluster.markers import find_markers
from mwcluster.models import Decomposition, Model, PoissonBlocks
from mwcluster.numerics.borders import standing_apart
from mwcluster.numerics.scores import Projection
from mwcluster.numerics.slices import Placement
from mwcluster.preparation import Center, Preparation, Robust, Scale
from mwcluster.tensor.align import aligned_slices
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mwcluster.candidate import Candidate
    from mwcluster.tuning.tuner import Outcome, Tuner

_OWN_ARRAYS = (Model, Placement, Projection, Preparation, Center, Scale, Robust)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A fitted model and the record of its choice. It is immutable, and does not hold the data.

    Attributes:
        method, criterion: The names of what made it.
        model: The labels and fitted values, which the members below read.
        axes: The data's shape and names.
        params: The method's parameters as given or chosen, with the seed.
        objective, history, converged: The solver's objective, its course, and how it ended.
        diagnostics: What else the method reports; its page in the manual lists the keys.
        loglik, df, n_observed, score: What the criterion saw, and what it made of it.
        notes: Sentences on how the data was read and prepared, and how the fit was chosen.
        preparation: The steps that were taken. `model` and `core` are on the scale after them.
    """

    method: str
    criterion: str
    model: Model
    axes: Axes
    params: Mapping[str, Any]
    objective: float
    history: Array
    converged: bool
    diagnostics: Mapping[str, Any]
    loglik: float
    df: float
    n_observed: int
    score: float
    _tuning: pd.DataFrame
    _markers: Array | None
    notes: tuple[str, ...] = ()
    preparation: Preparation = field(default_factory=Preparation)
    _gaps: Array | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, _frozen(value))

    @classmethod
    def of(
        cls, outcome: Outcome, tuner: Tuner, preparation: Preparation, notes: Sequence[str]
    ) -> Result:
        """The result of a search on prepared data. `notes` say what happened before it."""
        best, tensor = outcome.best, tuner.tensor
        model = best.model.canonical()
        counts = isinstance(model, PoissonBlocks)
        params = {**tuner.method.settings(), **best.params, "random_state": tuner.seed}
        if preparation:
            params["prepare"] = preparation.settings(tensor.axes)
        return cls(
            method=tuner.method.name,
            criterion=tuner.criterion,
            model=model,
            axes=tensor.axes,
            params=_copied(params),
            objective=float(best.objective),
            history=np.array(best.history, dtype=np.float64),
            converged=bool(best.converged),
            diagnostics=_copied({**outcome.notes, **best.details, **best.diagnostics}),
            loglik=float(best.loglik),
            df=float(best.df),
            n_observed=tensor.n_observed,
            score=outcome.trial.score,
            _tuning=frames.tuning_frame(outcome, tensor.ndim),
            _markers=find_markers(tensor, model.labels) if counts else None,
            notes=(*notes, *outcome.remarks),
            preparation=preparation,
            _gaps=_gaps_of(best, tensor) if model.partitions_first else None,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.axes.shape

    @property
    def modes(self) -> tuple[str, ...]:
        return self.axes.modes

    @property
    def names(self) -> tuple[tuple[str, ...] | None, ...]:
        return self.axes.names

    @property
    def labels(self) -> tuple[Array, ...]:
        """Each slice's cluster, an array a mode; from 0, numbered by first appearance."""
        return self.model.labels

    @property
    def n_clusters(self) -> tuple[int, ...]:
        return self.model.n_clusters

    @property
    def core(self) -> Array:
        """The block means of the prepared data; for a decomposition, its weights or its core."""
        core: Array = _frozen(self.model.core)
        return core

    @property
    def factors(self) -> tuple[Array, ...] | None:
        """A decomposition's loadings, a matrix a mode. None for a block model."""
        return self.model.factors

    def fitted(self) -> Array:
        """The fitted array, in the data's own units."""
        return self.preparation.undo(self.model.fitted())

    def predict(self, slices: Any, mode: int | str = 0) -> Array:
        """The clusters of new slices of `mode`, which are given raw, as the fitted data was."""
        index = self.axes.index(mode)
        return self.model.predict(self._prepared(slices, index), index)

    def transform(self, slices: Any, mode: int | str = 0) -> Array:
        """Scores of new, raw slices of `mode`, a row each, on the prepared scale."""
        index = self.axes.index(mode)
        return self.model.transform(self._prepared(slices, index), index)

    def frame(self, kind: str = "clusters") -> pd.DataFrame:
        """A tidy data frame.

        The kinds are clusters, modes, blocks, loadings, components, markers, path, tuning and
        summary. One that does not apply to the method has its usual columns and no rows.
        """
        if kind not in frames.KINDS:
            raise unknown("frame", kind, frames.KINDS)
        return frames.KINDS[kind](self)

    def linkage(self, mode: int | str = 0) -> Array:
        """For a path method, a mode's dendrogram as a SciPy linkage matrix."""
        from mwcluster.numerics.linkage import path_linkage

        if "path" not in self.diagnostics:
            raise InputError(f"The method {self.method!r} follows no path, so has no dendrogram.")
        path = self.diagnostics["path"]
        return path_linkage(path["heights"], path["labels"][self.axes.index(mode)])

    def to_tensorly(self) -> Any:
        """A decomposition as tensorly's CPTensor or TuckerTensor."""
        if not isinstance(self.model, Decomposition) or not self.core.size:
            raise InputError(f"This fit of {self.method!r} has no components to convert.")
        return self.model.to_tensorly()

    def plot(self, kind: str | None = None, data: Any = None, **options: Any) -> Figure:
        """A figure: data, blocks, tuning, path, dendrogram, loadings or variance.

        By default, the reordered data if it is given, and otherwise the blocks or the loadings.
        The data and the blocks are on the prepared scale, unless you pass `scale="raw"`.
        """
        from mwcluster.plot import plot

        return plot(self, kind, data, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to one file, which `mw.load` opens."""
        from mwcluster.io.saved import save

        save(self, path)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the frames to a folder of CSV files, or to one .xlsx or .rds file."""
        from mwcluster.io.export import export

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

    def _prepared(self, slices: Any, mode: int) -> Tensor:
        return self.preparation.apply_to_new(aligned_slices(slices, self.axes, mode), mode)


def _gaps_of(fit: Candidate, tensor: Tensor) -> Array:
    """One row per mode: its mean silhouette, and 1 if its clusters have gaps between them."""
    rows = []
    for mode, (labels, k) in enumerate(zip(fit.model.labels, fit.model.n_clusters)):
        if k in (1, len(labels)):  # nothing to measure, so the pass over the data is saved
            rows.append((np.nan, False))
            continue
        seen = tensor.slice_counts(mode) > 0
        rows.append(standing_apart(fit.embedding(tensor, mode)[seen], labels[seen]))
    return np.array(rows, dtype=np.float64)


class FrozenDict(dict[str, Any]):
    """A dict that cannot be changed, and that pickles, which a mapping proxy does not."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A Result is immutable. Change a copy: dict(result.params).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, Mapping):
        return FrozenDict({key: _frozen(item) for key, item in value.items()})
    elif type(value) in (tuple, list) and not (value and isinstance(value[0], str)):
        return tuple(map(_frozen, value))
    elif is_dataclass(value) and isinstance(value, _OWN_ARRAYS):
        _frozen(tuple(vars(value).values()))
    return value


def _copied(value: Any) -> Any:
    """Arrays of our own, since freezing must not reach those that the caller passed."""
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    if type(value) in (tuple, list):
        return tuple(map(_copied, value))
    if hasattr(value, "as_setting"):  # a parameter object's plain form, which can be saved
        return value.as_setting()
    return value.copy() if isinstance(value, np.ndarray) else value
