"""The order in which block models are tried: the sizes at λ = 0, then λ, and then both."""

import copy
import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mwcluster import Candidate, Failure, Search, Tensor
from mwcluster.contract.climb import climb, ladder, neighbours
from mwcluster.models import BlockMeans
from mwcluster.models.gaussian import gaussian_loglik
from mwcluster.numerics.partition import fingerprint, sizes_of
from mwcluster.slices.grouping import Grouping
from mwcluster.typing import Array
from mwcluster_block.alternate import BlockFit, SliceTable, fit_blocks, negligible_gain
from mwcluster_block.moves import resized
from mwcluster_block.penalty import Penalty, lam_grid
from mwcluster_block.starts import Starts

Sizes = tuple[int, ...]
Found = Candidate | Failure

_SPARSE_RUNGS = 5  # up to 6 clusters a mode; a few small blocks can be invisible to any fewer
_NO_LAM = -1.0  # in a route, a step that was taken before the penalty came in


@dataclass(frozen=True)
class BlockProblem:
    """What every fit of a search shares.

    `starts` is the user's labels if they gave some. `lam` is None while sizes are chosen.
    A mode in `separate` takes its labels from its own grouping, and no step moves them.
    With `to_rest`, the sweeps go on while any slice moves, however little that gains.
    With `graph_starts`, those partitions are the only start.
    """

    tensor: Tensor
    starts: Starts | tuple[Array, ...]
    penalty: str | None
    n_init: int
    max_iter: int
    lam: float | None = None
    separate: Mapping[int, Grouping] = field(default_factory=dict)
    regroup: bool = True
    to_rest: bool = False
    graph_starts: Sequence[Grouping] = ()

    def from_starts(self, rng: np.random.Generator, n_clusters: Sizes) -> Candidate:
        """The best of the starts, improved by regrouping one mode at a time."""
        if not isinstance(self.starts, Starts):
            return self._candidate(self._fit(self.starts), None)
        if self.graph_starts:
            labels = [own.labels(k) for own, k in zip(self.graph_starts, n_clusters)]
            return self._candidate(self._fit(labels), None)
        held = {mode: own.labels(n_clusters[mode]) for mode, own in self.separate.items()}
        drawn = [self.starts.draw(n_clusters, number, rng, held) for number in range(self.n_init)]
        distinct = {fingerprint(labels): labels for labels in drawn}.values()
        best = min(map(self._fit, distinct), key=lambda fit: fit.objective)
        return self._candidate(self._regrouped(best, rng), None)

    def from_labels(
        self, rng: np.random.Generator, start: Candidate, n_clusters: Sizes
    ) -> Candidate:
        """A fit of other sizes, warm-started by splitting or merging."""
        labels = list(start.model.labels)
        for mode in np.flatnonzero(np.subtract(n_clusters, sizes_of(labels))).tolist():
            if mode in self.separate:
                labels[mode] = self.separate[mode].labels(n_clusters[mode])
            else:
                table = SliceTable.of(self.tensor, labels, mode)
                labels[mode] = resized(table, labels[mode], n_clusters[mode], rng)
        return self._candidate(self._fit(labels), start)

    def polished(self, rng: np.random.Generator, start: Candidate) -> Candidate:
        """The same sizes, improved by regrouping."""
        return self._candidate(self._regrouped(self._fit(start.model.labels), rng), start)

    def penalised(self, rng: np.random.Generator, start: Candidate, lam: float) -> Candidate:
        """The fit at λ, from the labels of another."""
        if start.eligible and start.params["lam"] == lam:
            return start
        return replace(self, lam=lam).from_labels(rng, start, start.model.n_clusters)

    def penalised_from_starts(
        self, rng: np.random.Generator, n_clusters: Sizes, lam: float
    ) -> Candidate:
        """A fresh fit of some sizes, and then the fit at λ from its labels."""
        start = self.from_starts(copy.deepcopy(rng), n_clusters)
        return self.penalised(rng, start, lam)

    def along(self, rng: np.random.Generator, route: Array) -> Candidate:
        """The steps of an earlier search again, each with the random numbers that it had."""
        sizes = [tuple(map(int, step[:-1])) for step in route]
        lams = [None if step[-1] < 0 else float(step[-1]) for step in route]
        found = self.from_starts(copy.deepcopy(rng), sizes[0])
        for step in range(1, len(route)):
            problem = replace(self, lam=lams[step])
            if (sizes[step], lams[step]) == (sizes[step - 1], lams[step - 1]):
                found = problem.polished(copy.deepcopy(rng), found)
            else:
                found = problem.from_labels(copy.deepcopy(rng), found, sizes[step])
        return found

    def _fit(self, labels: Sequence[Array]) -> BlockFit:
        penalty = Penalty(self.penalty, self.lam or 0.0)
        min_gain = 0.0 if self.to_rest else negligible_gain(self.tensor)
        return fit_blocks(self.tensor, labels, penalty, self.max_iter, self.separate, min_gain)

    def _regrouped(self, fit: BlockFit, rng: np.random.Generator) -> BlockFit:
        if not self.regroup or self.graph_starts:
            return fit
        # A gain of less than a part of one cell's variance is not worth another round.
        worthwhile = 0.1 * self.tensor.moments.scatter / self.tensor.n_observed
        for _ in range(self.n_init):
            labels = list(fit.model.labels)
            for mode, k in enumerate(fit.model.n_clusters):
                if 1 < k < len(labels[mode]) and mode not in self.separate:
                    labels[mode] = resized(
                        SliceTable.of(self.tensor, labels, mode), labels[mode], k, rng
                    )
            if fingerprint(labels) == fingerprint(fit.model.labels):
                break
            if (better := self._fit(labels)).objective > fit.objective - worthwhile:
                break
            fit = BlockFit(better.model, fit.history + better.history, better.converged)
        return fit

    def _candidate(self, fit: BlockFit, start: Candidate | None) -> Candidate:
        model = replace(_with_unseen_placed(self.tensor, fit.model), is_sparse=bool(self.penalty))
        route = np.array([[*model.n_clusters, _NO_LAM if self.lam is None else self.lam]])
        if start is not None:
            route = np.vstack([start.params["route"], route])
        fields: dict[str, Any] = {"params": {"n_clusters": model.n_clusters, "route": route}}
        if self.penalty:
            fields["params"] |= {"penalty": self.penalty, "lam": self.lam or 0.0}
            fields["eligible"] = self.lam is not None
        if self.lam is not None:
            # The support is judged by its own means: ℓ1's bias would always favour a small λ.
            relaxed = np.where(model.core != 0, model.means, 0.0)
            fields["loglik"] = gaussian_loglik(self.tensor, model.rss(self.tensor, relaxed))
            fields |= {"n_parameters": np.count_nonzero(model.core), "n_offered": model.core.size}
        course = {"objective": fit.objective, "history": fit.history, "converged": fit.converged}
        return Candidate.from_blocks(self.tensor, model, **course, **fields)


