"""The plain record of a fit, which frames, files and figures are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from mwcluster.contract.account import Account
from mwcluster.contract.diagnostics import path_of, path_through
from mwcluster.errors import InputError, PluginError, warn
from mwcluster.models import Model, Modules
from mwcluster.numerics.linkage import nested_path
from mwcluster.numerics.partition import joins_between
from mwcluster.preparation import Preparation
from mwcluster.results.class_tables import ClassTables
from mwcluster.results.findings import Findings
from mwcluster.results.hierarchy import Hierarchy, block_centres
from mwcluster.results.tables import Tables
from mwcluster.slices.grouping import GRAPH
from mwcluster.slices.levels import Levels
from mwcluster.tensor.align import aligned_slices, in_fitted_order
from mwcluster.tensor.annotations import Annotations, no_annotations
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.coerce import as_tensor
from mwcluster.tensor.covariates import set_aside, with_covariates
from mwcluster.tensor.foreign import as_pandas
from mwcluster.tensor.tables import Reading, reread
from mwcluster.typing import Array


@dataclass(frozen=True, eq=False, repr=False)
class Record:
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
        reading: If the data was a table, what each column was taken for. New rows are read alike.
        kind: What kind of data it was taken for; None if nothing depended on that.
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
    reading: Reading | None = None
    _annotations: Annotations | None = None
    _findings: Findings | None = None
    _uncut: Model | None = None
    kind: str | None = None
    _levels: tuple[Levels | None, ...] | None = None
    _finest: Tables | None = None
    _found_by: tuple[str, ...] | None = None
    _account: Account | None = None
    _frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, _frozen(value))
        _frozen(tuple(getattr(self.model, "__dict__", {}).values()))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of slices in each mode of the data."""
        return self.axes.shape

    @property
    def modes(self) -> tuple[str, ...]:
        """The names of the modes."""
        return self.axes.modes

    @property
    def names(self) -> tuple[tuple[str, ...] | None, ...]:
        """For each mode, the names of its slices, or None if they have none."""
        return self.axes.names

    @property
    def annotations(self) -> Annotations:
        """For each mode, a frame of what else was known about its slices."""
        frames = self._annotations or no_annotations(self.shape)
        return tuple(frame.reindex(range(n)) for frame, n in zip(frames, self.shape))

    @property
    def labels(self) -> tuple[Array, ...]:
        """For each mode, an array of its slices' clusters. They count from 0, as they appear."""
        return self.model.labels

    @property
    def n_clusters(self) -> tuple[int, ...]:
        """The number of clusters in each mode."""
        return self.model.n_clusters

    @property
    def core(self) -> Array:
        """The block means of the prepared data; for a decomposition, its weights or its core."""
        core: Array = _frozen(self.model.core)
        return core

    @property
    def factors(self) -> tuple[Array, ...] | None:
        """A decomposition's loadings, with one matrix for each mode. None for a block model."""
        return self.model.factors

    @cached_property
    def modules(self) -> Modules | None:
        """The groups of slices that may overlap; None unless the model is sparse."""
        found: Modules | None = _frozen((self._uncut or self.model).modules())
        if found is not None and (lengths := tuple(map(len, found.loadings))) != self.shape:
            raise PluginError(
                f"The modules of {self.method!r} have loadings for {lengths} slices, and the data "
                f"has {self.shape}."
            )
        return found

    @property
    def explained(self) -> float:
        """The share of the variance that lies between the blocks; for counts, of the deviance."""
        return np.nan if self._findings is None else self._findings.tables.explained()

    def fitted(self) -> Array:
        """The values that the model gives to the cells.

        Returns:
            An array of the data's shape, in the data's own units.

        Examples:
            >>> data = np.array([[1.0, 3.0], [1.0, 3.0], [7.0, 9.0]])
            >>> mw.fit(data, n_clusters=(2, 1)).fitted()
            array([[2., 2.],
                   [2., 2.],
                   [8., 8.]])
        """
        return self.preparation.undo(self.model.fitted())

    def predict(self, slices: Any, mode: int | str = 0, adjust: Any = None) -> Array:
        """Place new slices in the fitted clusters.

        Args:
            slices: New slices, raw, in any form that `fit` takes. Their other modes are matched to
                the fitted ones by name, if both have names. One slice may come without its mode.
            mode: The name or the number of the mode that they belong to.
            adjust: After a fit with `adjust`, the new slices' batches or covariate, unless they
                carry those as an annotation or a column.

        Returns:
            The cluster of each new slice.

        Examples:
            >>> data = np.array([[1.0, 3.0], [1.0, 3.0], [7.0, 9.0]])
            >>> mw.fit(data, n_clusters=(2, 1)).predict([[8, 8], [0, 2]])
            array([1, 0])
        """
        index = self.axes.index(mode)
        new = self._prepared(slices, index, adjust)
        model = self._uncut or self.model
        if self.n_clusters[index] > model.n_clusters[index]:
            assert self._finest is not None
            model = self._finest.predictor(model)
        joins = joins_between(model.labels[index], self.labels[index])
        return np.asarray(joins[model.predict(new, index)])

    def transform(self, slices: Any, mode: int | str = 0, adjust: Any = None) -> Array:
        """Give new slices their scores.

        Args:
            slices: As for `predict`.
            mode: The name or the number of the mode that they belong to.
            adjust: As for `predict`.

        Returns:
            One row per slice, on the prepared scale. It holds the slice's means in the other
            modes' blocks, its affinities to the clusters for `tau`, its memberships for
            `latent_block`, or its scores on a decomposition's components.

        Examples:
            >>> data = np.array([[1.0, 3.0], [1.0, 3.0], [7.0, 9.0]])
            >>> mw.fit(data, n_clusters=(2, 1)).transform([[8, 6], [0, 2]])
            array([[7.],
                   [1.]])
        """
        index = self.axes.index(mode)
        return self.model.transform(self._prepared(slices, index, adjust), index)

    def linkage(self, mode: int | str = 0) -> Array:
        """How a mode's slices and clusters merge, as a SciPy linkage matrix over the slices.

        Every level in `frame("levels")` is a cut of it. A path method gives its own order of
        fusion. For any other, the clusters of the finest level form at height 0, and the heights
        of their merges are Ward's distances on `points(mode)`.

        Args:
            mode: The mode's name or number.

        Returns:
            One row per merge, for the functions of `scipy.cluster.hierarchy`.

        Examples:
            >>> data = mw.simulate.block_tensor((30, 20), 3, random_state=0).data
            >>> mw.fit(data, random_state=0).linkage(0).shape
            (29, 4)
        """
        return self.hierarchy(self.axes.index(mode)).linkage()

    def points(self, mode: int | str = 0) -> Array:
        """A mode's slices as points, where the method compares them. Silhouettes are of these.

        Args:
            mode: The mode's name or number.

        Returns:
            One row per slice, with at most 50 coordinates.

        Examples:
            >>> data = mw.simulate.block_tensor((30, 20), 3, random_state=0).data
            >>> mw.fit(data, random_state=0).points(0).shape
            (30, 3)
        """
        points = self.known_points(self.axes.index(mode))
        if points is None:
            raise InputError(
                "This result was saved without its slices' points. Fit the data again."
            )
        return points

    def known_points(self, position: int) -> Array | None:
        """The points of the mode at a position from 0; None if an early file lacks them."""
        if self._findings is not None:
            return self._findings.points[position]
        points = (self._uncut or self.model).own_points(position)
        return points if points is not None and points.shape[1] else None

    def hierarchy(self, position: int) -> Hierarchy:
        """The tree of the mode at a position from 0. A cut keeps the tree that it came from."""
        model = self._uncut or self.model
        points = self.known_points(position)
        if points is None:
            points = block_centres(model, position)[model.labels[position]]
        labels = model.labels[position]
        levels = self._levels_of(position)
        course = path_through(self.diagnostics, self.params, position)
        if course is None:
            if levels is None:
                return Hierarchy(labels, points)
            return Hierarchy(levels.finest, points, merges=list(levels.merges))
        if levels is None or levels.sizes[-1] == model.n_clusters[position]:
            return Hierarchy(labels, points, course)
        heights, steps = nested_path(*course, labels)
        height = heights[steps.max(axis=1) + 1 == levels.sizes[-1]].max()
        return Hierarchy(levels.finest, points, (heights, steps, height))

    @property
    def _class_tables(self) -> ClassTables | None:
        """The findings' tables, if they are about variables and their levels."""
        tables = self._findings and self._findings.tables
        return tables if isinstance(tables, ClassTables) else None

    def _features(self, position: int) -> tuple[Array, Sequence[str]]:
        """What profiles and markers run along: each one's slice of a mode, and its name."""
        if self._class_tables and position == self._class_tables.variable_mode:
            return self._class_tables.features()
        return np.arange(self.shape[position]), self.axes.labelled(position)

    def _levels_of(self, position: int) -> Levels | None:
        """The levels of the mode at a position from 0. An earlier format has none."""
        return self._levels[position] if self._levels else None

    def _modes_found_by_others(self) -> list[str]:
        """The modes whose labels are not the method's own."""
        return [name for d, name in enumerate(self.modes) if self._finder(d) != self.method]

    def _finder(self, position: int) -> str:
        """What gave the labels of the mode at a position from 0."""
        fitted = (self._uncut or self.model).n_clusters[position]
        if self.n_clusters[position] > fitted and not path_of(self.diagnostics):
            return GRAPH
        return self._found_by[position] if self._found_by else self.method

    def to_tensorly(self) -> Any:
        """A decomposition as an object of tensorly.

        Returns:
            A CPTensor or a TuckerTensor, without any mean that `center` took out.

        Examples:
            >>> data = mw.simulate.cp_tensor((20, 15, 10), random_state=0).data
            >>> mw.fit(data, "hopca", random_state=0).to_tensorly().rank
            2
        """
        converted = self.model.to_tensorly()
        if converted is None:
            raise InputError(f"This fit of {self.method!r} has no components to convert.")
        return converted

    def same_data(self, data: Any) -> Tensor:
        """The data that was fitted, as a Tensor. A table is read as it was for the fit."""
        data = as_pandas(data)
        is_table = isinstance(data, pd.DataFrame)
        tensor = reread(data, self.reading) if is_table and self.reading else None
        tensor = tensor or as_tensor(data)
        for name in set(self.annotations[0]) - set(self.names[1] or ()):
            tensor = set_aside(tensor, name, "set aside for the fit")
        return in_fitted_order(tensor, self.axes)

    def _prepared(self, slices: Any, mode: int, adjust: Any) -> Tensor:
        tensor = aligned_slices(slices, self.axes, mode, self.reading)
        if adjust is not None:
            steps = [step.partition(":") for step in self.preparation.settings(self.axes)]
            names = [name for step, _, name in steps if step == "adjust"]
            if not names:
                raise InputError("This fit was not adjusted, so its new slices need no `adjust`.")
            values = [adjust] * tensor.shape[mode] if np.isscalar(adjust) else adjust
            values = pd.Series(values) if isinstance(values, list) else values
            tensor, _ = with_covariates(tensor, values, mode, names[0])
        if n_empty := int((tensor.slice_counts(mode) < 0.5).sum()):
            warn(f"{n_empty} new slice(s) have no data, so what is given for them is a guess.")
        return self.preparation.apply_to_new(tensor, mode)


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
    elif is_dataclass(value) and type(value).__module__.startswith("mwcluster."):
        _frozen(tuple(vars(value).values()))
    return value
