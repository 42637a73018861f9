"""The built-in steps. Each remembers enough to treat new slices alike, and to be undone."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from mwcluster.errors import InputError, position, warn
from mwcluster.numerics.products import ratio
from mwcluster.preparation.base import Prepared, Step
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.survey import Values, slice_means, slice_spreads, wild_cells
from mwcluster.typing import Array, Cells

_SMALL_VALUE_QUANTILE = 0.05  # the least value itself could be a rounding error


@dataclass(frozen=True, eq=False)
class Log(Step):
    """log x, or log(1 + x/unit), which keeps zeros and so keeps sparse data sparse.

    Attributes:
        unit: None for the plain logarithm.
        floor: What a zero in a new slice counts as, if the fitted data had none.
    """

    name = "log"

    unit: float | None
    floor: float = 0.0

    @classmethod
    def learn(cls, tensor: Tensor, argument: None) -> Step:
        return cls.of(tensor)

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


class _OnSlices(Step):
    """A step on each slice of a mode. A matrix need not name it."""

    mode_in_a_table: ClassVar[int] = 1

    @classmethod
    def read_argument(cls, text: str | None, tensor: Tensor) -> int:
        if text:
            return mode_from(text, tensor.axes)
        if tensor.ndim > 2:
            raise InputError(
                f"The step {cls.name!r} of `prepare` needs a mode, as in "
                f"'{cls.name}:{tensor.modes[-1]}'. The modes are: {', '.join(tensor.modes)}."
            )
        return cls.mode_in_a_table


@dataclass(frozen=True, eq=False)
class Center(_OnSlices):
    """Each slice of a mode less its mean."""

    name = "center"

    mode: int
    means: Array

    @classmethod
    def learn(cls, tensor: Tensor, argument: int) -> Step:
        return cls.of(tensor, argument)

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
class Scale(_OnSlices):
    """Each slice of a mode divided by its standard deviation, or `by_length`, by its length."""

    name = "scale"

    mode: int
    divisors: Array
    by_length: bool = False

    @classmethod
    def learn(cls, tensor: Tensor, argument: int) -> Step:
        return cls.of(tensor, argument)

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
class Robust(_OnSlices):
    """Each slice of a mode standardised by a mean and a spread that leave out wild cells."""

    name = "robust"

    mode: int
    means: Array
    divisors: Array

    @classmethod
    def learn(cls, tensor: Tensor, argument: int) -> Step:
        return cls.of(tensor, argument)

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


class Log1p(Step):
    """The request for log(1 + x)."""

    name = "log1p"

    @classmethod
    def learn(cls, tensor: Tensor, argument: None) -> Step:
        return Log(1.0)


class Unit(_OnSlices):
    """The request for slices of length 1. In a table, it is the rows that are normalised."""

    name = "unit"
    mode_in_a_table = 0

    @classmethod
    def learn(cls, tensor: Tensor, argument: int) -> Step:
        return Scale.of(tensor, argument, by_length=True)


class Standardize(_OnSlices):
    """The request for `center` and then `scale`, which one sentence describes."""

    name = "standardize"

    @classmethod
    def add_to(cls, done: Prepared, argument: int, reason: str = "") -> Prepared:
        scaled = Scale.add_to(Center.add_to(done, argument), argument)
        what = f"The slices of {done.tensor.modes[argument]!r} were standardised"
        return replace(scaled, notes=done.notes).noting(what, reason)


BUILT_IN: dict[str, type[Step]] = {
    step.name: step for step in (Log, Log1p, Center, Scale, Standardize, Robust, Unit)
}


def mode_from(text: str, axes: Axes) -> int:
    """The position of the mode that follows a step's colon."""
    return axes.index(int(text) if text == "-1" else text)


def _require_no_negative(tensor: Tensor) -> None:
    if cell := tensor.first_negative():
        raise InputError(
            f"`prepare` takes logarithms, and the cell at {position(cell)} is negative. The data "
            "may be on a log scale already; otherwise leave the step out, or shift the data."
        )
