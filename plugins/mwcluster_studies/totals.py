"""The steps for samples whose totals mean nothing: `depth` and `clr`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mwcluster import InputError, Step, Tensor
from mwcluster.errors import position
from mwcluster.numerics.products import ratio
from mwcluster.preparation.steps import Log, mode_from
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import COUNTS, MEASUREMENTS, Kind
from mwcluster.tensor.survey import Values, is_non_negative
from mwcluster.typing import Array, Cells
from mwcluster_studies.patterns import less_patterns

_UNEQUAL = 2.0  # the ratio of large totals to small ones at which they outweigh the profiles
_ROUNDING = 0.01  # how far the sum of rounded shares strays from the whole


class _OnSamples(Step):
    """A sample is a slice of the mode that is named, and otherwise a fibre along the last mode.

    `samples` are the modes that index the samples.
    """

    samples: tuple[int, ...]

    @classmethod
    def read_argument(cls, text: str | None, tensor: Tensor) -> tuple[int, ...]:
        return (mode_from(text, tensor.axes),) if text else tuple(range(tensor.ndim - 1))

    def setting(self, axes: Axes) -> str:
        is_default = self.samples == tuple(range(len(axes.shape) - 1))
        return self.name if is_default else f"{self.name}:{axes.modes[self.samples[0]]}"

    def _each(self, axes: Axes) -> str:
        if len(self.samples) == 1:
            return f"Each slice of {axes.modes[self.samples[0]]!r}"
        return f"Each sample's {axes.modes[-1]!r}"

    def _at(self, table: Array, cells: Cells) -> Array:
        return np.asarray(table[tuple(cells[d] for d in self.samples)])


@dataclass(frozen=True, eq=False)
class Depth(_OnSamples):
    """Each sample scaled to the median total. One with missing cells is judged by the others."""

    name = "depth"

    samples: tuple[int, ...]
    divisors: Array
    usual_mean: float

    @classmethod
    def learn(cls, tensor: Tensor, argument: tuple[int, ...]) -> Self:
        _require_no_negative(tensor, cls.name)
        means = _means(tensor, argument)
        usual = float(np.median(means[means > 0])) if means.any() else 1.0
        return cls(argument, np.where(means > 0, means / usual, 1.0), usual)

    @classmethod
    def called_for(cls, tensor: Tensor) -> tuple[Sequence[str], str] | None:
        if tensor.kind != COUNTS or tensor.shape[-1] < 3:
            return None
        means = _means(tensor, range(tensor.ndim - 1))
        low, high = np.quantile(means[means > 0], [0.05, 0.95]) if means.any() else (1, 1)
        if high <= _UNEQUAL * low:
            return None
        return ["depth", "log1p"], f"the data is counts, whose totals differ {high / low:.2g}-fold"

    def apply(self, tensor: Tensor) -> Tensor:
        scaled = tensor.mapped(lambda values, cells: values / self._at(self.divisors, cells))
        return scaled.with_kind(Kind(MEASUREMENTS, "scaled to one total"))

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        _require_no_negative(slices, self.name)
        if mode not in self.samples:
            return self.apply(slices)
        means = _means(slices, self.samples)
        return replace(self, divisors=np.where(means > 0, means / self.usual_mean, 1)).apply(slices)

    def undo(self, values: Array, cells: Cells) -> Array:
        return np.asarray(values * self._at(self.divisors, cells))

    def describe(self, axes: Axes) -> str:
        return f"{self._each(axes)} was scaled to the median total"


@dataclass(frozen=True, eq=False)
class CentredLogRatio(_OnSamples):
    """Each sample's logarithms less their mean (Aitchison 1982), with zeros treated as by `log`."""

    name = "clr"

    samples: tuple[int, ...]
    log: Log
    means: Array

    @classmethod
    def learn(cls, tensor: Tensor, argument: tuple[int, ...]) -> Self:
        _require_no_negative(tensor, cls.name)
        log = Log.of(tensor)
        return cls(argument, log, _means(log.apply(tensor), argument))

    @classmethod
    def called_for(cls, tensor: Tensor) -> tuple[Sequence[str], str] | None:
        n_parts = tensor.shape[-1]
        if n_parts < 3 or tensor.kind not in (MEASUREMENTS, COUNTS) or not is_non_negative(tensor):
            return None
        totals = n_parts * _means(tensor, range(tensor.ndim - 1))
        for whole in 1, 100:
            is_whole = totals.any() and np.allclose(totals[totals > 0], whole, rtol=_ROUNDING)
            if is_whole and not Values.of(tensor).nearly_binary:
                return ["clr"], f"each sums to {whole}, as the parts of a composition do"
        return None

    def apply(self, tensor: Tensor) -> Tensor:
        return self._centred(self.log.apply(tensor), self.means)

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        logs = self.log.apply_to_new(slices, mode)
        means = _means(logs, self.samples) if mode in self.samples else self.means
        return self._centred(logs, means)

    def undo(self, values: Array, cells: Cells) -> Array:
        return self.log.undo(values + self._at(self.means, cells), cells)

    def describe(self, axes: Axes) -> str:
        zeros = "" if self.log.unit is None else f", after {self.log.unit:.3g} was added for zeros"
        return f"{self._each(axes)} was made centred log ratios{zeros}"

    def _centred(self, logs: Tensor, means: Array) -> Tensor:
        if len(self.samples) == 1:
            centred = logs.less(self.samples[0], means)
        else:
            centred = less_patterns(logs, np.ones((logs.shape[-1], 1)), means[None], logs.ndim - 1)
        return centred.with_kind(Kind(MEASUREMENTS, "centred log ratios"))


def _means(tensor: Tensor, samples: Sequence[int]) -> Array:
    """The mean of each sample's observed cells, and 0 for one that has none."""
    maps = [None if d in samples else np.zeros(n, np.intp) for d, n in enumerate(tensor.shape)]
    means = ratio(tensor.contract(maps), tensor.count(maps).round())
    return means.reshape([tensor.shape[d] for d in samples])


def _require_no_negative(tensor: Tensor, name: str) -> None:
    if cell := tensor.first_negative():
        raise InputError(
            f"The step {name!r} needs counts or shares, and the cell at {position(cell)} is "
            "negative. Put it first, or leave it out if the data is normalised already."
        )
