"""The evidence that some columns are a table's keys: they tell its rows apart, and fill a grid."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mwcluster.numerics.partition import distinct_rows
from mwcluster.tensor.tables.columns import Column
from mwcluster.typing import Array

MOSTLY_FULL = 0.5
"""Keys that have a row for this share of their combinations are a design, and no accident."""

_FIRST_ROWS = 10_000  # these nearly always show that one column does not determine another
_MAX_TRIED = 8  # of more columns, not every subset can be tried
_UNLIKELY = 0.01  # the chance below which a pattern is taken for a design
_UNLIKELY_IF_FULL = 0.3  # the smallest full grid, 2 × 2, comes about by chance one time in ten


@dataclass(frozen=True)
class Keys:
    """Columns that tell the rows apart, and the share of their combinations that have a row."""

    columns: tuple[Column, ...]
    fill: float
    may_be_chance: bool = False

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Keys | None":
        """None if two rows agree in all of the columns."""
        n_rows = len(columns[0]) if columns else 0
        n_cells = math.prod(column.n_levels for column in columns)
        if not columns or n_cells < n_rows or count_combinations(columns) < n_rows:
            return None
        return cls(tuple(columns), n_rows / n_cells)

    @property
    def is_grid(self) -> bool:
        return len(self.columns) >= 2 and self.fill >= MOSTLY_FULL


def combinations_of(columns: Sequence[Column]) -> Array:
    """A number for each row, which is equal for the rows that agree in these columns."""
    codes = [column.coded[0].astype(np.int64) + 1 for column in columns]
    return distinct_rows(codes, [len(column.coded[1]) + 1 for column in columns])[0]


def count_combinations(columns: Sequence[Column]) -> int:
    return int(combinations_of(columns).max()) + 1


def determines(key: Column, other: Column) -> bool:
    """Whether each level of a key has one value of another column, as a state has one region."""
    if other.n_levels > key.n_levels:
        return False
    for rows in slice(_FIRST_ROWS), slice(None):
        codes = key.coded[0][rows]
        theirs = other.coded[0][rows]
        last_seen = np.zeros(len(key.coded[1]) + 1, dtype=theirs.dtype)
        last_seen[codes] = theirs
        if (last_seen[codes] != theirs).any():
            return False
    return True


def without_dependants(factors: Sequence[Column]) -> list[Column]:
    """The factors that no other one determines. Of two twins, the first by name stays."""
    kept: list[Column] = []
    for column in sorted(factors, key=lambda c: (-c.n_levels, c.is_numeric, c.label)):
        if not any(determines(key, column) for key in kept):
            kept.append(column)
    return [column for column in factors if column in kept]


def fullest(factors: Sequence[Column]) -> list[Keys]:
    """The subsets that tell the rows apart with the fewest empty cells; several if they tie."""
    found = [keys for subset in _subsets(factors, 2) if (keys := Keys.of(subset))]
    most = max((keys.fill for keys in found), default=0.0)
    return [keys for keys in found if keys.fill == most]


def completions(factors: Sequence[Column], numbers: Sequence[Column], n_values: int) -> list[Keys]:
    """The factors with some columns of numbers, if those tell the rows apart as chance would not.

    The least likely come first. `n_values` counts the numeric columns, of which one must stay.
    """
    options = list(_subsets(numbers, 1 if factors else 2))
    options = [extra for extra in options if len(extra) < n_values]
    found = []
    for extra in options:
        keys = Keys.of([*factors, *extra])
        # A sparse list of cells has one column of values, and a wide table is nearly a grid.
        if keys is None or not (keys.is_grid or n_values - len(extra) == 1):
            continue
        chance = _chance_of_no_repeat(factors, extra) * len(options)
        is_design = keys.fill == 1 and (factors or n_values - len(extra) == 1)
        if chance < (_UNLIKELY_IF_FULL if is_design else _UNLIKELY):
            found.append(keys)
        elif factors and keys.is_grid and chance < _UNLIKELY_IF_FULL:
            found.append(replace(keys, may_be_chance=True))
    return sorted(found, key=lambda keys: -keys.fill)


def _chance_of_no_repeat(factors: Sequence[Column], extra: Sequence[Column]) -> float:
    """If the `extra` columns were drawn at random: that no two rows with the same factors agree."""
    n_rows = len(extra[0])
    sizes = np.bincount(combinations_of(factors)) if factors else np.array([n_rows])
    agreement = math.prod(float(np.square(np.bincount(c.coded[0]) / n_rows).sum()) for c in extra)
    earlier = np.arange(n_rows) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return math.exp(np.log(np.maximum(1 - earlier * agreement, 1e-3)).sum())


def _subsets(columns: Sequence[Column], least: int) -> Iterator[tuple[Column, ...]]:
    """All of them if the columns are few; otherwise the single columns, or else the whole."""
    if len(columns) > _MAX_TRIED:
        if least == 1:
            yield from itertools.combinations(columns, 1)
        else:
            yield tuple(columns)
        return
    for size in range(least, len(columns) + 1):
        yield from itertools.combinations(columns, size)
