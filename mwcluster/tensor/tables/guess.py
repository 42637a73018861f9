"""Which columns are keys and which are values, as far as the options leave that open.

No rule here looks at the order of the columns. Where the evidence does not decide, the error shows
the readings, with the options that ask for each.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mwcluster.errors import InputError, dimensions, spelled
from mwcluster.tensor.tables import words
from mwcluster.tensor.tables.columns import Column
from mwcluster.tensor.tables.keys import (
    Keys,
    completions,
    count_combinations,
    determines,
    fullest,
    without_dependants,
)
from mwcluster.tensor.tables.reading import listed

_MAX_LONG_COLUMNS = 12  # a table with more columns of numbers is taken to be wide
_FEW_VALUES = 4  # among more columns, one that is called `n` or `sd` is just another variable
_CLOSE = 0.8  # a grid that is this share as full as the best one is its rival
_MIN_REPEATS = 3  # rows for each slice; among fewer, a measurement may be constant by chance
_FEW_INDEXES = 3  # a list of cells seldom has more keys that are bare numbers


@dataclass(frozen=True)
class Roles:
    """A possible reading. The columns in neither list are left out."""

    layout: str
    keys: Sequence[Column]
    values: Sequence[Column]
    joined: bool = False

    def as_options(self) -> dict[str, Any]:
        """The options that ask for it."""
        options: dict[str, Any] = {"modes": [key.label for key in self.keys]} if self.keys else {}
        if self.layout == "wide":
            options["layout"] = "wide"
        elif self.values:
            options["value"] = self.values[0].label
        return options

    def show(self) -> str:
        """The shape that it gives, and its options."""
        shape = [key.n_levels for key in self.keys]
        if self.layout == "wide":
            shape = [*(shape or [len(self.values[0])]), len(self.values)]
        return f"{dimensions(shape)} with {spelled(self.as_options())}"


@dataclass(frozen=True)
class Kinds:
    """The columns, sorted by what they could be.

    Attributes:
        identifiers: They differ on (nearly) every row, so they can name rows but are no mode.
        factors: Text that repeats, and numbers that are called ids.
        gappy: Such text with some cells empty, as remarks are.
        numbers: The rest of the numeric columns, of which the `empty` ones hold nothing.
    """

    identifiers: list[Column]
    factors: list[Column]
    gappy: list[Column]
    numbers: list[Column]
    empty: list[Column]

    @classmethod
    def of(cls, columns: Sequence[Column], n_plain: int = 0) -> "Kinds":
        """`n_plain` counts further columns of numbers, which are too many to be looked at."""
        kinds = cls([], [], [], [], [])
        n_numeric = n_plain + sum(column.is_numeric for column in columns)
        positions = words.position_names({column.name.lower() for column in columns})
        if _are_crossed([column for column in columns if column.name.lower() in positions]):
            positions = set()  # they are the axes of a map, and do not place its rows on one
        for column in columns:
            if column.name.lower() in positions and n_numeric >= len(positions) + 2:
                continue
            if not words.names_weights(column.name):
                kinds._list_for(column).append(column)
        stamps = [column for column in kinds.numbers if column.holds_unix_times]
        if len(stamps) == 1 and all(column.is_whole for column in kinds.numbers[:2]):
            kinds.numbers.remove(stamps[0])  # as in a bare list of users, items and ratings
        counters = [c for c in kinds.identifiers if c.is_numeric and c.only_rises_evenly]
        named = [column for column in counters if words.names_the_values(column.name)]
        if counters and not n_plain and not any(not c.could_be_key for c in kinds.numbers):
            for column in named or counters[: not kinds.numbers]:  # the only values are no ids
                kinds.identifiers.remove(column)
                kinds.numbers.append(column)
        return kinds

    def _list_for(self, column: Column) -> list[Column]:
        if column.is_empty:
            return self.empty
        if column.is_numeric and column.position is not None:
            if column.is_identifier:
                return self.identifiers
            return self.factors if column.is_repeated_id else self.numbers
        if column.is_distinct or column.is_timestamp:
            return self.identifiers
        return self.gappy if column.n_missing else self.factors


def _are_crossed(columns: Sequence[Column]) -> bool:
    """Whether most combinations of their repeated values occur."""
    if not columns or not all(column.could_be_key for column in columns):
        return False
    return 2 * count_combinations(columns) > math.prod(column.n_levels for column in columns)


def guess(kinds: Kinds, layout: str | None, value: Column | None, n_plain: int = 0) -> Roles:
    """The one reading that the evidence supports."""
    if value is not None or layout == "long":
        return _long(kinds, value or _value_among(kinds))
    numbers = kinds.numbers
    if grid := grid_among(kinds, numbers, len(numbers) + n_plain, layout == "wide"):
        values = [column for column in numbers if column not in grid.columns]
        if layout is None and not n_plain:
            values = _without_descriptions(values, grid.columns)
        if grid.may_be_chance and len(values) + n_plain > 1:
            raise _undecided([_roles_of(grid, numbers), rows_by_columns(kinds)])
        if layout is None and len(values) + n_plain <= 1:
            return Roles("long", grid.columns, values)
        wide = Roles("wide", grid.columns, values)
        if layout is None and not n_plain:
            _require_like_values(wide)
        return wide
    if layout is None and not n_plain and (lone := _lone_values(kinds)) is not None:
        return _long(kinds, lone[0] if lone else None)
    return rows_by_columns(kinds)


def keys_for_values(kinds: Kinds, values: Sequence[Column], n_values: int, is_wide: bool) -> Roles:
    """The reading of a table whose values are declared. `kinds` has its other columns."""
    if n_values == 1 and not is_wide:
        return _long(kinds, values[0])
    grid = grid_among(kinds, kinds.numbers, len(kinds.numbers) + n_values)
    if grid and not grid.may_be_chance:
        return Roles("wide", grid.columns, values)
    return replace(rows_by_columns(replace(kinds, numbers=[])), values=values)


def grid_among(
    kinds: Kinds,
    numbers: Sequence[Column],
    n_values: int,
    only_named: bool = False,
    may_refuse: bool = True,
) -> Keys | None:
    """Two or more keys that tell the rows apart, and that are too regular to do so by chance."""
    factors = without_dependants([column for column in kinds.factors if column.n_levels > 1])
    if _is_plain_grid(factors):
        return Keys(tuple(factors), 1.0)
    grids = [keys for keys in fullest(factors) if keys.is_grid]
    if not grids and not Keys.of(factors):
        possible = [c for c in numbers if c.could_be_key and not words.names_the_values(c.name)]
        named = [column for column in possible if words.names_a_design_variable(column.name)]
        if len(named) < n_values:
            grids = [keys for keys in fullest([*factors, *named]) if keys.is_grid]
        if not grids and not only_named:
            grids = _completed(factors, possible, n_values)
    rivals = [keys for keys in grids if keys.fill >= _CLOSE * grids[0].fill]
    if len(rivals) > 1 and not may_refuse:
        return None
    if len(rivals) > 1:
        raise _undecided([_roles_of(keys, numbers) for keys in rivals[:3]])
    return grids[0] if grids else None


def _without_descriptions(values: list[Column], keys: Sequence[Column]) -> list[Column]:
    """A number that is fixed for each slice of a key, as a subject's age is, is no measurement."""
    if len(values) == 1:  # it stays whatever it is, and counting its levels would be slow
        return values
    if len(values) > _MAX_LONG_COLUMNS:  # of many columns of counts, one may be so by chance
        return values
    repeated = [key for key in keys if _MIN_REPEATS * key.n_levels <= len(key)]
    measured = [
        column
        for column in values
        if column.n_levels + bool(column.n_missing) < 2
        or not any(determines(key, column) for key in repeated)
    ]
    return measured or values


