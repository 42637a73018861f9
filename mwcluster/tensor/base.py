"""The operations through which every method reads its data."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from mwcluster.base.limits import format_bytes, require_memory
from mwcluster.errors import InputError, dimensions, printable, warn
from mwcluster.numerics import products
from mwcluster.tensor.annotations import Annotations, no_annotations, with_annotations
from mwcluster.tensor.axes import Axes, Names
from mwcluster.tensor.cells import cells_where, first_cell
from mwcluster.tensor.selection import positions_of
from mwcluster.tensor.variables import Variable, as_frame
from mwcluster.typing import Array, Cells, Map, Table

if TYPE_CHECKING:
    from mwcluster.tensor.sparse import SparseTensor
    from mwcluster.tensor.tables import Reading

R = TypeVar("R")

_DOMINANT_MEAN = 30.0  # in standard deviations; past it, implicit centring loses digits


@dataclass(frozen=True)
class Moments:
    """Summaries of the observed cells. `scatter` is Σ (x − mean)²."""

    mean: float
    scatter: float


MEASUREMENTS = "measurements"
COUNTS = "counts"
NETWORK = "network"
MIXED = "mixed"


@dataclass(frozen=True)
class Kind:
    """What the data is, and why it is taken for that.

    `nodes` are a network's modes of nodes. Mixed data has `variables`, which are the slices of
    `variable_mode`.
    """

    name: str
    reason: str
    nodes: tuple[int, ...] = ()
    is_guess: bool = False
    variables: tuple[Variable, ...] = ()
    variable_mode: int = 1

    @property
    def is_worded(self) -> bool:
        """Whether some of the numbers only stand for words."""
        return any(variable.is_worded for variable in self.variables)


class Parts:
    """What a tensor needs from the modules that are built on this one. The package supplies it."""

    dense: Callable[..., Tensor]
    sparse: Callable[..., SparseTensor]
    compress_if_large: Callable[[SparseTensor], SparseTensor]
    residual: Callable[..., Tensor]
    guess_kind: Callable[[Tensor], Kind]


class Tensor(ABC):
    """An array of order 2 or more, with names and perhaps missing cells. It is never changed.

    Get one from `as_tensor` or `read`. In every product a missing cell counts as 0, and `count`
    says how many cells went into each sum.

    Examples:
        >>> tensor = mw.as_tensor([[1, 2], [3, np.nan], [5, 6]], modes=["gene", "tissue"])
        >>> tensor
        <Tensor 3 gene x 2 tissue; dense, 1 missing>
        >>> labels = [np.array([0, 0, 1]), None]  # sum the genes by cluster, and keep the tissues
        >>> tensor.contract(labels).tolist(), tensor.count(labels).tolist()
        ([[4.0, 2.0], [5.0, 6.0]], [[2.0, 1.0], [1.0, 1.0]])
    """

    storage: ClassVar[str]
    axes: Axes
    observed: Tensor | None = None
    """1 where a cell is observed and 0 where it is missing; None if none is missing."""
    precision: float = float(np.finfo(np.float64).eps)
    """The rounding unit of its products."""
    notes: tuple[str, ...] = ()
    """What was guessed while the data was read."""
    reading: Reading | None = None
    """What each column was taken for, if the data came from a table."""
    known_kind: Kind | None = None
    """The kind, once it has been declared, read or guessed."""
    _annotations: Annotations | None = None

    # What a storage implements.

    @abstractmethod
    def contract(self, maps: Sequence[Map]) -> Array:
        """Contract each mode with a matrix (n × r), sum it by labels, or keep it (None)."""

    @abstractmethod
    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array:
        """For each r, contract the modes outside `keep` with column r of their factors."""

    @abstractmethod
    def gram(self, mode: int, vectors: Array | None = None) -> Array:
        """X Xᵀ for the unfolding X of `mode`, or its product with `vectors`."""

    @property
    @abstractmethod
    def moments(self) -> Moments:
        """The mean and the scatter of the observed cells."""

    def gather(self, function: Callable[[Array, Cells], R]) -> list[R]:
        """`function(values, cells)` for each piece of the data, in one pass.

        A missing cell is NaN. A storage may leave out its zeros.
        """
        return self.to_dense().gather(function)

    def mapped(self, function: Callable[[Array, Cells], Array]) -> Tensor:
        """The tensor of `function(values, cells)`, in the same storage.

        A missing cell is NaN. If the data has zeros, the function must keep them zero.
        """
        return self.to_dense().mapped(function)

    def scaled(self, mode: int, divisors: Array) -> Tensor:
        """Each slice of a mode divided by its own number."""
        return self.mapped(lambda values, cells: values / divisors[cells[mode]])

    def powered(self, power: float) -> Tensor:
        """Each cell that is not 0, raised to a power. The power 0 marks those cells with a 1."""
        if not power:
            return self.mapped(lambda values, cells: np.sign(np.abs(values)))
        return self.mapped(lambda values, cells: values**power)

    def less(self, mode: int, offsets: Array) -> Tensor:
        """Each slice of a mode less its own number. Sparse data does not form the difference."""
        factors = [np.ones((n, 1)) for n in self.shape]
        factors[mode] = offsets[:, None]
        return self.minus(np.ones(1), factors)

    def filled_by(self, guess: Callable[[Cells], Array]) -> Tensor:
        """A complete tensor, whose missing cells take the values `guess(cells)`."""

        def fill(values: Array, cells: Cells) -> Array:
            missing = np.isnan(values)
            complete = values.copy()
            complete[missing] = guess(cells_where(missing, cells))
            return complete

        return self if self.observed is None else self.mapped(fill)

    def slice_squares(self, mode: int, about: Array) -> Array:
        """Σ (x − about[i])² over the observed cells of each slice i of a mode."""
        n = self.shape[mode]

        def add_up(values: Array, cells: Cells) -> Array:
            index = cells[mode]
            present = ~np.isnan(values)
            squares = np.square(np.where(present, values - about[index], 0.0))
            across = tuple(d for d in range(values.ndim) if index.shape[d] == 1)
            sums = [part.sum(axis=across).ravel() for part in (squares, present)]
            return np.array([np.bincount(index.ravel(), part, n) for part in sums])

        squares, n_listed = np.sum(self.gather(add_up), axis=0)
        n_zeros = np.maximum(self.slice_counts(mode) - n_listed, 0.0)
        return np.asarray(squares + n_zeros * np.square(about))

    def scatter_by_slice(self) -> tuple[Array, ...]:
        """For every mode, each slice's sum of squares about the overall mean."""
        mean = self.moments.mean
        return tuple(self.slice_squares(d, np.full(n, mean)) for d, n in enumerate(self.shape))

    def project(self, mode: int, basis: Array) -> Array:
        """The unfolding of a mode times `basis`, which has a row for each cell of a slice."""
        return np.asarray(self.unfolded(mode) @ basis)

    def first_negative(self) -> tuple[int, ...] | None:
        """The position of the first negative cell."""
        return first_cell(self.to_numpy() < 0)

    def first_missing(self) -> tuple[int, ...] | None:
        """The position of the first missing cell."""
        return None if self.observed is None else first_cell(np.isnan(self.to_numpy()))

    def filled(self, weights: Array, factors: Sequence[Array]) -> Tensor:
        """A complete tensor, whose missing cells take the values of a sum of outer products."""
        return self if self.observed is None else self.to_dense().filled(weights, factors)

    def shifted(self, offset: float) -> Tensor:
        """The tensor minus `offset`, subtracted cell by cell if the storage allows."""
        return self.minus(*self._constant(offset))

    def cross_table(self, labels: Sequence[Array], mode: int) -> Table:
        """A mode's slices summed by the other modes' labels: slices × cells.

        Cells that hold nothing may be left out, and the table may be sparse.
        """
        return products.unfold(self.contract(products.all_but(labels, mode)), mode)

    def merged(self, labels: Sequence[Array]) -> SparseTensor:
        """The table of block sums, which lists only the blocks that hold something."""
        return Parts.dense(self.contract(labels)).to_sparse()

    def unfolded(self, mode: int) -> Table:
        """A mode's whole unfolding, as something to multiply: `table @ m` and `table.T @ m`."""
        return self.nonzeros().unfolded(mode)

    def affinities(self, mode: int, chosen: Array) -> Array:
        """Σ_c X_ic·X_rc / X_·c over the fibres c, for every slice i and each chosen slice r."""
        return self.nonzeros().affinities(mode, chosen)

    def _take(self, positions: Mapping[int, Array], axes: Axes) -> Tensor:
        """The values at some distinct positions of some modes, on the axes that those have."""
        array = self.to_numpy()
        for mode, kept in positions.items():
            array = array.take(kept, axis=mode)
        return Parts.dense(array, axes)

    def rearranged(self, modes: Sequence[int], slices: Sequence[Array]) -> Tensor:
        """The non-zeros without names. Mode d is `modes[d]`, in the order `slices[d]`."""
        return self.nonzeros().rearranged(modes, slices)

    def smallest_positive(self) -> float:
        """The least value above 0: for counts, what one count is worth."""
        return self.nonzeros().smallest_positive()

    def _groups(self, widths: Sequence[int]) -> list[range]:
        """Runs of modes that share one pass in a sweep. A run is kept dense during its pass."""
        return [range(mode, mode + 1) for mode in range(self.ndim)]

    # What follows from them.

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of slices in each mode."""
        return self.axes.shape

    @property
    def modes(self) -> tuple[str, ...]:
        """The names of the modes."""
        return self.axes.modes

    @property
    def names(self) -> tuple[Names, ...]:
        """For each mode, the names of its slices, or None if they have none."""
        return self.axes.names

    @property
    def annotations(self) -> Annotations:
        """For each mode, a frame of what else is known about its slices, with one row per slice."""
        return self._annotations or no_annotations(self.shape)

    @property
    def kind(self) -> str:
        """What the data is: "measurements", "counts", "network" or "mixed".

        It is what you declared, or else what the reader knew, or else a guess from the values.
        """
        return self._settle_kind().name

    @property
    def kind_reason(self) -> str:
        """Why the data is of its `kind`: "declared by you", how it was read, or the evidence."""
        return self._settle_kind().reason

    @property
    def node_modes(self) -> tuple[int, ...]:
        """The positions of the modes that list a network's nodes; none for other kinds."""
        return self._settle_kind().nodes

    @property
    def variables(self) -> pd.DataFrame:
        """For mixed data, each variable's `name`, `type` and `levels`. Other kinds have no rows."""
        return as_frame(self._settle_kind().variables)

    def _settle_kind(self) -> Kind:
        if self.known_kind is None:
            self.known_kind = Parts.guess_kind(self)
        return self.known_kind

    @property
    def stored_as(self) -> str:
        """The storage of the numbers themselves, also for a tensor that is a view of another."""
        return self.storage

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def n_missing(self) -> int:
        return 0 if self.observed is None else self.size - round(self.observed.total())

    @property
    def n_observed(self) -> int:
        """The number of cells that are not missing."""
        return self.size - self.n_missing

    @property
    def n_listed(self) -> int:
        """The number of cells that `gather` goes through."""
        return self.size

    def first_non_count(self) -> tuple[str, tuple[int, ...]] | None:
        """A cell that cannot be a count: "missing" or "negative", and its position."""
        if cell := self.first_missing():
            return "missing", cell
        return ("negative", cell) if (cell := self.first_negative()) else None

    def total(self) -> float:
        """The sum of the observed cells."""
        return float(self.contract([np.ones((n, 1)) for n in self.shape]).item())

    def sum_of_squares(self) -> float:
        """Σ x² over the observed cells."""
        return self.moments.scatter + self.n_observed * self.moments.mean**2

    @cached_property
    def margins(self) -> tuple[Array, ...]:
        """The sum of each slice, for every mode."""
        ones = [np.ones((n, 1)) for n in self.shape]
        return tuple(totals[:, 0] for _, totals in self.sweep_columns(ones))

    @cached_property
    def log_factorials(self) -> float:
        """Σ log x!, the part of the Poisson likelihood that no model changes."""
        return self.nonzeros().log_factorials

    def slice_counts(self, mode: int) -> Array:
        """The number of observed cells in each slice of a mode."""
        if self.observed is not None:
            return self.observed.margins[mode]
        return np.full(self.shape[mode], float(self.size // self.shape[mode]))

    def count(self, labels: Sequence[Map]) -> Array:
        """The number of observed cells behind each entry of `contract(labels)`."""
        if self.observed is not None:
            return self.observed.contract(labels)
        return products.outer(
            [np.ones(n) if z is None else np.bincount(z) * 1.0 for z, n in zip(labels, self.shape)]
        )

    def sweep(self, maps: Sequence[Map], n_sweeps: int = 1) -> Iterator[tuple[int, Array]]:
        """For each mode in turn, the contraction of all the others, sharing partial results.

        The caller may replace `maps[mode]` when it gets that mode; later modes see the change.
        """
        for _ in range(n_sweeps):
            for group in self._groups([products.width(*pair) for pair in zip(maps, self.shape)]):
                shared = self.contract([None if d in group else m for d, m in enumerate(maps)])
                for mode in group:
                    rest = [m if d in group and d != mode else None for d, m in enumerate(maps)]
                    yield mode, products.contract(shared, rest)

    def sweep_columns(self, factors: Sequence[Array]) -> Iterator[tuple[int, Array]]:
        """As `sweep`, for `contract_columns`: each item is slices × columns."""
        for group in self._groups([1] * self.ndim):
            shared = self.contract_columns(factors, group)
            for mode in group:
                operands: list[Any] = [shared, [*group, self.ndim]]
                for other in group:
                    if other != mode:
                        operands += [factors[other], [other, self.ndim]]
                yield mode, np.einsum(*operands, [mode, self.ndim])

    def minus(self, weights: Array, factors: Sequence[Array]) -> Tensor:
        """The tensor minus a sum of outer products on its observed cells, without forming it."""
        return Parts.residual(self, weights, factors)

    def centered(self) -> Tensor:
        """The tensor minus its mean, so that a missing cell counts as the mean."""
        return self._centered

    @cached_property
    def _centered(self) -> Tensor:
        mean = self.moments.mean
        scatter = self.moments.scatter
        if mean**2 * self.n_observed > _DOMINANT_MEAN**2 * scatter:
            return self.shifted(mean)
        # A twin is wrapped, or the two would hold each other in memory.
        return Parts.residual(copy.copy(self), *self._constant(mean), Moments(0.0, scatter))

    def filled_with(self, value: float) -> Tensor:
        """A complete tensor, whose missing cells take one value."""
        return self.filled(*self._constant(value))

    def to_numpy(self) -> Array:
        """The data as a dense array, with NaN in the missing cells."""
        self.require_dense()
        keep = [None] * self.ndim
        array = self.contract(keep)
        if self.observed is None:
            return array
        return np.where(self.observed.contract(keep) > 0.5, array, np.nan)

    def to_dense(self) -> Tensor:
        """The same data in dense storage."""
        return Parts.dense(self.to_numpy(), self.axes).with_kind(self.known_kind)

    def to_sparse(self) -> SparseTensor:
        """The same data in sparse storage."""
        array = self.to_numpy()
        cells = np.nonzero(array)
        return Parts.sparse(cells, array[cells], self.axes).with_kind(self.known_kind)

    def subset(self, slices: Mapping[Any, Any]) -> Tensor:
        """Some of the slices, with their names and annotations, in the same storage and kind.

        Args:
            slices: For each of some modes, by name or number, the slices to keep: a mask, names
                or positions. A mask that is a pandas Series with names is matched by them.

        Returns:
            A `Tensor`. A network that keeps different nodes at its two ends becomes counts.

        Examples:
            >>> tensor = mw.as_tensor(np.eye(3), modes=["gene", "day"], names={"gene": "abc"})
            >>> tensor.subset({"gene": ["c", "a"], "day": [True, True, False]}).to_numpy()
            array([[0., 0.],
                   [1., 0.]])
        """
        if not isinstance(slices, Mapping):
            raise InputError(f"`subset` takes a mapping, such as {{{self.modes[0]!r}: mask}}.")
        positions = {}
        for key, chosen in slices.items():
            mode = self.axes.index(key)
            if mode in positions:
                raise InputError(f"The mode {self.modes[mode]!r} is given twice. Give it once.")
            positions[mode] = positions_of(chosen, self.axes, mode)
        part = self.at_slices(positions).with_reading(self.reading, self.notes)
        part._annotations = tuple(
            frame.iloc[positions.get(mode, slice(None))].reset_index(drop=True)
            for mode, frame in enumerate(self.annotations)
        )
        kind = self._settle_kind()
        if kind.variables and kind.variable_mode in positions:
            kept = tuple(kind.variables[i] for i in positions[kind.variable_mode])
            kind = replace(kind, variables=kept)
        ends = set()
        for mode in kind.nodes:
            labels = np.array(self.axes.labelled(mode))
            ends.add(frozenset(labels[positions.get(mode, slice(None))]))
        if len(ends) > 1:
            name = MEASUREMENTS if part.first_negative() else COUNTS
            kind = Kind(name, "the ties between two sets of a network's nodes")
        # The part would not give the same guess, so the whole's must not be made again.
        return part.with_kind(replace(kind, is_guess=False))

    def at_slices(self, positions: Mapping[int, Array]) -> Tensor:
        """Only the values and the names at some distinct positions of some modes, from 0."""
        if not positions:
            return copy.copy(self)
        return self._take(positions, self.axes.at_slices(positions))

    def restricted(self, keep: Sequence[Array]) -> Tensor:
        """The non-zeros of the slices that are marked, one mask per mode; without names."""
        positions = {mode: np.flatnonzero(mask) for mode, mask in enumerate(keep)}
        return self.nonzeros()._take(positions, Axes.of(map(len, positions.values())))

    def gathered(self) -> Tensor:
        """The data as a fit reads it fastest: small chunks in memory, a large matrix compressed."""
        return self

    def threads(self) -> AbstractContextManager[None]:
        """A context in which the cores go to whatever computes this storage's products."""
        return nullcontext()

    def summarised(self) -> Tensor:
        """What a search can work on in place of data that is too large for memory; else itself."""
        return self

    def nonzeros(self) -> Tensor:
        """The same data as lists of its non-zeros, left wherever the data is."""
        return self.to_sparse().nonzeros()

    def require_dense(self, who: str = "", advice: str = "") -> None:
        """Refuse at once if a dense copy would pass the memory limit."""
        what = f"dense copy of this {dimensions(self.shape)} array"
        require_memory(
            8.0 * self.size, f"{who} needs a {what}, which" if who else f"A {what}", advice
        )

    def announce_dense(self, who: str, advice: str = "") -> None:
        """Before sparse or chunked data is made dense: refuse if it is too large, or else warn."""
        if self.stored_as == "dense":
            return
        self.require_dense(who, advice)
        size = format_bytes(8.0 * self.size)
        message = f"{who} makes a dense copy of this {self.stored_as} data, which takes {size}."
        warn(f"{message} {advice}".strip())

    def described(self, axes: Axes | None = None, notes: Sequence[str] = ()) -> Self:
        """The same data with other names, or with more notes."""
        twin = copy.copy(self)
        twin.axes = axes or self.axes
        twin.notes = (*self.notes, *notes)
        kind = self.known_kind
        if kind and kind.is_guess and not kind.is_worded and twin.names != self.names:
            twin.known_kind = None  # the slices' names are part of the evidence
        return twin

    def annotated(self, frames: Mapping[Any, pd.DataFrame | pd.Series]) -> Self:
        """The same data with more annotations: a frame or a Series for each of some modes.

        Rows that have names are matched to the slices by them, and others by position.
        """
        twin = copy.copy(self)
        twin._annotations = with_annotations(self.annotations, frames, self.axes)
        return twin

    def with_reading(self, reading: Reading | None, notes: Sequence[str]) -> Self:
        """The same data with the reading that gave it, and with these notes in place of its own."""
        twin = copy.copy(self)
        twin.reading = reading
        twin.notes = tuple(notes)
        return twin

    def with_kind(self, kind: Kind | None) -> Self:
        """The same data as one kind, which is not checked. None leaves it to be guessed."""
        twin = copy.copy(self)
        twin.known_kind = kind
        return twin

    def like(self, other: Tensor) -> Self:
        """This data with the names, annotations, notes and kind of another copy of its values."""
        twin = self.with_reading(other.reading, other.notes).with_kind(other.known_kind)
        twin.axes = other.axes
        twin._annotations = other._annotations
        return twin

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.to_numpy(), dtype=dtype, copy=copy or None)

    def __repr__(self) -> str:
        sides = dimensions(f"{n} {mode}" for n, mode in zip(self.shape, self.modes))
        return f"<Tensor {printable(sides)}; {self.storage}, {self.n_missing} missing>"

    def _constant(self, value: float) -> tuple[Array, list[Array]]:
        return np.array([value]), [np.ones((n, 1)) for n in self.shape]
