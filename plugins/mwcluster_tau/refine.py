"""Merges and splits after the paper's algorithm, under which clusters can only vanish.

τ̂ rewards large clusters, so it leaves small groups inside them; and on very sparse data it keeps
splinters that share no cell with the rest. The Poisson likelihood sees both. It is divided by the
dispersion, so that neither the data's units nor counts that come in bursts can pass for evidence.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mwcluster import Tensor
from mwcluster.models import PoissonBlocks
from mwcluster.numerics.association import association
from mwcluster.numerics.kmeans import fill_clusters
from mwcluster.numerics.partition import fingerprint, n_groups, sizes_of, sum_rows
from mwcluster.typing import Array, Table
from mwcluster_tau.dispersion import Grain, count_entries, dispersion, free_cells
from mwcluster_tau.growth import grown
from mwcluster_tau.moves import all_split, best_split, cheapest_merge, price, reassigned
from mwcluster_tau.sweep import sweep_until_stable

_COUNTS_A_FIBRE = 5  # with fewer, slices rarely meet in a cell, and only blocks can compare them
_MAX_FIBRES = 2**20  # a prototype is dense, with an entry for each fibre
_MIN_CELLS_A_BLOCK = 4  # with fewer, the blocks fit the noise that is to be measured
_MANY_GROUPS = 8  # of fewer, the best of several starts rarely misses one
_MAX_ROUNDS = 5  # each can double the clusters, so these allow 32 times as many
_MAX_SWEEPS = 20  # halved clusters start close to where they end


@dataclass(frozen=True)
class Refiner:
    """Refinement of the `modes` of a tensor that has no empty slice and no missing cell.

    With `by_block`, slices are never compared cell by cell. The tensor may be a sample.
    """

    tensor: Tensor
    modes: tuple[int, ...]
    grain: Grain
    by_block: bool = False
    is_sample: bool = False

    def refined(
        self, start: Sequence[Array], rng: np.random.Generator
    ) -> tuple[list[Array], set[int]]:
        """The new labels, and the modes whose slices were last placed cell by cell."""
        labels = self._with_more_prototypes(self.without_splinters(start), rng)
        noise = self._noise_about(labels)
        by_cell = {mode for mode in self.modes if self._is_well_filled(mode)}
        for mode in sorted(by_cell):
            table = self.tensor.unfolded(mode)
            labels[mode] = grown(
                table, labels[mode], self.tensor.margins[mode], noise, rng, self.is_sample
            )
        for mode in self.modes:  # a mode that lags behind may have something new to tell apart
            if mode not in by_cell or n_groups(labels[mode]) < max(sizes_of(labels)):
                table = self.tensor.cross_table(labels, mode)
                found = grown(
                    table, labels[mode], self.tensor.margins[mode], noise, rng, self.is_sample
                )
                if mode not in by_cell or n_groups(found) > n_groups(labels[mode]):
                    labels[mode] = found
                    by_cell.discard(mode)
        if sum(k > 1 for k in sizes_of(labels)) == 1:  # one mode's groups alone form no blocks
            return [
                np.zeros_like(z) if mode in self.modes else z for mode, z in enumerate(labels)
            ], set()
        return self.settled(labels, by_cell), by_cell

    def resized(
        self, start: Sequence[Array], wanted: Sequence[int | None], rng: np.random.Generator
    ) -> tuple[list[Array], set[int]]:
        """Split or merge to exactly the wanted sizes, with the modes placed cell by cell."""
        labels = list(start)
        by_cell = {mode for mode in self.modes if self._is_well_filled(mode)}
        for mode in self.modes:
            k = min(wanted[mode] or n_groups(labels[mode]), len(labels[mode]))
            table = self._table(labels, mode, mode in by_cell)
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
        return self.settled(labels, by_cell), by_cell

    def refinements(self, start: Sequence[Array], rng: np.random.Generator) -> list[list[Array]]:
        """Ever finer labels, for as long as halving the clusters leaves more than before."""
        found = [list(start)]
        for _ in range(_MAX_ROUNDS):
            finer = self.without_splinters(self.settled(self._halved(found[-1], rng), set()))
            if sum(sizes_of(finer)) <= sum(sizes_of(found[-1])):
                break
            found.append(self.settled(finer, set()))
        return found[1:]

    def coarsenings(self, start: Sequence[Array]) -> Iterator[list[Array]]:
        """The labels after each cheapest merge in turn, down to one cluster in each mode."""
        blocks = self.tensor.merged(start)
        numbers = [np.arange(k) for k in blocks.shape]
        while open_modes := [mode for mode in self.modes if n_groups(numbers[mode]) > 1]:
            merges = {d: cheapest_merge(_prototypes(blocks, numbers, d)) for d in open_modes}
            mode = min(merges, key=lambda mode: merges[mode][0])
            numbers[mode] = merges[mode][1][numbers[mode]]
            yield [own[z] for own, z in zip(numbers, start)]

    def without_splinters(self, start: Sequence[Array]) -> list[Array]:
        """Merge while ICL gains by it. Too many clusters hide noise, so that is measured anew."""
        labels = list(start)
        noise = self._noise_about(labels)
        while sizes_of(merged := self._merged(labels, noise)) != sizes_of(labels):
            labels = merged
            noise = self._noise_about(labels)
        # In noise, each mode's clusters are worth their price only given those of the others.
        together = [np.zeros_like(z) if mode in self.modes else z for mode, z in enumerate(labels)]
        return max(together, labels, key=lambda option: self._evidence(option, noise))

    def _merged(self, start: Sequence[Array], noise: float) -> list[Array]:
        """The modes take turns, since the splinters of one prop up those of another."""
        blocks = self.tensor.merged(start)
        numbers = [np.arange(k) for k in blocks.shape]
        merging = True
        while merging:
            merging = False
            for mode in self.modes:
                prototypes = _prototypes(blocks, numbers, mode)
                for _ in range(math.ceil((len(prototypes) - 1) / 4)):
                    loss, merged = cheapest_merge(prototypes)
                    if loss >= price(prototypes, len(start[mode]), noise):
                        break
                    numbers[mode] = merged[numbers[mode]]
                    prototypes = sum_rows(prototypes, merged)
                    merging = True
        return [own[z] for own, z in zip(numbers, start)]

    def _noise_about(self, labels: Sequence[Array]) -> float:
        """The dispersion, about the first coarsening whose blocks leave enough cells to show it."""
        for option in itertools.chain([labels], self.coarsenings(labels)):
            if _MIN_CELLS_A_BLOCK * math.prod(sizes_of(option)) <= self.tensor.size:
                return dispersion(self.tensor, option, self.grain)
        return dispersion(self.tensor, option, self.grain)

    def _with_more_prototypes(self, labels: list[Array], rng: np.random.Generator) -> list[Array]:
        """Random prototypes miss some of many groups. So halve all, and sweep, while τ̂ rises."""
        if max(n_groups(labels[mode]) for mode in self.modes or [0]) < _MANY_GROUPS:
            return labels
        for _ in range(_MAX_ROUNDS):
            halved = self._halved(labels, rng)
            swept = sweep_until_stable(self.tensor, halved, self.modes, _MAX_SWEEPS).labels
            finer = self.without_splinters(swept)
            if sum(sizes_of(finer)) <= sum(sizes_of(labels)):
                break
            if self._tau_hat(finer) <= self._tau_hat(labels):
                break
            labels = finer
        return labels

    def _halved(self, start: Sequence[Array], rng: np.random.Generator) -> list[Array]:
        """One mode is cut cell by cell if it can be, and the others are then cut to match."""
        labels = list(start)
        for mode in self.modes:
            leads = mode == self.modes[0] and self._is_well_filled(mode)
            table = self._table(labels, mode, leads)
            labels[mode] = all_split(table, labels[mode], self.tensor.margins[mode], rng)
        return labels

    def settled(self, labels: list[Array], by_cell: set[int]) -> list[Array]:
        """A mode that is placed by the others' blocks is placed again after those have changed."""
        for _ in range(_MAX_ROUNDS):
            before = fingerprint(labels)
            for mode in sorted(set(self.modes) - by_cell):
                table = self.tensor.cross_table(labels, mode)
                labels[mode] = reassigned(table, labels[mode], keep_all=True)[0]
            if fingerprint(labels) == before:
                break
        return labels

    def _evidence(self, labels: Sequence[Array], noise: float) -> float:
        """The log-likelihood over independence, less ICL's price for the rates and the labels."""
        model = PoissonBlocks.estimate(self.tensor, labels)
        gain = model.information() / noise
        if not self.grain.is_poisson:
            # Labels that fit the noise also hide it, so the dispersion is profiled out.
            half = free_cells(model) / 2
            gain = half * math.log1p(max(gain, 0.0) / half)
        n_rates = model.table.nnz
        rates = 0.5 * n_rates * (1 + math.log(max(2 * gain / n_rates, 1.0)))
        return (
            gain - rates - sum(len(labels[d]) * math.log(model.n_clusters[d]) for d in self.modes)
        )

    def _tau_hat(self, labels: Sequence[Array]) -> float:
        blocks = self.tensor.merged(labels)
        return sum(association(blocks, mode)[0] for mode in self.modes)

    def _table(self, labels: Sequence[Array], mode: int, by_cell: bool) -> Table:
        return self.tensor.unfolded(mode) if by_cell else self.tensor.cross_table(labels, mode)

    def _is_well_filled(self, mode: int) -> bool:
        """Whether the mode's slices can be compared cell by cell."""
        fibres = self.tensor.size // self.tensor.shape[mode]
        return not self.by_block and fibres <= min(self._n_counts / _COUNTS_A_FIBRE, _MAX_FIBRES)

    @cached_property
    def _n_counts(self) -> float:
        """The independent counts that the data is worth, which is at least one for each entry."""
        together = [np.zeros(n, dtype=np.intp) for n in self.tensor.shape]
        noise = dispersion(self.tensor, together, self.grain)
        return max(count_entries(self.tensor), self.tensor.total() / noise)


def _prototypes(blocks: Tensor, numbers: Sequence[Array], mode: int) -> Array:
    return sum_rows(blocks.cross_table(numbers, mode), numbers[mode])