def _is_plain_grid(factors: Sequence[Column]) -> bool:
    """A large table with a row for each combination needs no search. Repeats show up later."""
    n_cells = math.prod(column.n_levels for column in factors)
    return len(factors) >= 2 and n_cells == len(factors[0]) > 10**5


def _completed(factors: list[Column], possible: list[Column], n_values: int) -> list[Keys]:
    """A remark among the factors hides the grid, so they are also tried with one left out."""
    options = [factors]
    if len(factors) > 1:
        options += [[other for other in factors if other is not out] for out in factors]
    found = [keys for some in options for keys in completions(some, possible, n_values)]
    whole = [keys for keys in found if keys.is_grid or set(factors) <= set(keys.columns)]
    return sorted(whole, key=lambda keys: -keys.fill)


def _lone_values(kinds: Kinds) -> list[Column] | None:
    """Without a grid: a long table's values, or no column to count its rows. None if it is wide."""
    keys = [*kinds.factors, *kinds.gappy]
    named = [column for column in kinds.numbers if words.names_the_values(column.name)]
    others = [column for column in kinds.numbers if column not in named]
    if len(named) == 1 and 2 <= len(keys) + len(others) <= _MAX_LONG_COLUMNS:
        indexes = [c for c in others if c.could_be_key or (c.is_whole and not c.is_distinct)]
        if indexes == others and not (others and kinds.identifiers and len(keys) < 2):
            if _look_like_indexes(others, named[0]):
                return named
            if words.names_counts(named[0].name):
                raise _undecided([Roles("long", [*keys, *others], named), rows_by_columns(kinds)])
    designed = [c for c in kinds.numbers if words.names_a_design_variable(c.name) and c.is_whole]
    measured = [column for column in kinds.numbers if column not in designed]
    if len(keys) + len(designed) >= 2 and len(measured) <= 1 and (measured or not designed):
        return measured
    return None


