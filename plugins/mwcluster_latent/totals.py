"""The data's sufficient statistics, summed by soft memberships."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mwcluster import Tensor
from mwcluster.models.points import is_too_wide, slice_sums
from mwcluster.numerics.products import all_but, outer, ratio, unfold
from mwcluster.typing import Array, Map, Table
from mwcluster_latent.families import Family


@dataclass(frozen=True)
class Totals:
    """A tensor as a family sees it.

    Attributes:
        statistics: The tensors to be summed, such as x and x².
        effects: For each mode, what each slice multiplies the exposure of its cells by.
    """

    tensor: Tensor
    family: Family
    statistics: list[Tensor]
    effects: tuple[Array, ...]

    @classmethod
    def of(cls, tensor: Tensor, family: Family) -> "Totals":
        effects = tuple(family.slice_effects(tensor, mode) for mode in range(tensor.ndim))
        return cls(tensor, family, family.statistics(tensor), effects)

    @cached_property
    def constant(self) -> float:
        """The part of the log-likelihood that does not depend on the blocks."""
        return self.family.constant(self.tensor, self.effects)

    @property
    def has_free_effects(self) -> bool:
        """With missing cells, a slice's mean depends on the blocks that it happens to lack."""
        return self.family.has_effects and self.tensor.observed is not None

    def with_effects(self, mode: int, effects: Array) -> "Totals":
        """The same data, with other effects for one mode's slices."""
        return replace(self, effects=(*self.effects[:mode], effects, *self.effects[mode + 1 :]))

    def rebalanced(self, mode: int, expected: Array) -> "Totals":
        """With the likeliest effects for a mode whose slices now have the `expected` totals."""
        changes = np.where(expected > 0, ratio(self.tensor.margins[mode], expected), 1.0)
        return self.with_effects(mode, self.effects[mode] * changes)

    def by_block(self, memberships: Sequence[Map]) -> list[Array]:
        """The exposure and each statistic, by block. A mode whose entry is None is kept whole."""
        sums = [statistic.contract(memberships) for statistic in self.statistics]
        return [self._exposure(memberships), *sums]

    def by_slice(self, memberships: Sequence[Map], mode: int) -> list[Table]:
        """The same, with one row per slice of a mode and one column per block of the others.

        Tables that would make sparse data dense can only be multiplied.
        """
        if self.tensor.observed is not None or not is_too_wide(self.tensor, memberships, mode):
            return [unfold(total, mode) for total in self.by_block(all_but(memberships, mode))]
        from scipy.sparse.linalg import aslinearoperator  # slow to import

        own = self.effects[mode][:, None]
        together = [np.ones_like(own) if d == mode else z for d, z in enumerate(memberships)]
        by_block = unfold(self._exposure(together), mode) / own.sum()
        exposure = aslinearoperator(own) @ aslinearoperator(by_block)
        return [exposure, *(slice_sums(each, memberships, mode) for each in self.statistics)]

    def _exposure(self, memberships: Sequence[Map]) -> Array:
        """The observed cells, each counted as the product of its slices' effects."""
        pairs = list(zip(memberships, self.effects))
        if self.tensor.observed is None:
            return outer([effects if z is None else effects @ z for z, effects in pairs])
        weighted = [None if z is None else z * effects[:, None] for z, effects in pairs]
        kept = outer([effects if z is None else np.ones(z.shape[1]) for z, effects in pairs])
        return np.asarray(np.maximum(self.tensor.observed.contract(weighted), 0.0) * kept)
