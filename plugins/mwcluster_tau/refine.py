"""Merges and splits after the paper's algorithm, under which clusters can only vanish.

τ̂ rewards large clusters, so it leaves small groups inside them; and on very sparse data it keeps
splinters that share no cell with the rest. The Poisson likelihood sees both.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster import Tensor
from mwcluster.numerics.kmeans import fill_clusters
from mwcluster.numerics.partition import n_groups, sizes_of, sum_rows
from mwcluster.typing import Array, Table
from mwcluster_tau.moves import (
    best_split,
    cheapest_merge,
    information,
    price,
    prototypes_of,
    reassigned,
)
from mwcluster_tau.sweep import tau_hat

_COUNTS_A_FIBRE = 5  # with fewer, slices rarely meet in a cell, and only blocks can compare them
_MAX_FIBRES = 2**20
_WORTH = 0.6
_PROGRESS = 1e-3
_LOOK_AHEAD = 3

State = tuple[Array, Array]
"""A mode's labels, and their prototypes."""


@dataclass(frozen=True)
class Refiner:
    """Refinement of the `modes` of a tensor that has no empty slice. A count is worth `unit`."""

    tensor: Tensor
    modes: tuple[int, ...]
    unit: float

    def is_well_filled(self, mode: int) -> bool:
        """Whether the mode's slices can be compared cell by cell."""
        fibres = self.tensor.size // self.tensor.shape[mode]
        return fibres <= min(self.tensor.total() / self.unit / _COUNTS_A_FIBRE, _MAX_FIBRES)

    def refined(
        self, start: Sequence[Array], rng: np.random.Generator
    ) -> tuple[list[Array], set[int]]:
        """The new labels, and the modes whose slices were last placed cell by cell."""
        labels, by_cell = self._without_splinters(start), set()
        for mode in self.modes:
            if self.is_well_filled(mode):
                labels[mode] = self._grown(self.tensor.unfolded(mode), labels[mode], mode, rng)
                by_cell.add(mode)
        for mode in self.modes:  # a mode that lags behind may have something new to tell apart
            if mode not in by_cell or n_groups(labels[mode]) < max(sizes_of(labels)):
                grown = self._grown(self.tensor.cross_table(labels, mode), labels[mode], mode, rng)
                if mode not in by_cell or n_groups(grown) > n_groups(labels[mode]):
                    labels[mode], by_cell = grown, by_cell - {mode}
        return labels, by_cell

    def resized(
        self, start: Sequence[Array], wanted: Sequence[int | None], rng: np.random.Generator
    ) -> tuple[list[Array], set[int]]:
        """Split or merge to exactly the wanted sizes, with the modes placed cell by cell."""
        labels, by_cell = list(start), set()
        for mode in self.modes:
            k = min(wanted[mode] or n_groups(labels[mode]), len(labels[mode]))
            if self.is_well_filled(mode):
                by_cell.add(mode)
            table = (
                self.tensor.unfolded(mode)
                if mode in by_cell
                else self.tensor.cross_table(labels, mode)
            )
            z, prototypes = reassigned(table, labels[mode], keep_all=True)
            while len(prototypes) != k:
                if len(prototypes) > k:
                    z = cheapest_merge(prototypes)[1][z]
                elif (split := best_split(table, z, self.tensor.margins[mode], rng)) is not None:
                    z = split
                else:
                    z = fill_clusters(z, k)
                z, prototypes = reassigned(table, z, keep_all=True)
            labels[mode] = z
        return labels, by_cell

    def coarsenings(self, start: Sequence[Array]) -> Iterator[list[Array]]:
        """The labels after each cheapest merge in turn, down to one cluster a mode."""
        labels = list(start)
        while open_modes := [mode for mode in self.modes if n_groups(labels[mode]) > 1]:
            merges = {mode: cheapest_merge(self._prototypes(labels, mode)) for mode in open_modes}
            mode = min(merges, key=lambda mode: merges[mode][0])
            labels[mode] = merges[mode][1][labels[mode]]
            yield list(labels)

    def _without_splinters(self, start: Sequence[Array]) -> list[Array]:
        """Merge while ICL gains by it. Modes take turns, as one's splinters prop up another's."""
        labels, merging = list(start), True
        while merging:
            merging = False
            for mode in self.modes:
                prototypes = self._prototypes(labels, mode)
                for _ in range(math.ceil((len(prototypes) - 1) / 4)):
                    loss, numbers = cheapest_merge(prototypes)
                    if loss >= price(prototypes, len(labels[mode]), self.unit):
                        break
                    labels[mode], prototypes = numbers[labels[mode]], sum_rows(prototypes, numbers)
                    merging = True
        return labels

    def _grown(self, table: Table, labels: Array, mode: int, rng: np.random.Generator) -> Array:
        """Split a few clusters past the best, merge back down, and repeat while it helps."""
        best, totals = reassigned(table, labels), self.tensor.margins[mode]
        while True:
            start = state = best
            for _ in range(_LOOK_AHEAD):
                if (split := best_split(table, state[0], totals, rng)) is not None:
                    state = reassigned(table, split)
                    best = self._better(best, state)
            while best is start and len(state[1]) > len(start[1]):
                state = reassigned(table, cheapest_merge(state[1])[1][state[0]])
                best = self._better(best, state)
            if best is start:
                return best[0]

    def _better(self, old: State, new: State) -> State:
        """More clusters must pay ICL's price, and stand comparison with those found before.

        Real counts come in bursts, so that nearly any split is significant. Hence the second test,
        that the information grow at least as the power `_WORTH` of the number of clusters. To swap
        one border for another, τ̂ must agree with the likelihood.
        """
        (before, k), (after, new_k) = ((information(q), len(q)) for _, q in (old, new))
        if new_k < k or after <= before * (new_k / k) ** _WORTH * (1 + _PROGRESS):
            return old
        if new_k == k and tau_hat(new[1]) <= tau_hat(old[1]):
            return old
        cost = (new_k - k) * price(new[1], len(new[0]), self.unit) if new_k > k else 0.0
        return new if after - before > cost + 1e-9 * self.tensor.total() else old

    def _prototypes(self, labels: Sequence[Array], mode: int) -> Array:
        return prototypes_of(self.tensor.cross_table(labels, mode), labels[mode])
