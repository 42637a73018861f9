"""Tables of categories and numbers: when a table is one, and its tensor."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError, unknown, warn
from mwcluster.tensor import variables
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import MIXED, Kind, Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.tables import build, words
from mwcluster.tensor.tables.columns import Column, as_floats
from mwcluster.tensor.tables.guess import Kinds, Roles, grid_among, keys_for_values, rows_by_columns
from mwcluster.tensor.tables.keys import determines
from mwcluster.tensor.tables.marks import MISSING, is_punctuation, report_punctuation
from mwcluster.tensor.variables import MAX_SCALE, Variable
from mwcluster.typing import Array

_MAX_KEYS = 3  # so few columns of words are the keys of a list of cells, as users and items are
_SMALL_TABLE = 5  # the most factors that a contingency table is read by
_ROWS_A_CELL = 5  # the usual least expected count of a contingency table
_MANY_LEVELS = 30  # a column with more is a key, such as a user or a product, and no category
_NO_ANSWER = tuple(mark for mark in MISSING if mark != "None")  # None may be the lowest level


def categories_in(kinds: Kinds) -> list[Column]:
    """The columns of words that repeat. One with a level for most of its rows holds names."""
    text = [
        c for c in (*kinds.factors, *kinds.gappy) if not c.is_numeric and c.position is not None
    ]
    text = [c for c in text if c.data.dtype.kind not in "Mm" and not words.names_remarks(c.name)]
    return [c for c in text if c.n_levels <= max(MAX_SCALE, (len(c) - c.n_missing) / 2)]


def is_mostly_categories(kinds: Kinds, n_plain: int) -> bool:
    """Whether most columns are categories, and they are not the keys of a table of cells."""
    text = categories_in(kinds)
    flags = [column for column in kinds.numbers if column.data.dtype.kind == "b"]
    n_numbers = len(kinds.numbers) + n_plain - len(flags)
    n_categories = len(text) + len(flags)
    if not text or n_categories < n_numbers:
        return False
    has_a_scale = any(
        c.is_whole and 2 * c.n_levels <= min(2 * MAX_SCALE, len(c)) for c in kinds.numbers
    )
    if n_categories == n_numbers and not (has_a_scale and n_categories > _MAX_KEYS):
        return False
    if n_numbers == 1 and any(words.names_the_values(c.name) for c in kinds.numbers):
        return False
    if n_numbers == 0 and _are_items(text):
        return True
    n_keys = sum(column.n_levels > _MANY_LEVELS for column in kinds.factors)
    is_a_log = n_keys > 0 and any(column.is_timestamp for column in kinds.identifiers)
    if is_a_log or (n_numbers <= 1 and n_categories <= _MAX_KEYS) or n_keys > 1:
        return False
    if n_numbers and _describe_one_key(text):
        return False
    if n_numbers:
        return grid_among(kinds, kinds.numbers, n_numbers, only_named=True) is None
    n_cells = math.prod(column.n_levels for column in text)
    return (
        n_categories > _SMALL_TABLE
        or _ROWS_A_CELL * n_cells > len(text[0])
        or any(c.n_missing for c in text)
    )


def _describe_one_key(text: Sequence[Column]) -> bool:
    """Whether the others are fixed for each level of one column, as a plant's treatment is."""
    *others, key = sorted(text, key=lambda column: column.n_levels)
    return bool(others) and all(c.n_levels < key.n_levels and determines(key, c) for c in others)


def _are_items(text: Sequence[Column]) -> bool:
    """Whether three or more columns have the same few levels, as the questions of a survey do."""
    few = [column for column in text if column.n_levels <= MAX_SCALE]
    shared = Counter(frozenset(map(str, column.coded[1])) for column in few)
    return len(few) == len(text) and max(shared.values()) >= _MAX_KEYS


