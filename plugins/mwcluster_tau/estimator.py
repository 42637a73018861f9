"""The `tau` method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mwcluster import Accepts, Account, Candidate, Method, Search, Tensor, parameter
from mwcluster.numerics.partition import compact, fingerprint, n_groups
from mwcluster.parameters import (
    FLAG,
    Choice,
    Each,
    Integer,
    Start,
    n_clusters_parameter,
    shared_modes_parameter,
)
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array, PerMode
from mwcluster_tau.bursts import outweigh_bursts
from mwcluster_tau.counts import Counts
from mwcluster_tau.dispersion import Grain
from mwcluster_tau.layout import Layout
from mwcluster_tau.refine import Refiner
from mwcluster_tau.sample import Sample, ever_larger_samples
from mwcluster_tau.starts import identity_start, sampled_start
from mwcluster_tau.sweep import Run, sweep_until_stable
from mwcluster_tau.thin import with_thin_modes

_MAX_PLACEMENTS = 10  # rounds; only a guard, since two modes could trade moves for ever
_MAY_BE_BURSTS = (
    "The clusters rest on a few slices whose counts vary much more than the others'. Those may be "
    "small groups, but noise that comes in bursts looks the same."
)


def _prototypes_rule(value: Any, name: str, axes: Axes) -> tuple[int, ...]:
    if isinstance(value, str):
        Choice("auto")(value, name, axes)
        return tuple(max(10, n // 20) for n in axes.shape)
    return Each(Integer(), rest=30)(value, name, axes)


class TauCC(Method):
    """Prototype-based τ co-clustering of counts, which finds its own numbers of clusters.

    Battaglia, Peiretti and Pensa 2024. See docs/methods/tau.md.

    Examples:
        >>> counts = mw.simulate.count_tensor((60, 40), 3, 5000, random_state=0).data
        >>> mw.TauCC(random_state=0).fit(counts).n_clusters_
        (3, 3)
    """

    name = "tau"
    accepts = Accepts(sparse=True, missing=True, negative=False, chunked=True)
    likelihood = "poisson"
    default_criterion = "tau"
    suits: ClassVar[Mapping[str, float]] = {"counts": 1}

    n_prototypes: PerMode = parameter(
        default=30,
        rule=_prototypes_rule,
        doc="The number of clusters at the start. 'auto' is n/20, and at least 10.",
    )
    n_init: int = parameter(
        default=10, rule=Integer(), doc="The number of random starts, of which the best is kept."
    )
    init: Any = parameter(
        default="sample",
        rule=Start("sample", "identity"),
        doc="How to start: a 'sample' of slices, the paper's 'identity', or labels for each mode.",
    )
    open_clusters: bool = parameter(
        default=True, rule=FLAG, doc="At the start, slices unlike every prototype form a cluster."
    )
    refine: bool = parameter(
        default=True, rule=FLAG, doc="Merge and split afterwards. False is the paper's algorithm."
    )
    n_clusters: PerMode = n_clusters_parameter(
        "Split or merge the result to these numbers of clusters.", False
    )
    max_iter: int = parameter(
        default=100, rule=Integer(), doc="The most sweeps that one start may take."
    )
    shared_modes: Any = shared_modes_parameter()

    def give_account(self) -> Account:
        paper = (
            "Battaglia, E., Peiretti, F. and Pensa, R. G. (2024). Fast parameterless "
            "prototype-based co-clustering. Machine Learning 113, 2153-2181."
        )
        text = "prototype-based τ co-clustering (Battaglia et al. 2024)"
        if self.refine:
            text += ", followed by mwcluster's own merges and splits under a Poisson block model"
        return Account(text, (paper,))

    def candidates(self, tensor: Tensor, search: Search) -> Iterator[Candidate]:
        # The paper's algorithm, and a start that the user gave, work on the data in its own order.
        is_default = self.refine and isinstance(self.init, str)
        counts = Counts.of(tensor, search.wanted, may_cap=self.refine, may_reorder=is_default)
        if not tensor.total():
            nothing = tuple(np.zeros(0, np.intp) for _ in tensor.shape)
            yield counts.candidate(Run(nothing, (0.0,), True))
            return
        thin = counts.thin_modes() if is_default else []
        margins = _summed_over(counts.working, thin)
        modes = tuple(mode for mode in counts.modes if mode not in thin)
        resize = any(search.wanted[counts.layout.modes[mode]] for mode in counts.modes)
        if is_default and search.is_default_criterion and not thin and not tensor.n_missing:
            for sample in ever_larger_samples(counts.working, modes):
                if found := self._from_sample(counts, sample, resize, search):
                    yield found
                    return
        runs = self._runs(margins, modes, counts.layout, search)
        starts = []
        for number, run in enumerate(runs):
            run = replace(run, labels=_spread_out(run.labels, counts.working, thin))
            starts.append(counts.candidate(run, eligible=not (self.refine or resize), start=number))
        yield from starts

        # The starts are compared on the data that they were run on, where neither the weights nor
        # the rounding of another order can change which is best.
        if counts.is_weighted or (is_default and search.is_default_criterion):
            best = max(range(len(runs)), key=lambda i: runs[i].history[-1])
        else:
            best = min(range(len(runs)), key=lambda i: search.score(starts[i]))
        run = runs[best]
        if self.refine or resize:
            refiner = Refiner(margins, modes, Grain(margins) if thin else counts.grain)
            labels, by_cell = search.step(
                partial(self._refined, counts, refiner, thin, run, search)
            )
            doubts: tuple[str, ...] = ()
            if not resize and not thin:
                labels, doubts = _checked_for_bursts(refiner, labels)
            run = replace(run, labels=tuple(labels))
            refined = counts.candidate(run, "likelihood", by_cell, thin, start=best)
            yield replace(refined, warnings=(*refined.warnings, *doubts))
        if not search.is_default_criterion and not resize:
            yield from self._other_sizes(counts, run, search, best)

    def _runs(
        self, tensor: Tensor, modes: Sequence[int], layout: Layout, search: Search
    ) -> list[Run]:
        """The paper's algorithm from each start."""
        seeds = [search.rng(i) for i in range(self.n_init if isinstance(self.init, str) else 1)]
        return list(search.map(_one_start, (self, tensor, modes, layout), seeds, threads=True))

    def _from_sample(
        self, counts: Counts, sample: Sample, resize: bool, search: Search
    ) -> Candidate | None:
        """The fit whose clusters were found in a sample; None if that proves to be too small."""
        runs = self._runs(sample.tensor, counts.modes, counts.layout, search)
        best = max(range(len(runs)), key=lambda i: runs[i].history[-1])
        refiner = Refiner(sample.tensor, counts.modes, Grain(sample.tensor), is_sample=True)
        labels, by_cell = search.step(
            partial(self._refined, counts, refiner, [], runs[best], search)
        )
        doubts: tuple[str, ...] = ()
        if not resize:
            labels, doubts = _checked_for_bursts(refiner, labels)
        if doubts or not sample.is_enough(labels, refiner.grain):
            return None
        labels = search.step(partial(sample.extend, labels, counts.modes, by_cell))
        labels = Refiner(counts.working, counts.modes, counts.grain).settled(labels, set(by_cell))
        run = replace(runs[best], labels=tuple(labels))
        found = counts.candidate(run, "likelihood", by_cell, start=best)
        name = counts.whole.modes[counts.layout.modes[sample.mode]]
        remark = (
            f"The clusters were found among {sample.tensor.shape[sample.mode]:,} of the slices of "
            f"{name!r}, and then all the slices were moved to their likeliest."
        )
        return replace(found, remarks=(*found.remarks, remark))

    def _refined(
        self, counts: Counts, refiner: Refiner, thin: Sequence[int], run: Run, search: Search
    ) -> tuple[list[Array], list[int]]:
        """The final labels, and the modes whose slices were placed cell by cell."""
        labels = list(run.labels)
        by_cell: set[int] = set()
        rng = search.rng()
        wanted = counts.layout.to_working(search.wanted)
        if self.refine:
            labels, by_cell = refiner.refined(labels, rng)
        if counts.whole.observed and not thin:
            labels = _on_observed_cells(counts, labels, by_cell)
            if self.refine:  # some clusters may have differed only in how much of them is missing
                refilled = counts.refilled(labels)
                labels = Refiner(refilled, counts.modes, counts.grain).without_splinters(labels)
        if any(wanted[mode] for mode in refiner.modes):
            labels, by_cell = refiner.resized(labels, wanted, rng)
        if thin:
            labels = list(_spread_out(labels, counts.working, thin))
            return with_thin_modes(counts.working, counts.grain, labels, thin, wanted, rng), []
        if counts.whole.observed:
            labels = _on_observed_cells(counts, labels, by_cell)
        return labels, sorted(by_cell)

    def _other_sizes(
        self, counts: Counts, run: Run, search: Search, start: int
    ) -> Iterator[Candidate]:
        """For another criterion to choose from: finer partitions, and the merges of the finest."""
        refiner = Refiner(counts.working, counts.modes, counts.grain)
        finest = list(run.labels)
        if self.refine:
            for finest in search.step(lambda: refiner.refinements(run.labels, search.rng(0, 1))):
                finer = replace(run, labels=tuple(finest))
                yield counts.candidate(finer, "likelihood", start=start, merges=0)
        for merges, labels in enumerate(refiner.coarsenings(finest), 1):
            coarser = replace(run, labels=tuple(labels))
            candidate = counts.candidate(coarser, "likelihood", start=start, merges=merges)
            yield search.if_chosen(candidate, partial(_settled, counts, coarser, candidate))


