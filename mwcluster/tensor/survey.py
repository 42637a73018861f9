"""What kind of numbers a tensor holds: their range, their shape, and any cell that is far out."""

import math
import statistics
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from mwcluster.errors import position
from mwcluster.numerics.partition import distinct_rows
from mwcluster.numerics.products import ratio
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.cells import cells_where
from mwcluster.tensor.residual import Residual
from mwcluster.typing import Array, Cells

SMALL_CELLS = 2**22
"""Up to this size, one more look at the data costs nothing beside a fit."""

_MANY_LEVELS = 20  # among fewer different values, the extreme one is a level like the others
_SAMPLE_SIZE = 2**18  # enough to place the 99.9% point; smaller data is taken whole
_BODY_TAIL = 0.01  # the body of the data lies between its 1% and its 99% points
_TRIMMED_SHARE = 0.001  # skewness leaves these out at each end, so one slip cannot decide it
_TRIMMING_ROUNDS = 2  # an empty row shows only once a constant column is gone
_STRAY_SHARE = 0.001  # so few values of another sort do not change what the data is
_CEILING_SHARE = 0.02  # a scale's top is at least this common, and the largest count is rarer


@dataclass(frozen=True)
class Values:
    """A summary of the observed cells.

    Attributes:
        low, high: The least and the greatest of the non-zero values; 0 if there is none.
        zero_share: The share of the observed cells that are 0.
        whole: Whether every value is a whole number.
        sample: The non-zero values, or a random sample of them, in rising order.
    """

    low: float
    high: float
    zero_share: float
    whole: bool
    sample: Array

    @classmethod
    def of(cls, tensor: Tensor) -> "Values":
        """From one pass over the data, which is made once for each tensor."""
        if tensor not in _KNOWN_VALUES:
            _KNOWN_VALUES[tensor] = cls._surveyed(tensor)
        return _KNOWN_VALUES[tensor]

    @classmethod
    def _surveyed(cls, tensor: Tensor) -> "Values":
        pieces = tensor.gather(partial(_summary, tensor.n_listed))
        counts, lows, highs, wholes, samples = zip(*pieces)
        if not sum(counts):
            return cls(0.0, 0.0, 1.0, True, np.zeros(0))
        zero_share = 1 - sum(counts) / tensor.n_observed
        return cls(min(lows), max(highs), zero_share, all(wholes), np.sort(np.concatenate(samples)))

    @property
    def nearly_binary(self) -> bool:
        """Whether the values are 0 and 1, but for a few strays."""
        return self.zero_share > 0 and _nearly_all(self.sample == 1)

    @property
    def nearly_whole(self) -> bool:
        """Whether the values are whole numbers, but for a few strays."""
        return _nearly_all(self.sample == np.rint(self.sample))

    @property
    def has_ceiling(self) -> bool:
        """Whether the values often reach their top, as ratings do. A slip may lie above it."""
        shares = np.array([_TRIMMED_SHARE, _CEILING_SHARE])
        top, near_top = self.sample[np.floor((1 - shares) * (len(self.sample) - 1)).astype(int)]
        return bool(top == near_top)

    def skewness(self) -> float:
        """The third standardised moment, without the most extreme cells."""
        trimmed = math.ceil(_TRIMMED_SHARE * len(self.sample))
        kept = self.sample[trimmed : len(self.sample) - trimmed]
        if not len(kept):
            return 0.0
        values = np.append(kept / (np.abs(kept).max()), 0.0)
        weights = np.append(np.full(len(kept), (1 - self.zero_share) / len(kept)), self.zero_share)
        deviations = values - weights @ values
        variance = weights @ deviations**2
        return float(weights @ deviations**3 / variance**1.5) if variance > 1e-24 else 0.0

    def code(self) -> float | None:
        """A repeated extreme value, further from the rest than the rest are from each other."""
        levels, counts = np.unique(self.sample, return_counts=True)
        if len(levels) < _MANY_LEVELS:
            return None
        if counts[0] > 1 and min(levels[1], 0) - levels[0] > levels[-1] - levels[1]:
            return float(levels[0])
        if counts[-1] > 1 and levels[-1] - max(levels[-2], 0) > levels[-2] - min(levels[0], 0):
            return float(levels[-1])
        return None

    def inner_range(self) -> tuple[float, float]:
        """The range of the values without the least and the greatest one, and with any zeros."""
        inner = self.sample[1:-1] if len(self.sample) > 2 else self.sample
        if self.zero_share:
            inner = np.append(inner, 0.0)
        return float(inner.min()), float(inner.max())

    def fences(self) -> tuple[float, float]:
        """The body of the values, widened on each side by its own width: ±7σ for normal noise."""
        tail = max(2, int(_BODY_TAIL * len(self.sample)))
        if len(self.sample) < 10 * tail:  # too few to tell the body from the tails
            return -math.inf, math.inf
        low = float(self.sample[tail])
        high = float(self.sample[-1 - tail])
        if self.zero_share:
            low = min(low, 0.0)
            high = max(high, 0.0)
        width = (high - low) or math.inf
        return low - width, high + width