def choose_sizes(
    problem: BlockProblem, wanted: Sequence[int | None], search: Search
) -> Generator[Found, None, Found]:
    """Climb a ladder of fresh starts, then split and merge until no neighbour is better."""
    rungs: dict[Sizes, Found] = {}
    for n_clusters in climb(wanted, problem.tensor.shape, lambda rung: search.score(rungs[rung])):
        (found,) = search.attempt(BlockProblem.from_starts, problem, [{"n_clusters": n_clusters}])
        rungs[n_clusters] = found
        yield found
    best = min(rungs.values(), key=search.score)
    return (yield from split_and_merge(problem, best, wanted, search))


def split_and_merge(
    problem: BlockProblem, best: Found, wanted: Sequence[int | None], search: Search
) -> Generator[Found, None, Found]:
    """Go to the best neighbouring sizes, for as long as one is better."""
    shape = problem.tensor.shape
    while isinstance(best, Candidate) and None in wanted:
        sizes = best.model.n_clusters
        tried = yield from _from_labels(problem, best, neighbours(sizes, wanted, shape), search)
        gains = sorted((c for c in tried if search.score(c) < search.score(best)), key=search.score)
        if (joint := _all_at_once(sizes, gains)) not in (sizes, *(c.sizes for c in tried)):
            gains += yield from _from_labels(problem, best, [joint], search)
        if not gains:
            (polished,) = search.attempt(partial(BlockProblem.polished, start=best), problem, [{}])
            to_beat = best.objective * (1 - 1e-9)  # a smaller gain is rounding error
            if not isinstance(polished, Candidate) or polished.objective >= to_beat:
                break
            yield polished
            if best.objective - polished.objective < negligible_gain(problem.tensor):
                return min(best, polished, key=search.score)
            gains = [polished]
        if (winner := min(best, *gains, key=search.score)) is best:
            break
        best = winner
    return best