def _checked_for_bursts(
    refiner: Refiner, labels: list[Array]
) -> tuple[list[Array], tuple[str, ...]]:
    """The labels, or one cluster if they only fit bursts; and a warning if that is in doubt.

    Without the clusters, a small group's slices look noisy too. With them, noise is partly hidden.
    """
    if refiner.grain.is_poisson:
        return labels, ()
    together = [np.zeros_like(z) if d in refiner.modes else z for d, z in enumerate(labels)]
    if outweigh_bursts(refiner.tensor, labels, refiner.modes, about=together):
        return labels, ()
    if outweigh_bursts(refiner.tensor, labels, refiner.modes, about=labels):
        return labels, (_MAY_BE_BURSTS,)
    return together, ()


def _settled(counts: Counts, run: Run, merged: Candidate) -> Candidate:
    """After merges, a few slices may suit another cluster better."""
    labels = Refiner(counts.working, counts.modes, counts.grain).settled(list(run.labels), set())
    settled = counts.candidate(replace(run, labels=tuple(labels)), "likelihood")
    return replace(settled, details=merged.details)


def _one_start(
    shared: tuple[TauCC, Tensor, Sequence[int], Layout], rng: np.random.Generator
) -> Run:
    method, tensor, modes, layout = shared
    if isinstance(method.init, str):
        sizes = [
            min(k, n) if d in modes else None
            for d, (k, n) in enumerate(zip(layout.to_working(method.n_prototypes), tensor.shape))
        ]
        start = sampled_start if method.init == "sample" else identity_start
        labels = start(tensor, sizes, method.open_clusters, rng)
    else:
        labels = [np.arange(n) for n in tensor.shape]
        for mode in modes:
            labels[mode] = compact(method.init[layout.modes[mode]][layout.slices[mode]])
    return sweep_until_stable(tensor, labels, modes, method.max_iter)


