"""The method `graph` on one mode: communities of the slices' neighbour graph.

Its steps follow each other down this file.

1. Axes. The slices' principal scores become points, among which no single axis decides.
2. Neighbours. Each point is linked to its nearest. Of very many, only a sample are, and each of
   the rest goes with the nearest of those.
3. Partitions. Leiden's algorithm cuts the graph into small pieces, and these merge two at a time.
   That gives a partition for every number of clusters, and `Grouping.choose` takes one, mainly by
   its merit. Where two of its clusters touch, a Gaussian mixture places the border.
4. Levels. The best partitions that are coarser and finer than some labels, in one tree with them.

The criterion `separation`, the decompositions and every method's levels use the same steps, which
is why they are in the core; the estimator in plugins/mwcluster_graph only calls `Grouping.labels`
at the numbers of clusters that tuning/separation.py asks for. No step depends on a seed or on the
order of the slices.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from mwcluster.base.ticks import tick
from mwcluster.numerics.kmeans import fill_clusters
from mwcluster.numerics.mixture import fit_mixture
from mwcluster.numerics.neighbours import (
    distinct_points,
    nearest_of,
    nearest_others,
    some_neighbours,
)
from mwcluster.numerics.partition import compact, distinct_rows, n_groups
from mwcluster.numerics.products import ratio
from mwcluster.slices.borders import Borders, some_of
from mwcluster.slices.levels import Levels
from mwcluster.slices.pieces import Pieces, leiden_pieces
from mwcluster.slices.placing import Chart, vote
from mwcluster.slices.scores import Spectrum
from mwcluster.slices.whiteness import FEW_GROUPS, MANY_SLICES, Whiteness
from mwcluster.typing import Array, Table

GRAPH = "graph"
"""The name by which a result credits these steps."""

N_AXES = 30
"""The axes that slices are compared on. The later ones mostly hold noise."""

MAX_CLUSTERS = 100
"""The most clusters that a mode is given, unless more are asked for."""

MIXTURE_STEPS = 15
"""The steps of EM at the borders. Later steps only let the halves of one cloud drift."""

_MAX_NODES = 100_000  # A group of one slice in 2,000 still has 50 of these.
_MAX_NEIGHBOURS = 20  # more would reach out of the small groups of a long mode
_SHAPE_POINTS = 5000  # so many show the shape of a neighbourhood well enough
_CURVE_POINTS = 1000  # on these, each rival partition is checked for gaps, for the tuning plot
_FLATTEST = 1e-3  # of the widest variance; a flatter direction is not stretched any further
_PIECES_RESOLUTION = 4.0  # high enough that a piece seldom spans two groups
_RESOLUTION = 0.35  # at Newman's 1, modularity cuts every large group into pieces
_NEAR_TIE = 0.005  # the merit that twice as many clusters must add
_LOOSELY_LINKED = 0.1  # of a group's links; with more leaving it, no gap around it is looked for
_TOUCHING = 0.01  # two clusters touch if this share of the smaller one's links joins them
_MAX_LEVELS = 4  # as many as a reader can compare
_LEVEL_STEP = 1.5  # the least ratio between the numbers of clusters of two levels
_MIN_SUPPORT = 0.5  # below this, neighbours are parted more often than they are kept together


# 1. Axes


def tapered_axes(spectrum: Spectrum, most: int = N_AXES) -> Array:
    """A weight for each of the leading axes, under which no single one decides the groups.

    The strongest axis is often one along which every group varies, such as size. So an axis of
    singular value s is given the length √(s − s₀), where s₀ is that of the first axis left out.
    The lengths fall smoothly to 0, which makes the choice of `N_AXES` matter little.
    """
    n_axes = min(most, max(len(spectrum.scores) // 2, 3))
    values = spectrum.values[:n_axes]
    values = values[: max(np.count_nonzero(values), 1)]
    first_left_out = spectrum.values[n_axes] if len(spectrum.values) > n_axes else 0.0
    lengths = np.sqrt(values - first_left_out)
    if lengths[0] <= 1e-4 * math.sqrt(values[0]):  # all the axes are equally strong
        lengths = np.sqrt(values)
    return ratio(lengths, values)


def local_chart(scores: Array, taper: Array, n_neighbors: int) -> Chart:
    """The map from distinct scores to the points among which neighbours are sought.

    Directions in which close neighbours differ hold variation within groups, so they are shrunk,
    half-way to making that variation round. The points are then seen from a height of their median
    length: far out only their direction counts, and no outlier is far from everything.
    """
    points = scores[:, : len(taper)] * taper
    if len(points) < MANY_SLICES:
        return Chart(np.diag(taper), None)
    m = min(max(n_neighbors // 2, 1), len(points) - 1)
    askers, nearest = some_neighbours(points, m, _SHAPE_POINTS)
    steps = (points[nearest] - points[askers, None]).reshape(-1, len(taper))
    variances, directions = np.linalg.eigh(steps.T @ steps)
    shrinking = directions / (variances / variances.max() + _FLATTEST) ** 0.25
    height = float(np.median(np.linalg.norm(points @ shrinking, axis=1)))
    return Chart(taper[:, None] * shrinking, height)


# 2. Neighbours


def neighbour_graph(points: Array, weights: Array, n_neighbors: int) -> Table:
    """The symmetric links between distinct points, each of which stands for `weights` slices.

    The link to the r-th of m neighbours has the strength log((m + 1)/r), so the last hardly
    counts. A link that is not returned counts for less: it is more often one from an outlier, or
    to a hub.
    """
    n = len(points)
    m = min(n_neighbors, n - 1)
    if not m:
        return sparse.csr_array((n, n))
    nearest = nearest_others(points, m)
    strengths = np.log((m + 1) / np.arange(1, m + 1)) * np.sqrt(weights[:, None] * weights[nearest])
    links = sparse.csr_array((strengths.ravel(), nearest.ravel(), m * np.arange(n + 1)), (n, n))
    links.sort_indices()
    return sparse.csr_array((links + links.T) / 2 + links.minimum(links.T))


# 3. Partitions


def merge_pieces(
    pieces: Pieces, min_size: int, parents: Array | None = None, by_links: bool = True
) -> Iterator[Array]:
    """Each piece's cluster, for one cluster fewer each time, down to a single one.

    The two clusters with the most links for their sizes merge first (Bonald et al. 2018), and
    among unlinked ones the two that are relatively nearest. If not `by_links`, Ward's rule
    decides. The first partition has no cluster below `min_size`. With `parents`, the partitions
    pass through that one.
    """
    joins = np.arange(len(pieces.sizes))
    if parents is None:
        parents = np.zeros_like(joins)
    while len(pieces.sizes) > 1:
        tick()
        different = ~np.eye(len(parents), dtype=bool)
        allowed = different & (parents[:, None] == parents)
        too_small = allowed & (pieces.sizes < min_size)[:, None]
        if too_small.any():
            allowed = too_small
        else:
            yield joins
            if not allowed.any():
                parents = np.zeros_like(parents)
                min_size = 0
                allowed = different
        affinities = np.where(allowed, pieces.affinities(), 0.0)
        if not by_links:
            affinities = np.where(allowed, -pieces.ward_costs(), -np.inf)
        elif not affinities.any():
            affinities = np.where(allowed, -pieces.relative_distances(), -np.inf)
        kept, lost = sorted(divmod(int(affinities.argmax()), len(parents)))
        step = np.arange(len(parents))
        step[lost] = kept
        step = compact(step)
        pieces = pieces.merged(step)
        parents = np.delete(parents, lost)
        joins = step[joins]
    yield joins


def merit(pieces: Pieces, joins: Array) -> float:
    """How far the clusters stand apart; higher is better.

    Modularity alone cuts long groups in two, and the silhouette alone stops at the two groups
    that are furthest apart. Their sum does neither. In a near tie, fewer clusters win.
    """
    apart = pieces.merged(joins).modularity(_RESOLUTION) + pieces.silhouette(joins)
    return apart - _NEAR_TIE * math.log2(n_groups(joins))


@dataclass(frozen=True)
class Verdict:
    """A number of clusters, whether large groups have no links, and the merit of each number."""

    n_clusters: int
    has_unlinked: bool
    merits: dict[int, float]


class Grouping:
    """The partitions of one mode's slices, at any number of clusters.

    Args:
        spectrum: The slices' principal scores.
        n_white: A number of clusters that is known to leave only white noise, if there is one.
        n_neighbors: By default the square root of the number of slices, and at most 20.
        min_size: The fewest slices in a cluster. By default 2, or 1 in a short mode.
        mixture_steps: The most steps of EM at the borders; with 0 the graph alone decides.
        proven: Labels that have gaps and leave only white noise, and so need no search.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        n_white: int | None = None,
        n_neighbors: int | None = None,
        min_size: int | None = None,
        mixture_steps: int = MIXTURE_STEPS,
        proven: Array | None = None,
    ) -> None:
        self.spectrum = spectrum
        self.mixture_steps = mixture_steps
        self.n_white = n_white
        # A slice with few observed cells has no say, and joins its neighbours afterwards.
        counts = spectrum.counts
        self.has_say: Array = 2 * counts >= np.median(counts[counts > 0])
        examples, self._copy_of = distinct_points(spectrum.scores[self.has_say])
        self._distinct = np.flatnonzero(self.has_say)[examples]
        # The distinct slices are sorted by their values, so the sample is the same in any order.
        n_nodes = min(len(examples), _MAX_NODES)
        self._nodes = np.arange(n_nodes) * len(examples) // n_nodes
        self.examples: Array = self._distinct[self._nodes]
        self._copies = np.bincount(self._copy_of)[self._nodes] * 1.0
        self.n_neighbors = n_neighbors or min(math.isqrt(len(examples)), _MAX_NEIGHBOURS)
        self.n_neighbors = min(self.n_neighbors, len(examples) - 1)
        if len(examples) < MANY_SLICES and self._copies.min() > 1:
            self.n_neighbors = 0  # a few slices in many copies have those for neighbours
        self.min_size = min_size or (2 if len(self._copy_of) >= MANY_SLICES else 1)
        self._cuts: dict[int, tuple[Pieces, Array]] = {}
        self._labels: dict[int, Array] = {}
        self._n_proven = 0
        if proven is not None and np.bincount(proven).min() >= self.min_size:
            self._n_proven = n_groups(proven)
            self._labels[self._n_proven] = proven

    @cached_property
    def chart(self) -> Chart:
        """Step 1. In white noise, plain distances on the signal's axes cannot be bettered."""
        if self.n_white:
            n_axes = max(self.n_white - 1, self.spectrum.rank_above_noise(), 1)
            return Chart(np.eye(min(n_axes, self.spectrum.scores.shape[1])), None)
        scores = self.spectrum.scores[self.examples]
        return local_chart(scores, tapered_axes(self.spectrum), self.n_neighbors)

    @property
    def scores(self) -> Array:
        """The slices on the axes that are used, as they are."""
        return self.spectrum.scores[:, : len(self.chart.matrix)]

    @cached_property
    def points(self) -> Array:
        """The slices where their neighbours are sought."""
        return self.chart.points(self.scores)

    @cached_property
    def graph(self) -> Table:
        """Step 2, on the `examples`: one of each distinct slice, or a sample of those."""
        return neighbour_graph(self.points[self.examples], self._copies, self.n_neighbors)

    def sizes_up_to(self, most: int) -> range:
        """The numbers of clusters that the graph's pieces give."""
        return range(1, min(most, max(*self._partitions, self._n_proven)) + 1)

    def choose(self, sizes: Collection[int], others: Mapping[int, Array] | None = None) -> Verdict:
        """Step 3: the number of clusters that stand apart best, for every method that asks.

        It avoids 1, which `ModeView.choose_size` puts in its place if the slices are white noise.

        Args:
            sizes: The numbers to choose from.
            others: A partition for each, if they are not the graph's own that are to be judged.
        """
        sizes = sorted(sizes)
        cuts = {k: self._parts(others[k]) if others else self._cut(k) for k in sizes}
        labels_at = others.__getitem__ if others else self.labels
        merits = {k: merit(*cuts[k]) for k in sizes}
        if self._n_proven in sizes and not others:
            return Verdict(self._n_proven, False, merits)

        # Clusters that leave only white noise have nothing more in them to find.
        several = [k for k in sizes if k > 1] or sizes
        enough = self.n_white or 0
        if enough in several and Whiteness.of(self.spectrum, labels_at(enough)).white:
            several = [k for k in several if k <= enough]

        best = max(several, key=merits.__getitem__)

        # A rare group adds little merit. So clusters that all have gaps between them stay apart.
        apart = (k for k in reversed(several) if k > best and self._are_apart(*cuts[k]))
        least = next(apart, 0)
        best = max((k for k in several if k >= least), key=merits.__getitem__)

        # Dozens of cuts through a continuum say nothing, so that many clusters must have gaps.
        few = [k for k in several if least <= k <= FEW_GROUPS]
        if few and best > FEW_GROUPS and not self.borders(labels_at(best)).separated:
            best = max(few, key=merits.__getitem__)

        # Rings, say, have the covariance of noise and no gap between their centres.
        clusters = [cuts[k][0].merged(cuts[k][1]) for k in several if k > 1]
        has_unlinked = any(c.leakage() < 1e-9 and c.sizes.min() >= MANY_SLICES for c in clusters)
        return Verdict(best, has_unlinked, merits)

    def labels(self, k: int) -> Array:
        """Step 3: the partition of all the slices into k clusters."""
        n = len(self.has_say)
        if k in (1, n):
            return np.arange(n) % k
        if k not in self._labels:
            pieces, joins = self._cut(k)
            # The graph cannot say where a border lies if there is no gap at it.
            touching = pieces.merged(joins).link_shares() >= _TOUCHING
            start = joins[pieces.labels]
            mixture = fit_mixture(
                points=self.scores[self.examples] @ self.chart.matrix,
                weights=self._copies * (len(self._copy_of) / self._copies.sum()),
                start=start[self.examples],
                may_move=touching | np.eye(len(touching), dtype=bool),
                min_size=self.min_size,
                max_iter=self.mixture_steps,
            )
            labels = start[self._distinct]
            if mixture is not None:
                labels = mixture.place(self.scores[self._distinct] @ self.chart.matrix, labels)
            self._labels[k] = fill_clusters(self._of_all_slices(labels), k)
        return self._labels[k].copy()

    def describe(self, k: int) -> dict[str, float]:
        """The merit of the partition into k clusters, its two parts, and whether it has gaps."""
        pieces, joins = self._cut(k)
        sample = self.examples[some_of(len(self.examples), _CURVE_POINTS)]
        return {
            "n_clusters": k,
            "modularity": pieces.merged(joins).modularity(_RESOLUTION),
            "silhouette": pieces.silhouette(joins),
            "separated": Borders.of(self.scores[sample], joins[pieces.labels[sample]]).separated,
            "score": merit(pieces, joins),
        }

    def borders(self, labels: Array) -> Borders:
        """The borders of any partition of the slices."""
        return Borders.of(self.scores[self._in_graph], labels[self._in_graph])

    def levels(self, labels: Array, most: float, path: Sequence[Array] = ()) -> Levels:
        """Step 4: the labels, and up to three other well-supported partitions in a tree with them.

        The tree cuts each cluster into the graph's pieces, and merges those as step 3 does. A
        method that has nested partitions of its own gives them as `path`, from fine to coarse.
        No finer level has more than `most` clusters.
        """
        if path:
            pieces = self._summarised(path[0])
            examples = np.unique(path[0], return_index=True)[1]
            steps = [step[examples] for step in path]
        else:
            pieces, parents = self._parts(labels)
            # Where a border cuts a piece it leaves crumbs, which are no groups.
            min_size = max(self.min_size, self.n_neighbors // 2)
            # The points suit near neighbours. How alike distant clusters are shows in the scores.
            steps = list(
                merge_pieces(self._summarised(pieces.labels, self.scores), min_size, parents)
            )
        ladder = {n_groups(joins): joins for joins in steps}
        own = n_groups(labels)
        supports = {k: pieces.support(joins) for k, joins in ladder.items()}

        # A finer level must owe its support to its new borders, and noise has none.
        offered = [k for k in ladder if 1 < k < own and supports[k] >= _MIN_SUPPORT]
        # Whatever narrow slices leave is nearly white, so that proves nothing of them.
        left = Whiteness.of(self.spectrum, labels)
        is_noise = left.white or (left.wide and left.nearly_white)
        for k, joins in ladder.items():
            if not (own < k <= most and pieces.support(joins, ladder[own]) >= _MIN_SUPPORT):
                continue
            if not is_noise or self._are_apart(pieces, joins):
                offered.append(k)
        listed = _spaced_out(own, {k: merit(pieces, ladder[k]) for k in offered})
        finest = ladder[listed[-1]]
        leaves = np.unique(finest, return_index=True)[1]
        merges = [joins[leaves] for k, joins in ladder.items() if k < listed[-1]]
        return Levels(
            finest=finest[pieces.labels],
            merges=np.array(merges, dtype=np.int16).reshape(-1, len(leaves)),
            sizes=tuple(listed),
            supports=tuple(supports[k] for k in listed),
        )

    @cached_property
    def _pieces(self) -> Pieces:
        return self._pieces_at(_PIECES_RESOLUTION)

    def _pieces_at(self, resolution: float) -> Pieces:
        labels = leiden_pieces(self.graph, resolution)[self._nearest_nodes]
        return self._summarised(self._of_all_slices(labels))

    @cached_property
    def _partitions(self) -> dict[int, list[Array]]:
        """The merges by links. Those know only ranks, so in white noise Ward's compete."""
        found: dict[int, list[Array]] = {}
        for by_links in [True, False] if self.n_white else [True]:
            for joins in merge_pieces(self._pieces, self.min_size, by_links=by_links):
                found.setdefault(n_groups(joins), []).append(joins)
        return found

    def _cut(self, k: int) -> tuple[Pieces, Array]:
        """Pieces, and the cluster of each: the partition into k clusters with the most merit."""
        if k not in self._cuts and k == self._n_proven:
            self._cuts[k] = self._parts(self._labels[k])
        if k not in self._cuts:
            pieces = self._pieces
            options = self._partitions.get(k)
            if options is None:
                pieces, options = self._finer(k)
            improved = [pieces.improved(joins, _RESOLUTION, self.min_size) for joins in options]
            self._cuts[k] = pieces, max(improved, key=partial(merit, pieces))
        return self._cuts[k]

    def _finer(self, k: int) -> tuple[Pieces, list[Array]]:
        """For more clusters than there are pieces, ever smaller ones are cut."""
        resolution = _PIECES_RESOLUTION
        while True:
            resolution *= 2
            pieces = self._pieces_at(resolution)
            is_last = resolution > len(self.examples) ** 2
            # In the end, the number that was asked for comes before `min_size`.
            merges = merge_pieces(pieces, 1 if is_last else self.min_size)
            joins = next(joins for joins in merges if n_groups(joins) <= k)
            if n_groups(joins) == k or is_last:
                return pieces, [joins]

    def _are_apart(self, pieces: Pieces, joins: Array) -> bool:
        """Whether the clusters have few links between them, and a gap at every border."""
        if pieces.merged(joins).leakage() > _LOOSELY_LINKED:
            return False
        return self.borders(joins[pieces.labels]).all_clear

    def _parts(self, labels: Array) -> tuple[Pieces, Array]:
        """The pieces cut again at the borders of any labels, and the cluster of each part."""
        sizes = [n_groups(labels), len(self._pieces.sizes)]
        parts, examples = distinct_rows([labels, self._pieces.labels], sizes)
        return self._summarised(parts), labels[examples]

    def _summarised(self, labels: Array, points: Array | None = None) -> Pieces:
        if points is None:
            points = self.points
        # A piece's centre and spread are those of its slices in the graph, if it has any.
        shown = self._in_graph | (np.bincount(labels, self._in_graph) == 0)[labels]
        sizes = np.bincount(labels, np.where(self.has_say, 1.0, 1e-9))
        return Pieces.of(labels, sizes, points, shown, self.graph, labels[self.examples])

    @cached_property
    def _in_graph(self) -> Array:
        """Marks the `examples` and their copies."""
        is_node = np.zeros(len(self._distinct), dtype=bool)
        is_node[self._nodes] = True
        marks = self.has_say.copy()
        marks[self.has_say] = is_node[self._copy_of]
        return marks

    @cached_property
    def _nearest_nodes(self) -> Array:
        """For each distinct slice, the node of the graph that it is, or that it goes with."""
        nearest = np.zeros(len(self._distinct), dtype=np.intp)
        if len(self._nodes) < len(self._distinct):
            nearest = nearest_of(self.points[self.examples], self.points)[self._distinct]
        nearest[self._nodes] = np.arange(len(self._nodes))
        return nearest

    def _of_all_slices(self, distinct_labels: Array) -> Array:
        labels = np.zeros(len(self.has_say), dtype=np.intp)
        labels[self.has_say] = distinct_labels[self._copy_of]
        if not self.has_say.all():
            node_labels = distinct_labels[self._nodes]
            others = self.points[~self.has_say]
            labels[~self.has_say] = vote(others, self.points[self.examples], node_labels)
            labels[self.spectrum.counts == 0] = np.bincount(node_labels, self._copies).argmax()
        return labels


def _spaced_out(own: int, merits: Mapping[int, float]) -> list[int]:
    """The best coarser and the best finer number of clusters, and then the best that still fit."""
    listed = [own]

    def add_best(among: Iterable[int]) -> None:
        free = [k for k in among if all(max(k, m) >= _LEVEL_STEP * min(k, m) for m in listed)]
        if free and len(listed) < _MAX_LEVELS:
            listed.append(max(free, key=merits.__getitem__))

    add_best(k for k in merits if k < own)
    add_best(k for k in merits if k > own)
    for _ in range(_MAX_LEVELS):
        add_best(merits)
    return sorted(listed)
