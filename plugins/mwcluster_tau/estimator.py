"""The `tau` method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from mwcluster import Accepts, Candidate, Method, Search, Tensor, parameter
from mwcluster.models import PoissonBlocks
from mwcluster.numerics.association import association
from mwcluster.numerics.partition import compact
from mwcluster.parameters import FLAG, Choice, Each, Integer, Start, n_clusters_parameter
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array, PerMode
from mwcluster_tau.refine import Refiner
from mwcluster_tau.starts import identity_start, sampled_start
from mwcluster_tau.sweep import Run, sweep_until_stable


def _prototypes_rule(value: Any, name: str, axes: Axes) -> tuple[int, ...]:
    if isinstance(value, str):
        Choice("auto")(value, name, axes)
        return tuple(max(10, n // 20) for n in axes.shape)
    return Each(Integer(), rest=30)(value, name, axes)


class TauCC(Method):
    """Prototype-based τ co-clustering of counts, which finds its own numbers of clusters.

    Battaglia, Peiretti and Pensa 2024. See docs/methods/tau.md.
    """

    name = "tau"
    accepts = Accepts(sparse=True, negative=False, chunked=True)
    likelihood = "poisson"
    default_criterion = "tau"
    suits: ClassVar[Mapping[str, float]] = {"counts": 1}

    n_prototypes: PerMode = parameter(
        default=30, rule=_prototypes_rule, doc="Clusters at the start; 'auto' is max(10, n/20)."
    )
    n_init: int = parameter(default=10, rule=Integer(), doc="Random starts.")
    init: Any = parameter(
        default="sample",
        rule=Start("sample", "identity"),
        doc="'sample', 'identity', or labels for each mode.",
    )
    open_clusters: bool = parameter(
        default=True, rule=FLAG, doc="At the start, slices unlike every prototype form a cluster."
    )
    refine: bool = parameter(
        default=True, rule=FLAG, doc="Merge and split afterwards. False is the paper's algorithm."
    )
    n_clusters: PerMode = n_clusters_parameter("Split or merge the result to these.", False)
    max_iter: int = parameter(default=100, rule=Integer(), doc="Sweeps for each start.")

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate]:
        counts = _Counts.of(tensor, search.wanted)
        if not tensor.total():
            yield counts.candidate(
                Run(tuple(np.zeros(0, np.intp) for _ in tensor.shape), (0.0,), True)
            )
            return
        seeds = [search.rng(i) for i in range(self.n_init if isinstance(self.init, str) else 1)]
        runs = list(search.map(_one_start, (self, counts), seeds, threads=True))
        resize = any(search.wanted[mode] for mode in counts.modes)
        starts = [
            counts.candidate(run, eligible=not (self.refine or resize), start=i)
            for i, run in enumerate(runs)
        ]
        yield from starts
        first = min(range(len(runs)), key=lambda i: search.score(starts[i]))
        if search.usual and not (self.refine or resize):
            return
        run, refiner = (
            runs[first],
            Refiner(counts.occupied, counts.modes, counts.occupied.smallest_positive()),
        )
        if self.refine or resize:
            labels, by_cell = search.step(lambda: self._refined(refiner, run, search))
            run = replace(run, labels=tuple(labels))
            yield counts.candidate(run, "likelihood", by_cell, start=first)
        if not search.usual and not resize:
            for merges, labels in enumerate(refiner.coarsenings(run.labels), 1):
                yield counts.candidate(
                    replace(run, labels=tuple(labels)), "likelihood", start=first, merges=merges
                )

    def _refined(self, refiner: Refiner, run: Run, search: Search) -> tuple[list[Array], list[int]]:
        labels, by_cell, rng = list(run.labels), set[int](), search.rng()
        if self.refine:
            labels, by_cell = refiner.refined(labels, rng)
        if any(search.wanted[mode] for mode in refiner.modes):
            labels, by_cell = refiner.resized(labels, search.wanted, rng)
        return labels, sorted(by_cell)


@dataclass(frozen=True)
class _Counts:
    """The data without its empty slices, which thus cannot change any other's label."""

    whole: Tensor
    occupied: Tensor
    kept: tuple[Array, ...]
    modes: tuple[int, ...]

    @classmethod
    def of(cls, tensor: Tensor, wanted: Sequence[int | None]) -> "_Counts":
        whole = tensor.nonzeros()
        kept = tuple(margin > 0 for margin in whole.margins)
        some_empty = whole.total() and not all(mask.all() for mask in kept)
        modes = tuple(mode for mode, n in enumerate(tensor.shape) if wanted[mode] != n)
        return cls(whole, whole.restricted(kept) if some_empty else whole, kept, modes)

    def candidate(
        self,
        run: Run,
        rule: str = "tau",
        by_cell: Sequence[int] = (),
        eligible: bool = True,
        **details: float,
    ) -> Candidate:
        whole = self.whole
        labels = [self._with_empty(mode, z) for mode, z in enumerate(run.labels)]
        model = PoissonBlocks.estimate(whole, labels, rule)
        if by_cell:
            alone = [
                [z if d == mode else np.arange(len(z)) for d, z in enumerate(labels)]
                for mode in range(whole.ndim)
            ]
            model = replace(
                model,
                profiles=tuple(
                    whole.merged(z) if d in by_cell else None for d, z in enumerate(alone)
                ),
            )
        tau_hat, tau = np.transpose([association(model.table, mode) for mode in range(whole.ndim)])
        empty = [np.flatnonzero(~mask) for mask in self.kept]
        return Candidate.from_blocks(
            whole,
            model,
            details=details,
            objective=float(tau_hat.sum()),
            history=run.history,
            converged=run.converged,
            diagnostics={
                "tau_hat": tau_hat,
                "tau": tau,
                "empty_slices": empty,
                "cycled": run.cycled,
            },
            eligible=eligible,
        )

    def _with_empty(self, mode: int, labels: Array) -> Array:
        """An empty slice is equally like every prototype, so it goes to the heaviest."""
        kept = self.kept[mode]
        if mode not in self.modes:
            return np.arange(len(kept))
        masses = np.bincount(labels, self.whole.margins[mode][kept], minlength=1)
        full = np.full(len(kept), masses.argmax())
        full[kept] = labels
        return full


def _one_start(shared: tuple[TauCC, _Counts], rng: np.random.Generator) -> Run:
    method, counts = shared
    tensor, modes = counts.occupied, counts.modes
    if isinstance(method.init, str):
        sizes = [
            min(k, n) if d in modes else None
            for d, (k, n) in enumerate(zip(method.n_prototypes, tensor.shape))
        ]
        start = sampled_start if method.init == "sample" else identity_start
        labels = start(tensor, sizes, method.open_clusters, rng)
    else:
        given = zip(method.init, counts.kept, tensor.shape)
        labels = [
            compact(z[kept]) if d in modes else np.arange(n) for d, (z, kept, n) in enumerate(given)
        ]
    return sweep_until_stable(tensor, labels, modes, method.max_iter)
