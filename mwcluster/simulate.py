"""Simulated tensors with known structure, in the designs of the four papers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mwcluster.errors import InputError, unknown
from mwcluster.models import BlockMeans, Decomposition, Model
from mwcluster.numerics.products import ratio
from mwcluster.parameters import Each, Real, cluster_counts, is_sequence
from mwcluster.tensor import SparseTensor, Tensor
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array, PerMode

SCENARIOS = {
    1: ((100, 100, 100), (0,)),
    2: ((1000, 20, 20), (0,)),
    3: ((100, 100, 100), (0, 1, 2)),
    4: ((1000, 20, 20), (0, 1, 2)),
}
"""The shape and the sparse modes of Allen's (2012) four scenarios."""


@dataclass(frozen=True)
class Simulation:
    """Data, with what was planted in it.

    Args:
        data: The array, or for counts a sparse tensor.
        labels: The true clusters of each mode, if it has clusters.
        model: The model without its noise, if it has one.

    Examples:
        >>> made = mw.simulate.block_tensor((30, 20), 2, noise=0.5, random_state=0)
        >>> round(float((made.data - made.signal).std()), 1)
        0.5
    """

    data: Array | Tensor
    labels: tuple[Array, ...] | None
    model: Model | None

    @property
    def signal(self) -> Array:
        """The data without its noise."""
        if self.model is None:
            raise InputError("Simulated counts have labels, but no dense signal.")
        return self.model.fitted()


def block_tensor(
    shape: Sequence[int],
    n_clusters: PerMode,
    noise: float = 1.0,
    *,
    sparsity: float = 0.0,
    proportions: Any = None,
    noise_ratio: float = 1.0,
    missing: float = 0.0,
    mean_range: tuple[float, float] = (-3.0, 3.0),
    random_state: Any = None,
) -> Simulation:
    """Block means from a uniform range, plus Gaussian noise.

    Args:
        shape: The length of each mode.
        n_clusters: The clusters of each mode.
        noise: The noise's standard deviation.
        sparsity: The chance that a block's mean is 0.
        proportions: The clusters' shares, one list for all modes or a list a mode, or "equal".
            By default each slice draws its cluster at random, and no cluster is empty.
        noise_ratio: How much noisier the first mode's last cluster is than its first.
        missing: The chance that a cell is NaN.
        mean_range: The range of the block means.
        random_state: A seed or a generator.

    Returns:
        The array, with its labels and its block means.

    Examples:
        >>> made = mw.simulate.block_tensor((30, 20, 10), (3, 2, 2), random_state=0)
        >>> made.data.shape, made.model.core.shape
        ((30, 20, 10), (3, 2, 2))
    """
    rng = np.random.default_rng(random_state)
    axes = Axes.of(shape)
    labels = _draw_labels(axes, n_clusters, proportions, rng)
    sizes = [int(z.max()) + 1 for z in labels]
    means = rng.uniform(*mean_range, sizes) * (
        rng.random(sizes) >= Real(0, 1)(sparsity, "sparsity", axes)
    )
    spread = Real()(noise, "noise", axes) * np.linspace(1, noise_ratio, sizes[0])[labels[0]]
    data = rng.standard_normal(axes.shape)
    for i, cluster in enumerate(labels[0]):  # a slice at a time, so that no second array is made
        data[i] = data[i] * spread[i] + means[cluster][np.ix_(*labels[1:])]
    if Real(0, 1)(missing, "missing", axes):
        data[rng.random(axes.shape) < missing] = np.nan
    return Simulation(data, labels, BlockMeans(labels, means, means, np.zeros(sizes)))