def answers_by_keys(kinds: Kinds) -> Roles | None:
    """A long table whose values are words. Its other columns form a grid, or describe its keys."""
    text = categories_in(kinds)
    if not all(column.could_be_key for column in kinds.numbers) or len(text) > 2 * _SMALL_TABLE:
        return None
    found = []
    for value in text:
        others = replace(kinds, factors=[c for c in kinds.factors if c is not value])
        grid = grid_among(others, kinds.numbers, len(kinds.numbers) + 1, may_refuse=False)
        if grid is None or any(determines(key, value) for key in grid.columns):
            continue
        rest = {*others.factors, *kinds.numbers} - set(grid.columns)
        if all(any(determines(key, column) for key in grid.columns) for column in rest):
            found.append((grid.fill, value, in_table_order(grid.columns)))
    # Numbers that are named as values are the values, even if they only describe the keys.
    if not found or any(words.names_the_values(column.name) for column in kinds.numbers):
        return None
    _, value, keys = max(found, key=lambda option: (option[0], option[1].position))
    return Roles("long", keys, [value])


def in_table_order(columns: Sequence[Column]) -> list[Column]:
    return sorted(columns, key=lambda column: -1 if column.position is None else column.position)


def holds_words(column: Column) -> bool:
    """Whether a column that is said to hold the values has words, and not numbers as text."""
    if column.is_numeric or column.data.dtype.kind != "O":
        return False
    return bool(np.isnan(as_floats(column.coded[1][:2000])).any())


def keys_of_answers(kinds: Kinds, value: Column) -> Sequence[Column]:
    """The keys of a long table whose values are known. `kinds` has its other columns."""
    return in_table_order(keys_for_values(kinds, [value], 1, is_wide=False).keys)


def rows_by_variables(
    kinds: Kinds, keys: Sequence[Column] | None, forced: Sequence[Column]
) -> Roles:
    """A row for each case. `forced` columns are variables whatever they look like."""
    values = [*categories_in(kinds), *kinds.numbers, *forced]
    if keys is None:
        names = [column for column in kinds.factors if column not in values]
        ids = [column for column in kinds.identifiers if column not in values]
        keys = rows_by_columns(Kinds(ids, names, [], [], [])).keys
    values = [column for column in dict.fromkeys(values) if column not in keys]
    return Roles("wide", keys, in_table_order(values))


def declared_types(types: Any, names: Sequence[str]) -> dict[int, Any]:
    """The user's type for each of some variables. A later pattern overrides an earlier one."""
    declared: dict[int, Any] = {}
    for pattern, given in variables.checked_types(types).items():
        if not (positions := words.positions_matching(pattern, names)):
            raise unknown("column in `types`", pattern, names)
        declared |= dict.fromkeys(positions, given)
    return declared


def mixed_tensor(
    roles: Roles, types: Any, known: Sequence[Variable], codes: Mapping[str, Any], n_rows: int
) -> tuple[Tensor, Kind]:
    """The numbers that stand for a table's cells, and the kind that says what they mean.

    Args:
        roles: The table's reading. Several keys give a mode each.
        types: What the user declared.
        known: The variables of an earlier reading, which new rows are to follow.
        codes: For some columns, the numbers that their file has for their levels.
    """
    keys = list(map(build.Key.of, roles.keys))
    if roles.layout == "long":
        cells = _without_blanks(roles.values[0])
        mode = _mode_of_items(keys, cells, known)
        rows = pd.Series(keys[mode].codes).groupby(keys[mode].codes).indices
        parts = {name: cells.iloc[rows[i]] for i, name in enumerate(keys[mode].names) if i in rows}
        found, numbers = _coded(parts, types, known, {}, may_be_numbers=True)
        values = np.full(len(cells), np.nan)
        for i, own in zip(sorted(rows), numbers):
            values[rows[i]] = own
        by_name = {variable.name: variable for variable in found}
        found = [by_name.get(name, Variable(name, variables.NOMINAL)) for name in keys[mode].names]
        tensor = build.long_tensor(keys, values, "missing", None)
    else:
        parts = {column.label: _without_blanks(column) for column in roles.values}
        if len(parts) < len(roles.values):
            raise InputError("Two variables have one name. Rename one.")
        found, numbers = _coded(parts, types, known, codes, may_be_numbers=False)
        matrix = np.column_stack(numbers)
        if len(keys) > 1:
            tensor = build.unfolded_tensor(keys, pd.Index(list(parts)), matrix, "missing", None)
        else:
            names: Any = [np.array(key.names, dtype=object)[key.codes] for key in keys] or [None]
            modes = [None if not keys or words.names_row_numbers(keys[0].mode) else keys[0].mode]
            axes = Axes.of((n_rows, len(parts)), [*modes, "variable"], [*names, list(parts)])
            tensor = DenseTensor(matrix, axes)
        mode = tensor.ndim - 1
    return tensor, Kind(MIXED, "read as a table of categories", (), False, tuple(found), mode)


