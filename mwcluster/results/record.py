"""The plain record of a fit, which frames, files and figures are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from mwcluster.contract.diagnostics import path_of
from mwcluster.errors import InputError
from mwcluster.models import Model
from mwcluster.numerics.linkage import path_linkage
from mwcluster.preparation import Preparation
from mwcluster.tensor.align import aligned_slices
from mwcluster.tensor.annotations import Annotations, no_annotations
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.tables import Reading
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

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, _frozen(value))
        _frozen(tuple(getattr(self.model, "__dict__", {}).values()))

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
    def annotations(self) -> Annotations:
        """For each mode, a frame of what else was known about its slices."""
        frames = self._annotations or no_annotations(self.shape)
        return tuple(frame.reindex(range(n)) for frame, n in zip(frames, self.shape))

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

    def linkage(self, mode: int | str = 0) -> Array:
        """For a path method, a mode's dendrogram as a SciPy linkage matrix."""
        path = path_of(self.diagnostics)
        if path is None:
            raise InputError(f"The method {self.method!r} follows no path, so has no dendrogram.")
        return path_linkage(path["heights"], path["labels"][self.axes.index(mode)])

    def to_tensorly(self) -> Any:
        """A decomposition as tensorly's CPTensor or TuckerTensor."""
        converted = self.model.to_tensorly()
        if converted is None:
            raise InputError(f"This fit of {self.method!r} has no components to convert.")
        return converted

    def _prepared(self, slices: Any, mode: int) -> Tensor:
        return self.preparation.apply_to_new(
            aligned_slices(slices, self.axes, mode, self.reading), mode
        )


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