def shape_tensor(
    kind: str = "moons",
    n: int = 80,
    noise: float = 0.1,
    *,
    order: int = 3,
    jitter: float = 0.03,
    random_state: Any = None,
) -> Simulation:
    """Σ_r a_r ∘ a_r ∘ a_r plus noise, where the rows of A lie on two "moons" or a "bullseye".

    Each row is drawn at a random angle, and moved by normal noise of standard deviation `jitter`.
    No k-means separates these clusters. Chi, Gaines, Sun, Zhou and Yang 2020, section 8.3.

    Args:
        kind: "moons" or "bullseye".
        n: The length of every mode.
        noise: The standard deviation of the noise in each cell.
        order: The number of modes.
        jitter: How far the rows stray from their curves.
        random_state: A seed or a generator.

    Returns:
        The array, with the same two clusters in every mode.

    Examples:
        >>> mw.simulate.shape_tensor("bullseye", n=20, random_state=0).data.shape
        (20, 20, 20)
    """
    rng = np.random.default_rng(random_state)
    labels = np.arange(n) // math.ceil(n / 2)
    turn = rng.random(n)
    if kind == "moons":
        arc = np.column_stack([np.cos(np.pi * turn), np.sin(np.pi * turn)])
        points = np.where(labels[:, None] == 0, arc, [1.0, 0.5] - arc)
    elif kind == "bullseye":
        circle = np.column_stack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
        points = circle * np.where(labels == 0, 1.0, 0.3)[:, None]
    else:
        raise unknown("shape", kind, ("moons", "bullseye"))
    points += rng.normal(0, Real()(jitter, "jitter", Axes.of((n, 2))), points.shape)
    model = Decomposition(np.ones(2), (points,) * order)
    return Simulation(_noisy(model, noise, rng), (labels,) * order, model)


def count_tensor(
    shape: Sequence[int],
    n_clusters: int,
    n_counts: int,
    *,
    noise: float = 0.1,
    unevenness: float = 1.0,
    random_state: Any = None,
) -> Simulation:
    """Sparse counts in which group r of every mode goes with group r of the others.

    Args:
        shape: The length of each mode. Nothing of that size is allocated.
        n_clusters: The number of groups.
        n_counts: The counts in all; there are at most as many non-zeros.
        noise: The share of the counts that ignore the groups.
        unevenness: The standard deviation of the logarithm of the slices' expected totals.
        random_state: A seed or a generator.

    Returns:
        A sparse tensor, with its labels.

    Examples:
        >>> mw.simulate.count_tensor((300, 200), 4, 5000, random_state=0).data.total()
        5000.0
    """
    rng = np.random.default_rng(random_state)
    axes = Axes.of(shape)
    labels = _draw_labels(axes, n_clusters, "equal", rng)
    in_groups = rng.multinomial(round(n_counts * (1 - noise)), np.full(n_clusters, 1 / n_clusters))
    cells = []
    for z in labels:
        weights = rng.lognormal(0.0, unevenness, len(z))
        pools = [weights * (z == group) for group in range(n_clusters)] + [weights]
        amounts = [*in_groups, n_counts - in_groups.sum()]
        drawn = [rng.choice(len(z), m, p=pool / pool.sum()) for pool, m in zip(pools, amounts)]
        cells.append(np.concatenate(drawn))
    return Simulation(SparseTensor(cells, np.ones(n_counts), axes), labels, None)


def cp_tensor(
    shape: Sequence[int],
    weights: Sequence[float] = (200.0, 100.0),
    noise: float = 1.0,
    *,
    sparse_modes: Sequence[int] = (),
    smooth_modes: Sequence[int] = (),
    sparsity: float = 0.5,
    random_state: Any = None,
) -> Simulation:
    """A weighted sum of outer products of unit vectors, plus noise (Allen 2012, section 6.1).

    Args:
        shape: The length of each mode.
        weights: The weight of each component.
        noise: The standard deviation of the noise in each cell.
        sparse_modes: The modes whose factors have zeros. The others' are orthonormal.
        smooth_modes: The modes whose factors are mixtures of a few slow waves.
        sparsity: The share of a sparse factor that is zero.
        random_state: A seed or a generator.

    Returns:
        The array, with the decomposition as its `model`. It has no labels.

    Examples:
        >>> made = mw.simulate.cp_tensor((20, 15, 10), sparse_modes=[0], random_state=0)
        >>> float((made.model.factors[0] == 0).mean())
        0.5
    """
    rng = np.random.default_rng(random_state)
    rank = len(weights)
    factors = []
    for mode, n in enumerate(Axes.of(shape).shape):
        factor = rng.standard_normal((n, rank))
        if mode in smooth_modes:
            waves = np.cos(np.pi * np.outer(np.linspace(0, 1, n), np.arange(1, rank + 4)))
            factor = waves @ rng.standard_normal((rank + 3, rank))
        if mode in sparse_modes:
            factor *= rng.permuted(np.tile(np.arange(n) >= sparsity * n, (rank, 1)), axis=1).T
        elif n >= rank:
            factor = np.linalg.qr(factor).Q
        factors.append(ratio(factor, np.linalg.norm(factor, axis=0)))
    model = Decomposition(np.array(weights, dtype=np.float64), tuple(factors))
    return Simulation(_noisy(model, noise, rng), None, model)


