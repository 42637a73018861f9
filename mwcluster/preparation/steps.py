"""The steps of a preparation. Each remembers enough to treat new slices alike, and to be undone."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mwcluster.errors import InputError, position, warn
from mwcluster.numerics.products import ratio
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.cells import box_cells
from mwcluster.tensor.survey import Values, slice_means, slice_spreads, wild_cells
from mwcluster.typing import Array, Cells

_SMALL_VALUE_QUANTILE = 0.05  # the least value itself could be a rounding error


@dataclass(frozen=True, eq=False)
class Log:
    """log x, or log(1 + x/unit), which keeps zeros and so keeps sparse data sparse.

    Attributes:
        unit: None for the plain logarithm.
        floor: What a zero in a new slice counts as, if the fitted data had none.
    """

    unit: float | None
    floor: float = 0.0

    @classmethod
    def of(cls, tensor: Tensor) -> Self:
        """The plain logarithm if no cell is 0. Otherwise the unit is one count, or a small value.

        A fixed unit of 1 would leave proportions as they are, and swamp large measurements' zeros.
        """
        _require_no_negative(tensor)
        values = Values.of(tensor)
        if not values.zero_share:
            return cls(None, values.low / 2)
        if values.whole:
            return cls(1.0)
        return cls(float(np.quantile(values.sample, _SMALL_VALUE_QUANTILE)))

    def apply(self, tensor: Tensor) -> Tensor:
        _require_no_negative(tensor)
        unit = self.unit
        if unit is None:
            return tensor.mapped(lambda values, cells: np.log(values))
        return tensor.mapped(lambda values, cells: np.log1p(values / unit))

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        _require_no_negative(slices)
        if self.unit is None and Values.of(slices).zero_share:
            warn(
                "The new slices have zeros, and the fit took logs of data that had none. They "
                f"count as {self.floor:.3g}, half of the least value that was fitted."
            )
            slices = slices.to_dense().mapped(lambda x, cells: np.where(x == 0, self.floor, x))
        return self.apply(slices)

    def undo(self, values: Array, cells: Cells) -> Array:
        if self.unit is None:
            return np.asarray(np.exp(values))
        return np.asarray(self.unit * np.expm1(values))

    def setting(self, axes: Axes) -> str:
        return "log1p" if self.unit == 1 else "log"

    def describe(self, axes: Axes) -> str:
        if self.unit is None:
            return "Logarithms were taken"
        scaled = "x" if self.unit == 1 else f"x/{self.unit:.3g}"
        return f"Logarithms were taken, as log(1 + {scaled})"


@dataclass(frozen=True, eq=False)
class Center:
    """Each slice of a mode less its mean."""

    mode: int
    means: Array

    @classmethod
    def of(cls, tensor: Tensor, mode: int) -> Self:
        return cls(mode, slice_means(tensor, mode))

    def apply(self, tensor: Tensor) -> Tensor:
        return tensor.less(self.mode, self.means)

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        """New slices of our own mode have means of their own."""
        step = self.of(slices, mode) if mode == self.mode else self
        return step.apply(slices)

    def undo(self, values: Array, cells: Cells) -> Array:
        return np.asarray(values + self.means[cells[self.mode]])

    def setting(self, axes: Axes) -> str:
        return f"center:{axes.modes[self.mode]}"

    def describe(self, axes: Axes) -> str:
        return f"Each slice of {axes.modes[self.mode]!r} was centred on its mean"


@dataclass(frozen=True, eq=False)
class Scale:
    """Each slice of a mode divided by its standard deviation, or `by_length`, by its length."""

    mode: int
    divisors: Array
    by_length: bool = False

    @classmethod
    def of(cls, tensor: Tensor, mode: int, by_length: bool = False) -> Self:
        """A slice with nothing to divide by is left as it is."""
        if by_length:
            squares = tensor.slice_squares(mode, np.zeros(tensor.shape[mode]))
            # Missing cells are taken to be as large as the slice's others.
            slice_size = float(tensor.size // tensor.shape[mode])
            sizes = np.sqrt(slice_size * ratio(squares, tensor.slice_counts(mode)))
        else:
            sizes = slice_spreads(tensor, mode)
        return cls(mode, np.where(sizes > 0, sizes, 1.0), by_length)

    def apply(self, tensor: Tensor) -> Tensor:
        return tensor.scaled(self.mode, self.divisors)

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        """New slices of our own mode have sizes of their own."""
        step = self.of(slices, mode, self.by_length) if mode == self.mode else self
        return step.apply(slices)

    def undo(self, values: Array, cells: Cells) -> Array:
        return np.asarray(values * self.divisors[cells[self.mode]])

    def setting(self, axes: Axes) -> str:
        return f"{'unit' if self.by_length else 'scale'}:{axes.modes[self.mode]}"

    def describe(self, axes: Axes) -> str:
        target = "length" if self.by_length else "standard deviation"
        return f"Each slice of {axes.modes[self.mode]!r} was scaled to a {target} of 1"


@dataclass(frozen=True, eq=False)
class Robust:
    """Each slice of a mode standardised by a mean and a spread that leave out wild cells."""

    mode: int
    means: Array
    divisors: Array

    @classmethod
    def of(cls, tensor: Tensor, mode: int) -> Self:
        """Cells are judged on the plainly standardised data, where all slices have one unit."""
        plain = cls(mode, slice_means(tensor, mode), Scale.of(tensor, mode).divisors)
        wild = wild_cells(plain.apply(tensor))
        if wild is None:
            return plain
        low, high = wild.fences

        def blank_wild(values: Array, cells: Cells) -> Array:
            standard = (values - plain.means[cells[mode]]) / plain.divisors[cells[mode]]
            return np.where((standard < low) | (standard > high), np.nan, values)

        rest = tensor.mapped(blank_wild)
        spreads = slice_spreads(rest, mode)
        return cls(mode, slice_means(rest, mode), np.where(spreads > 0, spreads, plain.divisors))

    def apply(self, tensor: Tensor) -> Tensor:
        return tensor.less(self.mode, self.means).scaled(self.mode, self.divisors)

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        step = self.of(slices, mode) if mode == self.mode else self
        return step.apply(slices)

    def undo(self, values: Array, cells: Cells) -> Array:
        return np.asarray(values * self.divisors[cells[self.mode]] + self.means[cells[self.mode]])

    def setting(self, axes: Axes) -> str:
        return f"robust:{axes.modes[self.mode]}"

    def describe(self, axes: Axes) -> str:
        return f"The slices of {axes.modes[self.mode]!r} were standardised, ignoring wild cells"


Step = Log | Center | Scale | Robust


@dataclass(frozen=True, eq=False)
class Preparation:
    """The steps that were taken, in order. With none, the data was fitted as given."""

    steps: tuple[Step, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.steps)

    def apply(self, tensor: Tensor) -> Tensor:
        """The fitted data, as the method saw it."""
        for step in self.steps:
            tensor = step.apply(tensor)
        return tensor

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        """New slices of `mode`, treated as the fitted ones were."""
        for step in self.steps:
            slices = step.apply_to_new(slices, mode)
        return slices

    def undo(self, values: Array, cells: Cells | None = None) -> Array:
        """Values at some cells, or by default a whole array, in the data's own units."""
        if cells is None:
            cells = box_cells([slice(0, n) for n in values.shape])
        for step in reversed(self.steps):
            values = step.undo(values, cells)
        return values

    def settings(self, axes: Axes) -> tuple[str, ...]:
        """The value of `prepare` that asks for these steps."""
        return tuple(step.setting(axes) for step in self.steps)


def _require_no_negative(tensor: Tensor) -> None:
    if cell := tensor.first_negative():
        raise InputError(
            f"`prepare` takes logarithms, and the cell at {position(cell)} is negative. The data "
            "may be on a log scale already; otherwise leave the step out, or shift the data."
        )