def _summed_over(tensor: Tensor, thin: Sequence[int]) -> Tensor:
    """The margins of the other modes, with each thin mode left as one slice."""
    if not thin:
        return tensor
    own = [np.arange(n) for n in tensor.shape]
    return tensor.merged(_spread_out(own, tensor, thin))


def _spread_out(labels: Sequence[Array], tensor: Tensor, thin: Sequence[int]) -> tuple[Array, ...]:
    """Labels of those margins as labels of the tensor, with each thin mode in one cluster."""
    return tuple(
        np.zeros(tensor.shape[d], dtype=np.intp) if d in thin else z for d, z in enumerate(labels)
    )


def _on_observed_cells(counts: Counts, start: Sequence[Array], by_cell: set[int]) -> list[Array]:
    """Move each slice to the cluster that its observed cells suit best, until none moves."""
    labels = list(start)
    for _ in range(_MAX_PLACEMENTS):
        before = fingerprint(labels)
        for mode in counts.modes:
            model = counts.model(labels, "likelihood", by_cell & {mode}, ())
            moved = model.predict(counts.whole, counts.layout.modes[mode])
            moved = moved[counts.layout.slices[mode]]
            if len(np.unique(moved)) == n_groups(labels[mode]):
                labels[mode] = moved
        if fingerprint(labels) == before:
            break
    return labels