def _look_like_indexes(columns: Sequence[Column], value: Column) -> bool:
    """Whether whole numbers that form no grid are a list of cells, and not more measurements."""
    unnamed = [column for column in columns if not words.names_a_design_variable(column.name)]
    if any(column.numbers().min() not in (0, 1) for column in unnamed):
        return False
    return len(unnamed) <= _FEW_INDEXES or words.names_counts(value.name)


def _value_among(kinds: Kinds) -> Column | None:
    """The values of a table that is known to be long."""
    named = [column for column in kinds.numbers if words.names_the_values(column.name)]
    measured = [column for column in kinds.numbers if not column.could_be_key]
    grid = None if named else grid_among(kinds, kinds.numbers, len(kinds.numbers))
    outside = [column for column in kinds.numbers if grid and column not in grid.columns]
    return next(reversed(named or outside or measured or kinds.numbers), None)


def _long(kinds: Kinds, value: Column | None) -> Roles:
    values = [] if value is None else [value]
    numbers = [column for column in kinds.numbers if column is not value]
    if value is not None and (grid := grid_among(kinds, numbers, len(numbers) + 1)):
        return Roles("long", grid.columns, values)
    keys = without_dependants(kinds.factors)
    if len(keys) < 2 or not Keys.of(keys):
        few = [c for c in numbers if c.could_be_key and c.n_levels**2 <= len(c)]
        indexes = [column for column in numbers if column.is_whole or column in few]
        remarks = [column for column in kinds.gappy if 2 * column.n_missing > len(column)]
        keys = [*kinds.factors, *indexes, *(c for c in kinds.gappy if c not in remarks)]
        if len(independent := without_dependants(keys)) >= 2:
            keys = independent
    if len(keys) < 2:  # so few rows that a key happens to differ on all of them
        keys += [column for column in kinds.identifiers if not column.is_timestamp][: 2 - len(keys)]
    if len(keys) < 2:  # what seemed to be remarks are keys with gaps, which the error will name
        keys += [column for column in kinds.gappy if column not in keys]
    roles = Roles("long", keys, values)
    fewer = fullest(keys) if value is not None and len(keys) > 2 else []
    if fewer and len(fewer[0].columns) < len(keys) and _could_not_be_chance(fewer[0]):
        raise _undecided([Roles("long", fewer[0].columns, values), roles])
    return roles


def _could_not_be_chance(keys: Keys) -> bool:
    """Whether so many rows would hardly all differ in these keys, were there further ones."""
    return len(keys.columns[0]) * keys.fill / 2 > 3  # the repeats that chance would give


def rows_by_columns(kinds: Kinds) -> Roles:
    """A matrix. Its rows are named by the column that is most like a name, if there is one."""

    def merit(column: Column) -> tuple[bool, ...]:
        numbered = column.is_numeric and words.names_row_numbers(column.name)
        is_index = column.position is None
        return not numbered, not column.is_timestamp, is_index, not column.is_numeric

    distinct = [column for column in kinds.identifiers if not column.n_missing]
    text = [*kinds.factors, *kinds.gappy]
    best = max(distinct, key=merit, default=None)
    if best is not None and len(kinds.numbers) == 1 and best.only_rises_evenly:
        return Roles("wide", [], [best, *kinds.numbers])  # one column alone would be no matrix
    if best is not None and merit(best)[0]:
        return Roles("wide", [best], kinds.numbers)
    mostly_distinct = [c for c in kinds.factors if 2 * c.n_levels > len(c) or c.position is None]
    if kinds.gappy and mostly_distinct and count_combinations(text) == len(text[0]):
        return Roles("wide", text, kinds.numbers, joined=True)
    names = mostly_distinct[:1] or distinct[:1]
    return Roles("wide", names, kinds.numbers)


def _require_like_values(wide: Roles) -> None:
    """A mean and its standard deviation are not two slices of one mode."""
    odd = [c for c in wide.values if words.names_a_spread(c.name) or words.names_the_values(c.name)]
    if odd and len(wide.values) <= _FEW_VALUES:
        first = next((c for c in wide.values if not words.names_a_spread(c.name)), wide.values[0])
        names = listed([column.label for column in wide.values])
        raise _undecided(
            [Roles("long", wide.keys, [first]), wide], f"Of {names}, `value` picks one."
        )


def _roles_of(keys: Keys, numbers: Sequence[Column]) -> Roles:
    values = [column for column in numbers if column not in keys.columns]
    return Roles("long" if len(values) == 1 else "wide", keys.columns, values)


def _undecided(readings: Sequence[Roles], advice: str = "") -> InputError:
    shown = "; or as ".join(roles.show() for roles in readings)
    message = f"The table could be read as {shown}. Give one of those options. {advice}"
    return InputError(message.strip()).suggesting(*(roles.as_options() for roles in readings))