def module_tensor(
    shape: Sequence[int],
    n_modules: int,
    sizes: Sequence[tuple[int, int]] | None = None,
    *,
    strength: tuple[float, float] = (1.5, 2.5),
    product: bool = False,
    background: float = 0.0,
    random_state: Any = None,
) -> Simulation:
    """Modules that add up over N(0, 1) noise. Each shares a third of its slices with the last.

    Args:
        shape: The length of each mode.
        n_modules: Their number.
        sizes: For each mode, the fewest and the most members; by default from 1/8 to 1/4 of it.
        strength: The range of a module's shift, which is up or down.
        product: Whether each member has a loading of its own from that range, with its own sign.
        background: The spread of each slice's baseline, and of two dense terms together.
        random_state: A seed or a generator.

    Returns:
        The array, with the modules alone as its `model`. It has no labels.

    Examples:
        >>> made = mw.simulate.module_tensor((80, 40), 3, random_state=0)
        >>> len(made.model.modules())
        3
    """
    rng = np.random.default_rng(random_state)
    shape = Axes.of(shape).shape
    ranges = sizes or [(max(n // 8, 1), max(n // 4, 1)) for n in shape]
    factors = [np.zeros((n, n_modules)) for n in shape]
    for factor, (fewest, most) in zip(factors, ranges, strict=True):
        members = np.zeros(0, np.intp)
        for column in factor.T:
            size = rng.integers(fewest, most + 1)
            shared = rng.permutation(members)[: size // 3]
            others = rng.permutation(np.setdiff1d(np.arange(len(column)), members))
            members = np.append(shared, others[: size - len(shared)])
            column[members] = 1.0

    def draw(*sides: int) -> Array:
        return np.asarray(rng.choice([-1.0, 1.0], sides) * rng.uniform(*strength, sides))

    if product:
        factors = [factor * draw(*factor.shape) for factor in factors]
    model = Decomposition(np.ones(n_modules) if product else draw(n_modules), tuple(factors))
    data = _noisy(model, 1.0, rng)
    if background:
        dense = tuple(rng.standard_normal((n, 2)) for n in shape)
        data += Decomposition(np.full(2, background / math.sqrt(2)), dense).fitted()
        data += background * sum(np.ix_(*(rng.standard_normal(n) for n in shape)))
    return Simulation(data, None, model)


def hopca_scenario(number: int, random_state: Any = None) -> Simulation:
    """One of the four scenarios of Allen's table 1.

    Args:
        number: 1 and 3 are 100 × 100 × 100, and 2 and 4 are 1000 × 20 × 20. In 1 and 2 only the
            first mode is sparse.
        random_state: A seed or a generator.

    Returns:
        As `cp_tensor`.

    Examples:
        >>> mw.simulate.hopca_scenario(2, random_state=0).data.shape
        (1000, 20, 20)
    """
    if number not in SCENARIOS:
        raise unknown("scenario", number, map(str, SCENARIOS))
    shape, sparse_modes = SCENARIOS[number]
    return cp_tensor(shape, sparse_modes=sparse_modes, random_state=random_state)


def _noisy(model: Model, noise: float, rng: np.random.Generator) -> Array:
    data = model.fitted()
    for piece in data:
        piece += noise * rng.standard_normal(piece.shape)
    return data


def _draw_labels(
    axes: Axes, n_clusters: PerMode, proportions: Any, rng: np.random.Generator
) -> tuple[Array, ...]:
    if is_sequence(proportions) and not is_sequence(proportions[0]):
        proportions = [proportions] * len(axes.shape)
    by_mode = Each(lambda value, name, axes: value)(proportions, "proportions", axes)
    labels = []
    for n, k, shares in zip(axes.shape, cluster_counts(n_clusters, "n_clusters", axes), by_mode):
        if k is None or not (shares is None or isinstance(shares, str) or len(shares) == k):
            raise InputError("Each mode needs `n_clusters`, and as many `proportions` if any.")
        if shares is None:
            ordered = np.append(np.arange(k), rng.integers(k, size=n - k))
        else:
            ends = np.cumsum(np.ones(k) if isinstance(shares, str) else shares)
            sizes = np.diff(np.round(ends / ends[-1] * n), prepend=0).astype(int)
            if not sizes.all():
                raise InputError(f"`proportions` leaves a cluster of a mode of {n} slices empty.")
            ordered = np.repeat(np.arange(k), sizes)
        labels.append(rng.permutation(ordered))
    return tuple(labels)
