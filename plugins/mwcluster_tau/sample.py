"""The search on a sample of large counts, and the way from its labels to those of all slices.

A cluster is split only if that adds a good share of the information, so more data does not give
more clusters. A sample finds the same ones, once such a split stands well above its noise.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mwcluster import Tensor
from mwcluster.models import PoissonBlocks
from mwcluster.models.poisson import log_lifts
from mwcluster.numerics.partition import n_groups, sizes_of, sum_rows
from mwcluster.tensor.sampling import SAMPLE_VALUES, sample_slices, take_sample
from mwcluster.typing import Array
from mwcluster_tau.dispersion import Grain, dispersion
from mwcluster_tau.growth import least_gain
from mwcluster_tau.moves import least_price, reassigned

_GROWTH = 4  # Each sample is this many times the last, so the failed ones cost little.


@dataclass(frozen=True)
class Sample:
    """Some slices of the longest mode of `whole`, and the slices of the others that they meet.

    Attributes:
        tensor: The sample, which has no empty slice.
        kept: For each mode, the positions of its slices in `whole`.
        mode: The mode that was sampled.
    """

    whole: Tensor
    tensor: Tensor
    kept: tuple[Array, ...]
    mode: int

    def is_enough(self, labels: Sequence[Array], grain: Grain) -> bool:
        """Whether every split that adds enough information would also pay its price here."""
        information = PoissonBlocks.estimate(self.tensor, labels).information()
        noise = dispersion(self.tensor, labels, grain)
        for n, k in zip(self.tensor.shape, sizes_of(labels)):
            n_cells = self.tensor.size // n
            if n_cells > self.tensor.n_listed:  # Such slices are only compared block by block.
                n_cells = math.prod(sizes_of(labels)) // k
            if k < n and least_gain(information, k, k + 1) < least_price(n_cells, n, k + 1, noise):
                return False
        return True

    def extend(
        self, labels: Sequence[Array], modes: Collection[int], by_cell: Collection[int]
    ) -> list[Array]:
        """Labels of the whole, where each of `modes` has the clusters that it has in the sample."""
        found = [np.arange(n) for n in self.whole.shape]
        for mode in modes:  # The slices that were left out wait in one more cluster.
            found[mode] = np.full(self.whole.shape[mode], n_groups(labels[mode]))
            found[mode][self.kept[mode]] = labels[mode]
        for mode in sorted(modes, key=lambda mode: mode != self.mode):
            if mode in by_cell:
                table = self.whole.unfolded(mode)
            else:
                table = self.whole.cross_table(found, mode)
            k = n_groups(labels[mode])
            is_waiting = found[mode] == k
            if is_waiting.any():
                prototypes = sum_rows(table, found[mode], k + 1, 1.0 - is_waiting)[:k]
                likeliest = np.asarray(table @ log_lifts(prototypes).T).argmax(axis=1)
                found[mode] = np.where(is_waiting, likeliest, found[mode])
            found[mode] = reassigned(table, found[mode], keep_all=True)[0]
        return found


def ever_larger_samples(whole: Tensor, modes: Sequence[int]) -> Iterator[Sample]:
    """Samples of up to half of the data. Small data has none."""
    if not modes:
        return
    mode = max(modes, key=whole.shape.__getitem__)
    n_values = SAMPLE_VALUES
    while (chosen := sample_slices(whole, mode, n_values)) is not None:
        margins = whole.at_slices({mode: chosen}).margins
        kept = [np.flatnonzero(margin) for margin in margins]
        kept[mode] = chosen
        yield Sample(whole, take_sample(whole, dict(enumerate(kept))), tuple(kept), mode)
        n_values *= _GROWTH