_KNOWN_VALUES: WeakKeyDictionary[Tensor, Values] = WeakKeyDictionary()
_KNOWN_SPREADS: WeakKeyDictionary[Tensor, dict[int, Array]] = WeakKeyDictionary()
_KNOWN_NONZEROS: WeakKeyDictionary[Tensor, list[Array]] = WeakKeyDictionary()
_KNOWN_PARTS: WeakKeyDictionary[Tensor, tuple[Tensor, list[Array]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class WildCells:
    """Lone cells far outside the rest, such as a 999 that stood for "missing".

    Attributes:
        count: How many there are.
        example: The position of the most extreme one, and `value` its value.
        fences: The range that they lie outside.
    """

    count: int
    example: tuple[int, ...]
    value: float
    fences: tuple[float, float]

    @property
    def finding(self) -> str:
        """A sentence on how many there are, and where."""
        return (
            f"{self.count} lone cell(s) lie far outside the rest, such as the one at "
            f"{position(self.example)}."
        )

    def describe(self) -> str:
        """A sentence for a fit whose groups came from a neighbour graph, or started from one."""
        return (
            f"{self.finding} They were pulled in while neighbours were found, but count in the "
            "block means."
        )


def wild_cells(tensor: Tensor) -> WildCells | None:
    """The cells beyond the fences that have no such neighbour in any direction.

    The cells of a small block with an extreme mean lie in line with each other, so are not wild.
    """
    if isinstance(tensor, Residual):  # its cells are never formed
        return None
    values = Values.of(tensor)
    low, high = values.fences()
    if low <= values.low and values.high <= high:
        return None
    found = tensor.gather(partial(_outside, low, high))
    outside = np.concatenate([piece[0] for piece in found])
    cells = np.concatenate([piece[1] for piece in found], axis=1)
    alone = np.ones(len(outside), dtype=bool)
    for mode in range(tensor.ndim):
        others = np.delete(tensor.shape, mode).tolist()
        fibre, _ = distinct_rows(list(np.delete(cells, mode, axis=0)), others)
        alone &= np.bincount(fibre)[fibre] == 1
    if not alone.any():
        return None
    worst = np.where(alone, np.abs(outside - (low + high) / 2), 0.0).argmax()
    example = tuple(cells[:, worst].tolist())
    return WildCells(int(alone.sum()), example, float(outside[worst]), (low, high))


def clipped(tensor: Tensor, fences: tuple[float, float] | None) -> Tensor:
    """The tensor with its values held within the fences."""
    if fences is None or isinstance(tensor, Residual):
        return tensor
    return tensor.mapped(lambda values, cells: np.clip(values, *fences))


def first_outside(tensor: Tensor, kind: str) -> tuple[int, ...] | None:
    """The first cell that is not of a kind: "counts" (whole and not negative) or "binary"."""
    if cell := tensor.first_negative():
        return cell
    found = tensor.gather(partial(_first_other, kind == "binary"))
    return min(filter(None, found), default=None)


def slice_means(tensor: Tensor, mode: int) -> Array:
    """The mean of each slice's observed cells; 0 if it has none."""
    return ratio(tensor.margins[mode], tensor.slice_counts(mode))


def slice_spreads(tensor: Tensor, mode: int) -> Array:
    """The standard deviation of each slice's observed cells; exactly 0 if they are all equal."""
    known = _KNOWN_SPREADS.setdefault(tensor, {})
    if mode not in known:
        means = slice_means(tensor, mode)
        spreads = np.sqrt(ratio(tensor.slice_squares(mode, means), tensor.slice_counts(mode)))
        known[mode] = np.where(spreads > 1e3 * tensor.precision * np.abs(means), spreads, 0.0)
    return known[mode]


def nonzero_counts(tensor: Tensor) -> list[Array]:
    """For every mode, the number of cells in each slice that are neither 0 nor missing."""
    if isinstance(tensor, Residual):  # centring leaves no zeros
        return [tensor.slice_counts(mode) for mode in range(tensor.ndim)]
    if tensor.n_listed < tensor.size:
        return list(tensor.powered(0).margins)
    if tensor not in _KNOWN_NONZEROS:
        counts = [np.zeros(n) for n in tensor.shape]
        for piece in tensor.gather(_count_nonzeros):
            for total, (index, found) in zip(counts, piece):
                total += np.bincount(index, found, len(total))
        _KNOWN_NONZEROS[tensor] = counts
    return _KNOWN_NONZEROS[tensor]


def varying_part(tensor: Tensor) -> tuple[Tensor, list[Array]]:
    """The data without its constant and empty slices, and the positions of the slices in it.

    Such slices tell no groups apart, so nothing that is guessed about the data may rest on them.
    """
    if tensor in _KNOWN_PARTS:
        return _KNOWN_PARTS[tensor]
    part = tensor
    kept = [np.arange(n) for n in tensor.shape]
    for _ in range(_TRIMMING_ROUNDS):
        varying = [np.flatnonzero(slice_spreads(part, mode)) for mode in range(part.ndim)]
        changed = {d: own for d, own in enumerate(varying) if len(own) < part.shape[d]}
        if not changed or not all(map(len, varying)):
            break
        part = part.at_slices(changed)
        kept = [before[own] for before, own in zip(kept, varying)]
    if part is not tensor:  # an entry that held its own key would never be freed
        _KNOWN_PARTS[tensor] = part, kept
    return part, kept


def relative_length(tensor: Tensor, mode: int) -> float:
    """A mode's length over the geometric mean of the others'. Those of one slice do not count."""
    others = [n for d, n in enumerate(tensor.shape) if d != mode and n > 1]
    return tensor.shape[mode] / statistics.geometric_mean(others or [1])


def is_non_negative(tensor: Tensor) -> bool:
    """Whether no cell is negative. Centred data has such cells."""
    return not isinstance(tensor, Residual) and tensor.first_negative() is None


def _nearly_all(holds: Array) -> bool:
    return bool(holds.any() and (~holds).sum() <= max(1, _STRAY_SHARE * len(holds)))


def _count_nonzeros(values: Array, cells: Cells) -> list[tuple[Array, Array]]:
    used = (values > 0) | (values < 0)  # NaN is neither
    counts = []
    for index in cells:
        across = tuple(d for d in range(values.ndim) if index.shape[d] == 1)
        counts.append((index.ravel(), used.sum(axis=across).ravel()))
    return counts


def _summary(size: int, values: Array, cells: Cells) -> tuple[int, float, float, bool, Array]:
    wanted = math.ceil(_SAMPLE_SIZE * values.size / max(size, 1))
    listed = values[np.abs(values) > 0]  # NaN fails the comparison too
    sample = listed
    if len(listed) > wanted:
        rate = wanted / values.size
        sample = np.random.default_rng(0).choice(listed, math.ceil(rate * len(listed)))
    whole = bool((listed == np.rint(listed)).all())
    low = listed.min(initial=np.inf)
    high = listed.max(initial=-np.inf)
    return len(listed), float(low), float(high), whole, sample


def _first_other(binary: bool, values: Array, cells: Cells) -> tuple[int, ...] | None:
    other = np.abs(values - np.rint(values)) > 0  # NaN fails the comparison
    if binary:
        other |= values > 1
    if not other.any():
        return None
    return tuple(int(index[0]) for index in cells_where(other, cells))


def _outside(low: float, high: float, values: Array, cells: Cells) -> tuple[Array, Array]:
    beyond = (values < low) | (values > high)
    return values[beyond], np.array(cells_where(beyond, cells))