def describe_types(found: Sequence[Variable]) -> str:
    counts = Counter(variable.type for variable in found)
    return "variables: " + ", ".join(f"{counts[t]} {t}" for t in variables.TYPES if counts[t])


def _coded(
    parts: Mapping[str, pd.Series],
    types: Any,
    known: Sequence[Variable],
    codes: Mapping[str, Any],
    may_be_numbers: bool,
) -> tuple[list[Variable], list[Array]]:
    declared = declared_types(types, list(parts))
    earlier = {variable.name: variable for variable in known}
    found = []
    for position, (name, cells) in enumerate(parts.items()):
        is_numeric = cells.dtype.kind in "iuf"
        if may_be_numbers and not is_numeric:  # one column holds the answers to every item
            is_numeric = not np.isnan(as_floats(cells.dropna().unique())).any()
        if name in earlier:
            found.append(earlier[name])
        elif is_numeric:
            numbers = variables.as_numbers(cells, name)
            found.append(variables.of_numbers(name, numbers, declared.get(position)))
        else:
            found.append(variables.of_words(name, cells, declared.get(position), codes.get(name)))
    if len(found) > 2 and not known:
        _warn_of_a_row_of_descriptions(parts, found)
    return found, [v.numbers_for(cells) for v, cells in zip(found, parts.values())]


def _without_blanks(column: Column) -> pd.Series:
    """A column's cells, with NA and bare punctuation missing."""
    if column.is_numeric and column.data.dtype.kind != "b":
        return pd.Series(column.numbers())
    cells = column.as_factor_or_words()
    levels = [level for level in cells.dropna().unique() if isinstance(level, str)]
    marks = [level for level in levels if level.strip() in _NO_ANSWER]
    if any(level[:1].isalnum() for level in levels):  # and not a set of symbols, such as + and -
        punctuation = [level for level in levels if is_punctuation(level) and level not in marks]
        report_punctuation(punctuation, "words")
        marks += punctuation
    return cells.mask(cells.isin(marks)) if marks else cells


def _mode_of_items(keys: Sequence[build.Key], cells: pd.Series, known: Sequence[Variable]) -> int:
    """Of the modes after the first, the one whose slices differ most in their sets of answers."""
    names = {variable.name for variable in known}

    def evidence(mode: int) -> tuple[bool, float]:
        n_answers = cells.groupby(keys[mode].codes).nunique()
        return not names & set(keys[mode].names), round(n_answers.mean() / cells.nunique(), 1)

    return min(range(1, len(keys)), key=evidence)


def _warn_of_a_row_of_descriptions(
    parts: Mapping[str, pd.Series], found: Sequence[Variable]
) -> None:
    """A survey's export has the questions' texts in its first row, each a level of its own."""
    worded = [cells for cells, variable in zip(parts.values(), found) if variable.is_worded]
    is_judged = len(worded) > 2 and len(worded[0]) > 2 * MAX_SCALE
    if is_judged and all((cells == cells.iloc[0]).sum() == 1 for cells in worded):
        warn(
            "Every word in the first row occurs nowhere else. If that row describes the columns, "
            "pass over it with `skip_after_header`."
        )
