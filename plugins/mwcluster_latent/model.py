"""The fitted latent block model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import softmax, xlogy

from mwcluster import Model, Tensor
from mwcluster.base.limits import require_memory
from mwcluster.models import Blocks, Memberships
from mwcluster.numerics.partition import dense, indicator, n_groups
from mwcluster.numerics.products import outer, ratio, unfold
from mwcluster.typing import Array, Map
from mwcluster_latent.families import Family
from mwcluster_latent.totals import Totals


@dataclass(frozen=True, eq=False)
class LatentBlocks(Model):
    """Each slice draws a cluster, and each cell is then drawn from its block's distribution.

    Attributes:
        memberships: The posterior probabilities; None for a mode that is left unclustered.
        core: Each block's probability, its mean, or its rate for slices of average size.
        variances: Each block's variance, for the Gaussian family.
        means, counts: The mean and the number of each block's observed cells, by the labels.
        effects: For each mode, what each slice multiplies its cells' rates by; 1 unless Poisson.
    """

    by_block: ClassVar[tuple[str, ...]] = ("core", "variances", "means", "counts")

    labels: tuple[Array, ...]
    memberships: Memberships
    core: Array
    variances: Array | None
    means: Array
    counts: Array
    effects: tuple[Array, ...]
    family: Family

    @classmethod
    def of(cls, totals: Totals, memberships: Sequence[Map]) -> Self:
        """The likeliest parameters for the memberships, each of whose clusters labels a slice."""
        tensor = totals.tensor
        labels = tuple(
            np.arange(n) if z is None else z.argmax(axis=1)
            for z, n in zip(memberships, tensor.shape)
        )
        core, variances = totals.family.estimate(totals.by_block(memberships))
        counts = tensor.count(labels)
        means = ratio(tensor.contract(labels), counts)
        return cls(
            labels,
            tuple(memberships),
            core,
            variances,
            means,
            counts,
            totals.effects,
            totals.family,
        )

    @property
    def of_counts(self) -> bool:  # type: ignore[override]
        return self.family.is_for_counts

    def fitted(self) -> Array:
        require_memory(8.0 * math.prod(self.shape), "The fitted array")
        return np.asarray(self.family.means(self.core)[np.ix_(*self.labels)] * outer(self.effects))

    def at(self, cells: Sequence[Array]) -> Array:
        values = self.family.means(self.core[self.blocks_at(cells)])
        for effects, index in zip(self.effects, cells):
            values = values * effects[index]
        return values

    def blocks_at(self, cells: Sequence[Array]) -> tuple[Array, ...]:
        """The block of each of some cells."""
        return tuple(labels[index] for labels, index in zip(self.labels, cells))

    def transform(self, slices: Tensor, mode: int) -> Array:
        """The new slices' memberships."""
        self.family.check(slices)
        own = self.memberships[mode]
        shares = np.ones(self.n_clusters[mode]) if own is None else own.mean(axis=0)
        logliks, _ = self._logliks(slices, mode)
        return np.asarray(softmax(logliks + np.log(shares), axis=1))

    def predict(self, slices: Tensor, mode: int) -> Array:
        return np.asarray(self.transform(slices, mode).argmax(axis=1))

    def embed(self, tensor: Tensor, mode: int) -> Array:
        """How much likelier each cluster makes a slice than the others do, per unit of exposure."""
        if self.memberships[mode] is None:  # It has as many clusters as slices.
            return super().embed(tensor, mode)
        logliks, exposure = self._logliks(tensor, mode)
        return ratio(logliks - logliks.mean(axis=1, keepdims=True), exposure[:, None])

    def blocks(self) -> Blocks:
        effects = outer([np.bincount(z, own) for z, own in zip(self.labels, self.effects)])
        means = np.where(self.counts > 0, self.means, np.nan)
        fitted = self.family.means(self.core) * effects / self.block_sizes()
        return Blocks.of(self.counts, means, fitted)

    def log_likelihood(self, tensor: Tensor) -> float:
        return self.log_likelihood_of(replace(Totals.of(tensor, self.family), effects=self.effects))

    def log_likelihood_of(self, totals: Totals) -> float:
        """Given the labels, at the parameters that are likeliest for them."""
        sums = totals.by_block(certain(self.labels))
        weights = self.family.weights(*self.family.estimate(sums))
        return totals.constant + sum(float(np.vdot(*pair)) for pair in zip(sums, weights))

    def count_parameters(self) -> float:
        return float(self.family.n_parameters * self.core.size)

    def parameter_cost(
        self, tensor: Tensor, loglik: float, n_parameters: float, n_offered: int | None
    ) -> float:
        """Schwarz's log n for each parameter, where n is the sample that one block has.

        The usual log N, of all the cells, would overcharge sparse data, whose zeros say little.
        """
        return n_parameters * math.log(max(self.family.n_events(tensor) / self.core.size, math.e))

    def label_cost(self) -> float:
        """−2·log-likelihood of the labels at the clusters' shares, and BIC's cost of the shares."""
        cost = 0.0
        for labels, memberships in zip(self.labels, self.memberships):
            if memberships is not None:
                sizes = np.bincount(labels)
                n = len(labels)
                cost += -2 * float(xlogy(sizes, sizes / n).sum()) + (len(sizes) - 1) * math.log(n)
        return cost

    def _logliks(self, slices: Tensor, mode: int) -> tuple[Array, Array]:
        """Each slice's log-likelihood in each cluster, less a constant; and its exposure."""
        totals = Totals.of(slices, self.family)
        totals = replace(totals, effects=self.effects).with_effects(mode, totals.effects[mode])
        tables = totals.by_slice(self.memberships, mode)
        if totals.has_free_effects:  # each cluster is judged at the effect that suits it best
            rates = unfold(self.core, mode)
            exposure, counts = tables
            expected = np.maximum(exposure @ rates.T, np.finfo(float).tiny)
            logliks = counts @ np.log(rates).T - counts.sum(axis=1)[:, None] * np.log(expected)
            return logliks, exposure.sum(axis=1)
        weights = self.family.weights(self.core, self.variances)
        logliks = sum(table @ unfold(weight, mode).T for table, weight in zip(tables, weights))
        return np.asarray(logliks), tables[0] @ np.ones(tables[0].shape[1])


def certain(labels: Sequence[Array]) -> list[Map]:
    """Labels as memberships. A mode whose slices are their own clusters, in order, has None."""
    return [
        None if np.array_equal(z, np.arange(len(z))) else dense(indicator(z, n_groups(z))).T
        for z in labels
    ]
