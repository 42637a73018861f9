"""Which slices are clustered, in what order, and the way back to the order of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from mwcluster import Tensor
from mwcluster.tensor.survey import nonzero_counts
from mwcluster.typing import Array, Cells
from mwcluster_tau.dispersion import is_small_table
from mwcluster_tau.ordering import order_modes, order_slices

T = TypeVar("T")

_ROUNDING = 1e-9  # values that differ by less than this share of their size are equal


@dataclass(frozen=True)
class Layout:
    """Mode d of the working data is the data's mode `modes[d]`, and has its slices `slices[d]`.

    Empty slices are left out, so that they cannot change any other's label. So are those that are
    listed in `constant`, which has an entry for each mode of the data, in the data's order.
    """

    modes: tuple[int, ...]
    slices: tuple[Array, ...]
    constant: tuple[Array, ...]

    @classmethod
    def as_given(cls, tensor: Tensor) -> "Layout":
        """The data's own order."""
        slices = tuple(np.flatnonzero(margin) for margin in tensor.margins)
        return cls(tuple(range(tensor.ndim)), slices, tuple(own[:0] for own in slices))

    @classmethod
    def canonical(cls, tensor: Tensor) -> "Layout":
        """The order that the values decide, without the lone constant slices."""
        kept = [np.flatnonzero(margin) for margin in tensor.margins]
        rest = _only(tensor, kept)
        constant = [own[:0] for own in kept]
        lone = [_lone_constants(rest, mode) for mode in range(tensor.ndim)]
        if any(mask.any() for mask in lone) and not any(mask.all() for mask in lone):
            varied = rest.restricted([~mask for mask in lone])
            if varied.total() and not is_small_table(varied):
                constant = [own[mask] for own, mask in zip(kept, lone)]
                # A slice may have had counts in the constant ones alone.
                kept = [
                    own[~mask][margin > 0] for own, mask, margin in zip(kept, lone, varied.margins)
                ]
                rest = _only(tensor, kept)
        modes = order_modes(rest)
        slices = [kept[mode][order] for mode, order in zip(modes, order_slices(rest, modes))]
        return cls(tuple(modes), tuple(slices), tuple(constant))

    def arrange(self, tensor: Tensor) -> Tensor:
        """The slices that are clustered, in the working order."""
        kept = _only(tensor, self.to_given(self.slices))
        orders = [np.argsort(np.argsort(own)) for own in self.slices]
        in_place = all((np.diff(own) > 0).all() for own in self.slices)
        if in_place and list(self.modes) == sorted(self.modes):
            return kept
        return kept.rearranged(self.modes, orders)

    def to_working(self, by_mode: Sequence[T]) -> list[T]:
        """One entry for each mode of the data, in the working order of the modes."""
        return [by_mode[mode] for mode in self.modes]

    def to_given(self, by_mode: Sequence[T]) -> list[T]:
        """One entry for each working mode, in the data's order of the modes."""
        return [by_mode[self.modes.index(mode)] for mode in range(len(self.modes))]


def _only(tensor: Tensor, slices: Sequence[Array]) -> Tensor:
    """Some slices of each mode, in the data's order. Data without a count is left whole."""
    if not tensor.total() or tuple(map(len, slices)) == tensor.shape:
        return tensor
    return tensor.restricted([np.isin(np.arange(n), own) for n, own in zip(tensor.shape, slices)])


def _lone_constants(tensor: Tensor, mode: int) -> Array:
    """Marks the slices that have one value throughout, unless another has that value too.

    Such a slice says nothing about the other modes, but a profile that includes it shows how large
    the rest is. Several equal ones may be a group, such as the people who agreed to everything.
    """
    n_observed = tensor.slice_counts(mode)
    means = tensor.margins[mode] / n_observed
    if not (nonzero_counts(tensor)[mode] == n_observed).any():  # Each slice has a 0.
        return np.zeros(len(means), dtype=bool)
    n_equal = np.sum(tensor.gather(partial(_count_equal, mode, means)), axis=0)
    constant = np.flatnonzero(n_equal == n_observed)
    constant = constant[np.argsort(means[constant])]
    values = np.concatenate([[0.0], means[constant], [np.inf]])
    differs = values[1:] > values[:-1] * (1 + _ROUNDING)
    lone = np.zeros(len(means), dtype=bool)
    lone[constant] = differs[:-1] & differs[1:]
    return lone


def _count_equal(mode: int, means: Array, values: Array, cells: Cells) -> Array:
    """The number of cells of each slice that are equal to its mean."""
    is_equal = np.abs(values - means[cells[mode]]) <= _ROUNDING * values
    return np.bincount(cells[mode][is_equal], minlength=len(means))
