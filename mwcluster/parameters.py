"""Parameters declared as data, so that the core can check, list and tune those of any plugin."""

import dataclasses
import inspect
import math
import numbers
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias, TypeVar, dataclass_transform

import numpy as np
import pandas as pd
from scipy import sparse

from mwcluster.errors import InputError, dimensions, position, unknown
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.coerce import numeric_array
from mwcluster.typing import Table

T = TypeVar("T")

Rule: TypeAlias = Callable[[Any, str, Axes], Any]
"""(value, name, axes) → the value in its one internal form, or InputError. It is idempotent."""


@dataclass(frozen=True)
class Parameter:
    """A parameter's declaration. See `parameter`."""

    rule: Rule
    doc: str
    searched: bool
    portable: bool
    default: Any


def parameter(
    *, default: T, rule: Rule, doc: str, searched: bool = False, portable: bool = True
) -> T:
    """Declare a parameter of a method or a criterion.

    Args:
        default: Its default. If that is None, None is always allowed, and means "choose it".
        rule: Checks a value and puts it in its internal form. This module has the usual rules:
            `Integer`, `Real`, `Choice`, `FLAG`, and `Each` for a value in each mode.
        doc: One or two sentences, for `help`, the listings and R's help page.
        searched: Whether the method's `candidates` walks this parameter's grid itself, perhaps
            with warm starts. Otherwise the core calls it once for each value.
        portable: Whether the value asks for the same model on another sample of the same data.

    Returns:
        A field, to be assigned to an annotated name in the class's body.

    Examples:
        >>> from mwcluster.parameters import Integer
        >>> class Mine(mw.Method):
        ...     name = "mine"
        ...     n_init: int = mw.parameter(default=3, rule=Integer(), doc="The number of starts.")
        >>> Mine(n_init=5).settings()
        {'n_init': 5}
    """
    declared = Parameter(rule, doc, searched, portable, default)
    return dataclasses.field(default=default, metadata={"parameter": declared})


@dataclass_transform(field_specifiers=(parameter, dataclasses.field), eq_default=False)
class Configurable:
    """A class whose annotated attributes are its constructor's arguments, and only stored."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclass(cls, eq=False, repr=not hasattr(cls, "get_params"))
        cls.__doc__ = _with_arguments(cls.__doc__ or "", cls._argument_docs())

    @classmethod
    def _argument_docs(cls) -> dict[str, str]:
        """What the class's docstring says about each argument of its constructor."""
        docs = {}
        for name, declared in cls.parameters().items():
            docs[name] = declared.doc
            if declared.default is not None:
                docs[name] += f" The default is `{declared.default!r}`."
        return docs

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """The declared parameters, by name."""
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return {f.name: f.metadata["parameter"] for f in fields if "parameter" in f.metadata}

    def settings(self) -> dict[str, Any]:
        """The values of the declared parameters."""
        return {name: getattr(self, name) for name in self.parameters()}

    def replace(self, /, **changes: Any) -> Self:
        """A copy with other values."""
        known = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        if unexpected := changes.keys() - known:
            raise unknown("parameter", min(unexpected), known)
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def resolved(self, axes: Axes) -> Self:
        """A copy whose values are checked against the data, and in their internal form."""
        return self.replace(**{n: self.checked(n, v, axes) for n, v in self.settings().items()})

    @classmethod
    def checked(cls, name: str, value: Any, axes: Axes) -> Any:
        """One value in its internal form."""
        declared = cls.parameters()[name]
        if value is None and declared.default is None:
            return None
        return declared.rule(value, name, axes)


