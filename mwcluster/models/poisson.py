"""The Poisson block model with slice margins.

A cell's rate is its block's total, times each of its slices' share of that slice's cluster.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, position
from mwcluster.models.base import Blocks, Memberships, Model
from mwcluster.numerics.association import similarity
from mwcluster.numerics.partition import by_first_appearance, dense, distinct_rows
from mwcluster.numerics.products import outer, ratio
from mwcluster.numerics.proportional import expected_counts
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.sparse import SparseTensor
from mwcluster.typing import Array, Cells, Table

_LISTED_BLOCKS = 10**6  # above this, only the blocks that hold counts are listed
_EMBEDDING_COLUMNS = 500  # the points are dense, and the lighter blocks hold mostly noise
_BACKGROUND = 0.1  # the share of the whole that is mixed into each cluster; see `log_lifts`


def xlogx(values: Array) -> float:
    """Σ x·log x, with 0·log 0 = 0."""
    positive = values[values > 0]
    return float(np.sum(positive * np.log(positive)))


def log_lifts(prototypes: Array) -> Array:
    """What a count in each cell adds to the log-likelihood of each cluster, over independence.

    A little of the whole is mixed into each cluster, so that one stray count cannot rule it out.
    """
    overall = ratio(prototypes.sum(axis=0), prototypes.sum())
    lifts = ratio(ratio(prototypes, prototypes.sum(axis=1, keepdims=True)), overall)
    return np.log(_BACKGROUND + (1 - _BACKGROUND) * lifts)


def zero_slices(tensor: Tensor, mode: int, slices: Array) -> Tensor:
    """The tensor with 0 in the observed cells of some slices of a mode."""
    if not len(slices):
        return tensor
    divisors = np.ones(tensor.shape[mode])
    divisors[slices] = np.inf
    return tensor.scaled(mode, divisors)


@dataclass(frozen=True, eq=False)
class PoissonBlocks(Model):
    """`table` holds the block totals, and `margins` each slice's total.

    `rule` places new slices: by "likelihood", or else by their "similarity" to the clusters' sums.
    They are compared over the other modes' blocks, or over their slices if the mode has `profiles`:
    the data summed by that mode's labels alone.

    If the labels were found on other weights or blocks, each mode has the model that placed its
    slices in `guides`. Those saw the slices of `divided_mode` divided by `divisors`, and did not
    see the slices of each mode that are listed in `ignored`.
    """

    of_counts: ClassVar[bool] = True

    labels: tuple[Array, ...]
    table: SparseTensor
    margins: tuple[Array, ...]
    rule: str = "likelihood"
    profiles: tuple[SparseTensor | None, ...] | None = None
    memberships: Memberships | None = field(default=None, kw_only=True)
    guides: "tuple[PoissonBlocks, ...] | None" = field(default=None, kw_only=True)
    divisors: Array | None = field(default=None, kw_only=True)
    divided_mode: int = field(default=0, kw_only=True)
    ignored: tuple[Array, ...] | None = field(default=None, kw_only=True)

    @classmethod
    def estimate(cls, tensor: Tensor, labels: Sequence[Array], rule: str = "likelihood") -> Self:
        """The maximum-likelihood model for the labels. Missing cells are filled in by EM."""
        if tensor.observed is not None:
            listed = tensor.to_sparse()
            assert listed.holes is not None
            blocks = listed.merged(labels)
            guesses = expected_counts(listed.holes.cells, labels, blocks, listed.margins)
            tensor = SparseTensor(
                listed.entries()[0], np.append(listed.values, guesses), listed.axes
            )
        return cls(tuple(labels), tensor.merged(labels), tensor.margins, rule)

    @cached_property
    def core(self) -> Array:  # type: ignore[override]
        """The block means."""
        means: Array = self.table.to_numpy() / self.block_sizes()
        return means

    def information(self) -> float:
        """The log-likelihood gained over independence: total × mutual information."""
        clusters = sum(xlogx(totals) for totals in self.table.margins)
        spare = (self.table.ndim - 1) * xlogx(np.array([self.table.total()]))
        return xlogx(self.table.values) - clusters + spare

    def loglik(self, tensor: Tensor) -> float:
        """Σ x·log rate − rate − log x!, over the observed cells."""
        if tensor.observed is not None:
            return sum(tensor.gather(self._observed_terms)) - self.table.total()
        slices = sum(map(xlogx, self.margins)) - sum(map(xlogx, self.table.margins))
        return xlogx(self.table.values) + slices - self.table.total() - tensor.log_factorials

    def _observed_terms(self, values: Array, cells: Cells) -> float:
        """Σ x·log rate − log x!, plus the rates of the missing cells, which the total includes."""
        from scipy.special import gammaln, xlogy  # slow to import

        rates = self.at(cells)
        return float(
            np.where(np.isnan(values), rates, xlogy(values, rates) - gammaln(values + 1)).sum()
        )

    def log_likelihood(self, tensor: Tensor) -> float:
        return self.loglik(tensor)

    def parameter_cost(
        self, tensor: Tensor, loglik: float, n_parameters: float, n_offered: int | None
    ) -> float:
        """1 + log F for each rate, where F is the deviance that is explained per rate."""
        return n_parameters * (1 + math.log(max(2 * self.information() / n_parameters, 1.0)))

    def block_totals(self, tensor: Tensor) -> SparseTensor:
        return self.table

    def merged(self, maps: Sequence[Array]) -> "PoissonBlocks":
        labels = tuple(joins[z] for joins, z in zip(maps, self.labels))
        return PoissonBlocks(labels, self.table.merged(maps), self.margins)

    def fitted(self) -> Array:
        require_memory(8.0 * math.prod(self.shape), "The fitted array")
        rates: Array = self.table.to_numpy()[np.ix_(*self.labels)] * outer(self.shares)
        return rates

    def at(self, cells: Sequence[Array]) -> Array:
        blocks = [labels[index] for labels, index in zip(self.labels, cells)]
        if self.table.size <= _LISTED_BLOCKS:
            rates: Array = self.table.to_numpy()[tuple(blocks)]
        else:
            rates = self.table.at(blocks)
        for shares, index in zip(self.shares, cells):
            rates = rates * shares[index]
        return rates

    def squared_rates(self, mode: int) -> Array:
        """Σ rate² over the cells of each slice of a mode, from the blocks alone."""
        squares = np.square(self.table.values)
        for other, (shares, labels) in enumerate(zip(self.shares, self.labels)):
            if other != mode:
                squares = squares * np.bincount(labels, np.square(shares))[self.table.cells[other]]
        by_cluster = np.bincount(self.table.cells[mode], squares, self.n_clusters[mode])
        return np.asarray(np.square(self.shares[mode]) * by_cluster[self.labels[mode]])

    def transform(self, slices: Tensor, mode: int) -> Array:
        """How well each slice suits each cluster, by the model's rule."""
        if cell := slices.first_negative():
            raise InputError(f"The cell at {position(cell)} is negative, and not a count.")
        if self.guides:
            return self.guides[mode].transform(self._as_guides_saw(slices, mode), mode)
        counts, prototypes = self._on_common_cells(slices, mode)
        if slices.observed is not None:
            # A slice's counts can only have fallen in the cells that were observed.
            seen = np.maximum(1 - self._missing_shares(slices, mode), 1e-12)
            overall = seen @ ratio(self.table.margins[mode], self.table.total())
            excess = np.log(_BACKGROUND + (1 - _BACKGROUND) * ratio(seen, overall[:, None]))
            scores = dense(counts @ log_lifts(prototypes).T)
            return np.asarray(scores - slices.margins[mode][:, None] * excess)
        if self.rule == "likelihood":
            return dense(counts @ log_lifts(prototypes).T)
        # Files of formats 1 and 2 have another name for the similarity, so no name is tested.
        total = self.table.total()
        return similarity(counts, prototypes, prototypes.sum(axis=0), total) / (total or 1.0)

    def predict(self, slices: Tensor, mode: int) -> Array:
        heaviest_first = np.argsort(-self.table.margins[mode], kind="stable")
        scores = self.transform(slices, mode)[:, heaviest_first]
        return np.asarray(heaviest_first[scores.argmax(axis=1)])

    def embed(self, tensor: Tensor, mode: int) -> Array:
        """The slices' profiles over the heaviest blocks of the other modes, in the χ² metric."""
        counts = tensor.filled_by(self.at).cross_table(self.labels, mode)
        mass = np.asarray(counts.sum(axis=0))
        heaviest = np.argsort(-mass, kind="stable")[:_EMBEDDING_COLUMNS]
        shares = ratio(mass[heaviest], mass.sum())
        totals = self.margins[mode][:, None]
        return ratio(ratio(dense(counts[:, heaviest]) - totals * shares, totals), np.sqrt(shares))

    def blocks(self) -> Blocks:
        if self.table.size <= _LISTED_BLOCKS:
            return Blocks.of(self.block_sizes(), self.core, self.core)
        sizes = [np.bincount(z)[index] * 1.0 for z, index in zip(self.labels, self.table.cells)]
        n_cells = np.prod(sizes, axis=0)
        means = self.table.values / n_cells
        return Blocks(self.table.cells, n_cells, means, means)

    def canonical(self) -> Self:
        orders = [by_first_appearance(labels)[1] for labels in self.labels]
        numbers = dict(enumerate(map(np.argsort, orders)))
        profiles = self.profiles and tuple(
            profile and _renumbered(profile, {d: numbers[d]})
            for d, profile in enumerate(self.profiles)
        )
        guides = self.guides and tuple(guide.canonical() for guide in self.guides)
        table = _renumbered(self.table, numbers)
        return self._renumbered((), table=table, profiles=profiles, guides=guides)

    def _estimates(self) -> Sequence[Array]:
        return (self.table.values,)  # `core` would make the table dense

    @cached_property
    def shares(self) -> list[Array]:
        """For each mode, each slice's share of the counts of its cluster."""
        pieces = zip(self.margins, self.table.margins, self.labels)
        return [ratio(margin, totals[labels]) for margin, totals, labels in pieces]

    def _as_guides_saw(self, slices: Tensor, mode: int) -> Tensor:
        """New slices of a mode, with the weights that the other modes' slices had in the fit."""
        if self.divisors is not None and mode != self.divided_mode:
            slices = slices.scaled(self.divided_mode, self.divisors)
        for other, ignored in enumerate(self.ignored or ()):
            if other != mode:
                slices = zero_slices(slices, other, ignored)
        return slices

    def _missing_shares(self, slices: Tensor, mode: int) -> Array:
        """For each new slice and cluster: the share of the cluster's rates in its missing cells."""
        holes = slices.to_sparse().holes
        assert holes is not None
        profile = self.profiles[mode] if self.profiles else None
        shares = []
        for cluster, total in enumerate(self.table.margins[mode]):
            if profile is not None:
                cells = list(holes.cells)
                cells[mode] = np.full(holes.nnz, cluster)
                rates = profile.at(cells) / (total or 1.0)
            else:  # the cluster's heaviest slice stands in for the new one
                heaviest = np.where(self.labels[mode] == cluster, self.margins[mode], -1).argmax()
                cells = list(holes.cells)
                cells[mode] = np.full(holes.nnz, heaviest)
                rates = self.at(cells) / (self.margins[mode][heaviest] or 1.0)
            shares.append(np.bincount(holes.cells[mode], rates, slices.shape[mode]))
        return np.column_stack(shares)

    def _on_common_cells(self, slices: Tensor, mode: int) -> tuple[Table, Array]:
        """The new slices' counts and the clusters' own, over one list of the others' blocks."""
        profile = self.profiles[mode] if self.profiles else None
        own = [np.arange(n) for n in slices.shape]
        if profile is None:
            own = [own[d] if d == mode else labels for d, labels in enumerate(self.labels)]
        old = profile or self.table
        new = slices.merged(own)
        k = self.table.shape[mode]
        others = [d for d in range(new.ndim) if d != mode]
        joined = [np.concatenate([old.cells[d], new.cells[d]]) for d in others]
        columns, examples = distinct_rows(joined, [new.shape[d] for d in others])
        rows = np.concatenate([old.cells[mode], new.cells[mode] + k])
        axes = Axes.of([k + new.shape[mode], max(len(examples), 1)])
        both = SparseTensor([rows, columns], np.append(old.values, new.values), axes)
        matrix = both.to_scipy().tocsr()
        return matrix[k:], dense(matrix[:k])


def _renumbered(table: SparseTensor, numbers: dict[int, Array]) -> SparseTensor:
    cells = [numbers[d][index] if d in numbers else index for d, index in enumerate(table.cells)]
    return SparseTensor(cells, table.values, table.axes)