def choose_lam(
    problem: BlockProblem, start: Candidate, lams: Sequence[float] | None, search: Search
) -> Generator[Found, None, Found]:
    """Fits at the given λ, or along a grid that the block means suggest."""
    assert isinstance(start.model, BlockMeans) and problem.penalty
    if lams is None:
        lams = [0.0, *lam_grid(problem.penalty, start.model.means, start.model.counts)]
    points = [{"lam": lam} for lam in lams]
    found = list(search.attempt(partial(BlockProblem.penalised, start=start), problem, points))
    yield from found
    return min(found, key=search.score)


def revisit_sizes(
    problem: BlockProblem,
    start: Found,
    wanted: Sequence[int | None],
    lams: Sequence[float] | None,
    search: Search,
) -> Iterator[Found]:
    """Choose the sizes again under the penalty, where a split into mostly zero blocks is cheap.

    A few non-zero blocks may not pay for all their zeros, so the search at λ = 0 can stop far too
    early, and at one cluster no single split helps. So the ladder is climbed again too.
    """
    if not isinstance(start, Candidate):
        return
    lam = lams[0] if lams and len(lams) == 1 else _usual_lam(problem, start)
    rungs: list[Found] = []
    for sizes in ladder(wanted, problem.tensor.shape):
        points = [{"n_clusters": sizes, "lam": lam}]
        rungs += search.attempt(BlockProblem.penalised_from_starts, problem, points)
        yield rungs[-1]
        if len(rungs) >= _SPARSE_RUNGS and min(rungs, key=search.score) is not rungs[-1]:
            break
    best: Found = start
    for fit in start, *sorted(rungs[2:], key=search.score)[:2]:  # the lowest rungs lead to `start`
        if isinstance(fit, Candidate) and fit.params["lam"]:
            at_its_lam = replace(problem, lam=fit.params["lam"])
            found = yield from split_and_merge(at_its_lam, fit, wanted, search)
            best = min(best, found, key=search.score)
    if best is not start and isinstance(best, Candidate):
        yield from choose_lam(problem, best, lams, search)


def _usual_lam(problem: BlockProblem, fit: Candidate) -> float:
    """The λ that keeps a block if it gains BIC's log N, for blocks of the sizes that a fit has."""
    assert isinstance(fit.model, BlockMeans)
    tensor = problem.tensor
    gain = fit.model.rss(tensor) / tensor.n_observed * math.log(tensor.n_observed)
    if problem.penalty == "l0":
        return gain / 2
    return math.sqrt(gain * float(np.median(fit.model.counts)))


def _from_labels(
    problem: BlockProblem, start: Candidate, targets: Sequence[Sizes], search: Search
) -> Generator[Found, None, list[Candidate]]:
    points = [{"n_clusters": sizes} for sizes in targets]
    found = list(search.attempt(partial(BlockProblem.from_labels, start=start), problem, points))
    yield from found
    return [candidate for candidate in found if isinstance(candidate, Candidate)]


def _all_at_once(sizes: Sizes, gains: Sequence[Candidate]) -> Sizes:
    """Every mode's best change together. `gains` are in order of merit."""
    changes = [[c.model.n_clusters[d] for c in gains] for d in range(len(sizes))]
    return tuple(next((new for new in news if new != k), k) for k, news in zip(sizes, changes))


def _with_unseen_placed(tensor: Tensor, model: BlockMeans) -> BlockMeans:
    """A slice with no observed cell joins the largest cluster, unless that would empty its own."""
    if tensor.observed is None:
        return model
    placed = []
    for mode, labels in enumerate(model.labels):
        seen = tensor.slice_counts(mode) > 0
        sizes = np.bincount(labels, seen)
        placed.append(np.where(seen | (sizes[labels] == 0), labels, sizes.argmax()))
    return BlockMeans(tuple(placed), model.core, model.means, model.counts)