def _with_arguments(docstring: str, arguments: Mapping[str, str]) -> str:
    """The docstring with a section on the arguments, unless its author has written one."""
    if not arguments or "Args:" in docstring:
        return docstring
    entries = [
        textwrap.fill(f"{name}: {text}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, text in arguments.items()
    ]
    description, heading, examples = inspect.cleandoc(docstring).partition("\n\nExamples:")
    return "\n".join([description, "", "Args:", *entries]) + heading + examples


def is_sequence(value: Any) -> bool:
    """Whether a value holds several: a list, a tuple, a range or a one-dimensional array."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


@dataclass(frozen=True)
class Real:
    """A finite number from `low` to `high`."""

    low: float = 0.0
    high: float = math.inf

    def __call__(self, value: Any, name: str, axes: Axes) -> float:
        if not isinstance(value, numbers.Real) or isinstance(value, bool):
            raise InputError(f"`{name}` must be a number, not {value!r}.")
        if not (math.isfinite(value) and self.low <= float(value) <= self.high):
            top = f" and at most {self.high:g}" if self.high < math.inf else ""
            raise InputError(f"`{name}` must be finite, at least {self.low:g}{top}, not {value}.")
        return float(value)


@dataclass(frozen=True)
class Integer:
    """A whole number of at least `low`. 3.0 will do, since that is how R writes 3."""

    low: int = 1

    def __call__(self, value: Any, name: str, axes: Axes) -> int:
        if not Real(self.low)(value, name, axes).is_integer():
            raise InputError(f"`{name}` must be a whole number, not {value}.")
        return int(value)


class Choice:
    """One of a few names, or flags."""

    def __init__(self, *options: str | bool | None) -> None:
        self.options = options

    def __call__(self, value: Any, name: str, axes: Axes) -> Any:
        if not isinstance(value, str | bool | np.bool_ | None) or value not in self.options:
            raise unknown(f"`{name}`", value, map(str, self.options))
        return self.options[self.options.index(value)]


FLAG = Choice(True, False)


@dataclass(frozen=True)
class Each:
    """A value for each mode, given as one for all, a sequence or a mapping. `rest` fills gaps."""

    rule: Rule
    rest: Any = None

    def __call__(self, value: Any, name: str, axes: Axes) -> tuple[Any, ...]:
        several = isinstance(value, Mapping) or is_sequence(value)
        values = axes.by_mode(value, name) if several else [value] * len(axes.shape)
        return tuple(self.rest if v is None else self.rule(v, name, axes) for v in values)


class Start(Choice):
    """The name of a way to start, or labels of any type for each mode."""

    def __call__(self, value: Any, name: str, axes: Axes) -> Any:
        if not isinstance(value, Mapping | list | tuple | np.ndarray):
            return super().__call__(value, name, axes)
        return as_labels(value, name, axes)


def as_labels(value: Any, name: str, axes: Axes) -> tuple[Any, ...]:
    """The rule for a partition of every mode: our own copy, as integers from 0."""
    labels = [np.asarray(given) for given in axes.by_mode(value, name)]
    for z, n, mode in zip(labels, axes.shape, axes.modes):
        if z.shape != (n,) or pd.isna(z).any():
            raise InputError(f"`{name}` needs a label for each of the {n} slices of {mode!r}.")
    return tuple(pd.factorize(z)[0] for z in labels)


def some_modes(value: Any, name: str, axes: Axes) -> tuple[str, ...]:
    """The rule for a choice of modes, one or several, by name or number: their names."""
    modes = value if is_sequence(value) else [value]
    return tuple(axes.modes[axes.index(mode)] for mode in modes)


def matrix_a_mode(value: Any, name: str, axes: Axes) -> list[Any]:
    """One entry per mode, for a parameter whose entries are matrices or names."""
    if isinstance(value, Mapping | list | tuple) or getattr(value, "ndim", 0) == 3:
        return axes.by_mode(value, name)
    if not isinstance(value, str):
        raise InputError(
            f"`{name}` must be a name, or have an entry for each mode: [Q, None, ...]."
        )
    return [value] * len(axes.shape)


def symmetric_matrix(value: Any, name: str, axes: Axes, mode: int) -> Table:
    """Our own copy of a finite symmetric matrix over a mode's slices, dense or sparse as given."""
    n = axes.shape[mode]
    what = f"`{name}` for {axes.modes[mode]!r}"
    matrix = value if sparse.issparse(value) else numeric_array(value)
    if matrix.shape != (n, n):
        raise InputError(f"{what} must be a {n} x {n} matrix, not {dimensions(matrix.shape)}.")
    listed = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    if not np.isfinite(listed.data).all():
        raise InputError(f"{what} must be finite.")
    skew = abs(listed - listed.T).tocoo()
    if (uneven := skew.data > 1e-10 * np.abs(listed.data).max(initial=0.0)).any():
        cell = position(index[uneven.argmax()] for index in skew.coords)
        raise InputError(f"{what} must be symmetric, and is not at {cell}.")
    return listed if sparse.issparse(value) else listed.toarray()


def cluster_counts(value: Any, name: str, axes: Axes) -> tuple[int | None, ...]:
    """The rule for `n_clusters`: for each mode a count, None to choose it, or "all" slices."""

    def count(k: Any, name: str, axes: Axes) -> Any:
        return Choice("all")(k, name, axes) if isinstance(k, str) else Integer()(k, name, axes)

    counts = [n if k == "all" else k for k, n in zip(Each(count)(value, name, axes), axes.shape)]
    for k, n, mode in zip(counts, axes.shape, axes.modes):
        if k is not None and k > n:
            raise InputError(
                f"`{name}` asks for {k} clusters in {mode!r}, which has {n} slices. Ask for at "
                f"most {n}."
            )
    return tuple(counts)


_N_CLUSTERS = (
    "The number of clusters: one for all modes, one for each, or a mapping from mode. None chooses "
    "it, a range chooses within it, and 'all' leaves the mode unclustered."
)


def n_clusters_parameter(doc: str = _N_CLUSTERS, searched: bool = True) -> Any:
    """The usual declaration of `n_clusters`, a parameter whose name the core knows."""
    return parameter(default=None, rule=cluster_counts, doc=doc, searched=searched)


def separate_modes_parameter() -> Any:
    """The declaration of `separate_modes`, for a method that lets `graph` label some modes.

    It takes their labels from `search.views[mode].grouping`, and says so in `own_grouping`.
    """
    doc = "Modes whose labels are those of the method `graph`, and are held during the fit."
    return parameter(default=None, rule=some_modes, doc=doc)


def node_modes(value: Any, name: str, axes: Axes) -> tuple[str, ...] | None:
    """The rule for `shared_modes`: two modes, or True for the two that list the same slices."""
    if isinstance(value, bool | np.bool_):
        if not value:
            return None
        listed = [sorted(axes.labelled(mode)) for mode in range(len(axes.shape))]
        value = [mode for mode, own in zip(axes.modes, listed) if listed.count(own) > 1]
        value = axes.modes if len(axes.modes) == 2 else value
    modes = some_modes(value, name, axes)
    if len(modes) != 2 or modes[0] == modes[1]:
        raise InputError(f"`{name}` must name two modes that list the same slices.")
    return modes


def shared_modes_parameter() -> Any:
    """The declaration of `shared_modes`. The core does the work, for any method that has it."""
    doc = "Two modes of a network that get one set of clusters; True finds them."
    return parameter(default=None, rule=node_modes, doc=doc)
