"""The variables of mixed data: each one's type and levels, and the numbers that stand for those."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from mwcluster.errors import InputError, unknown, warn
from mwcluster.typing import Array

MEASUREMENT = "measurement"
COUNT = "count"
BINARY = "two-valued"
ORDINAL = "ordinal"
NOMINAL = "nominal"
TYPES = (MEASUREMENT, COUNT, BINARY, ORDINAL, NOMINAL)

MAX_SCALE = 11
"""Whole numbers with no more different values are a scale, such as one from 0 to 10."""

_SPELLINGS = {"binary": BINARY, "categorical": NOMINAL, "continuous": MEASUREMENT}
_POISSON_SPREAD = 3.0  # of the variance over the mean; beyond it, classes would only fit the tail

# Common scales, each from low to high. Words between bars have one rank, and no table has both.
_SCALES = (
    "strongly disagree|completely disagree|totally disagree, disagree, moderately disagree, "
    "somewhat disagree|slightly disagree|tend to disagree, neutral|neither|undecided|"
    "neither agree nor disagree, somewhat agree|slightly agree|tend to agree, moderately agree, "
    "agree, strongly agree|completely agree|totally agree",
    "very dissatisfied|very unsatisfied, dissatisfied|unsatisfied, somewhat dissatisfied, neutral|"
    "neither satisfied nor dissatisfied, somewhat satisfied, satisfied, very satisfied",
    "very unlikely, unlikely, somewhat unlikely, neutral, somewhat likely, likely, very likely",
    "never, almost never|very rarely, rarely|seldom, occasionally, sometimes, often|frequently, "
    "very often|usually|most of the time, almost always, always",
    "never, yearly, monthly, weekly, daily",
    "none|absent|no, minimal, mild|slight, moderate, severe, very severe|extreme",
    "none, very low, low, medium|moderate|middle|mid|normal|average, high, very high",
    "very poor|very bad|terrible, poor|bad, fair|average, good, very good, excellent",
    "not at all, a little|slightly, somewhat, moderately, quite a bit, very|very much|a lot, "
    "extremely",
    "very small, small|short, medium, large|long, very large",
    "no|false, maybe, yes|true",
)


@dataclass(frozen=True)
class Variable:
    """One variable.

    Attributes:
        type: One of `TYPES`.
        levels: For categories, their names; in order, if they have one.
        values: The number that stands for each level in the tensor.
        is_worded: Whether the levels are words, so that those numbers mean nothing by themselves.
    """

    name: str
    type: str
    levels: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    is_worded: bool = False

    @property
    def is_categorical(self) -> bool:
        return self.type not in (MEASUREMENT, COUNT)

    def numbers_for(self, cells: pd.Series) -> Array:
        """New cells as numbers. A level that the variable lacks is missing, with a warning."""
        if not self.is_worded:
            return as_numbers(cells, self.name)
        text = as_words(cells)
        numbers = text.map(dict(zip(self.levels, self.values))).astype(float)
        warn_of_new_levels(self.name, text[numbers.isna()].dropna().unique())
        return np.asarray(numbers)


def warn_of_new_levels(name: str, strangers: Sequence[Any]) -> None:
    if len(strangers):
        listed = ", ".join(map(repr, list(strangers)[:3]))
        warn(
            f"{name!r} has {len(strangers)} new level(s), such as {listed}. They count as missing."
        )


def checked_types(types: Any) -> dict[str, Any]:
    """`types`, with each entry one of `TYPES` or a list of levels."""
    if types is None:
        return {}
    checked: dict[str, Any] = {}
    for name, given in (types if isinstance(types, Mapping) else {"*": types}).items():
        if is_list_like(given):
            checked[str(name)] = list(as_words(pd.Series(list(given))))
        elif (checked.setdefault(str(name), _SPELLINGS.get(given, given))) not in TYPES:
            raise unknown("type of variable", given, TYPES)
    return checked


def of_numbers(name: str, numbers: Array, declared: Any = None) -> Variable:
    """The variable that some numbers are, unless its type is `declared`."""
    seen = numbers[~np.isnan(numbers)]
    values = np.unique(seen)
    is_whole = not (values % 1).any()
    if isinstance(declared, list):
        values = as_numbers(pd.Series(declared), name)
        _require_listed(name, as_words(pd.Series(np.setdiff1d(seen, values))))
        declared = ORDINAL
    if declared == COUNT and not (is_whole and (values >= 0).all()):
        raise InputError(f"{name!r} is declared a count, but holds negative numbers or fractions.")
    kind = declared
    if kind is None and len(values) <= 2 <= len(seen) / 2:
        kind = BINARY
    elif kind is None and is_whole and len(values) <= min(MAX_SCALE, len(seen) / 2):
        kind = ORDINAL
    elif kind is None and is_whole and len(seen) and values[0] == 0:
        kind = COUNT if seen.var() <= _POISSON_SPREAD * seen.mean() else MEASUREMENT
    if kind in (None, MEASUREMENT, COUNT):
        return Variable(name, kind or MEASUREMENT)
    return _categorical(name, kind, list(as_words(pd.Series(values))), values, is_worded=False)


def of_words(
    name: str, cells: pd.Series, declared: Any = None, codes: Mapping[str, float] | None = None
) -> Variable:
    """The variable that a column of words or a factor is. `codes` are its file's own numbers."""
    if declared in (MEASUREMENT, COUNT):
        return of_numbers(name, as_numbers(cells, name), declared)
    found = set(as_words(cells).dropna())
    levels = sorted(found)
    is_ordered = False
    if isinstance(cells.dtype, pd.CategoricalDtype):
        own = as_words(pd.Series(cells.dtype.categories))
        levels = [level for level in own.unique() if level in found]
        is_ordered = bool(cells.dtype.ordered)
    if isinstance(declared, list):
        _require_listed(name, sorted(found - set(declared)))
        levels = [level for level in declared if level in found]
        declared = ORDINAL
    elif not is_ordered and (scale := _on_a_scale(levels)):
        levels = scale
        is_ordered = True
    elif declared == ORDINAL and not isinstance(cells.dtype, pd.CategoricalDtype):
        raise InputError(
            f"The order of the levels of {name!r} is not known. List them in `types`, from low "
            f"to high, as in {{{name!r}: {levels[:4]}}}."
        )
    _warn_of_twins(name, levels)
    kind = declared or (BINARY if len(levels) <= 2 else ORDINAL if is_ordered else NOMINAL)
    values = [codes[level] for level in levels] if codes else range(len(levels))
    return _categorical(name, kind, levels, values, is_worded=True)


def as_words(cells: pd.Series) -> pd.Series:
    """The cells as text, in which the 3 of a column of floats is "3"."""
    codes, levels = pd.factorize(cells)
    words = [str(int(x)) if isinstance(x, float) and x.is_integer() else str(x) for x in levels]
    return pd.Series(np.array([*words, None], dtype=object)[codes])


def as_numbers(cells: pd.Series, name: str) -> Array:
    try:
        return np.asarray(cells.astype(object).where(cells.notna(), np.nan), dtype=np.float64)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name!r} must hold numbers, and does not: {error}.") from None


def as_frame(variables: Sequence[Variable]) -> pd.DataFrame:
    """A row for each variable."""
    rows = [(variable.name, variable.type, variable.levels) for variable in variables]
    return pd.DataFrame(rows, columns=["name", "type", "levels"])


def in_words(matrix: Array, variables: Sequence[Variable]) -> pd.DataFrame:
    """A matrix with a column for each variable, as the table that it stands for."""
    columns = {}
    for position, (numbers, variable) in enumerate(zip(matrix.T, variables)):
        columns[position] = numbers
        if variable.is_worded:
            codes = pd.Index(variable.values).get_indexer(numbers)
            is_ordered = variable.type == ORDINAL
            columns[position] = pd.Categorical.from_codes(codes, variable.levels, is_ordered)
    return pd.DataFrame(columns).set_axis([variable.name for variable in variables], axis=1)


def _categorical(
    name: str, kind: str, levels: Sequence[str], values: Any, is_worded: bool
) -> Variable:
    if kind == BINARY and len(levels) > 2:
        raise InputError(f"{name!r} is declared two-valued, but has {len(levels)} levels.")
    return Variable(name, kind, tuple(levels), tuple(map(float, values)), is_worded)


def _require_listed(name: str, strangers: Any) -> None:
    if len(strangers):
        raise InputError(
            f"{name!r} holds {next(iter(strangers))!r}, which `types` does not list. Add it, or "
            "name it in `na_values`."
        )


def _on_a_scale(levels: Sequence[str]) -> list[str] | None:
    """The levels in order, if one common scale has them all."""
    plain = {level: re.sub(r"[\s_-]+", " ", level).strip().lower() for level in levels}
    for scale in _SCALES:
        steps = enumerate(scale.split(", "))
        ranks = {word: rank for rank, words in steps for word in words.split("|")}
        if set(plain.values()) <= ranks.keys():
            return sorted(levels, key=lambda level: ranks[plain[level]])
    return None


def _warn_of_twins(name: str, levels: Sequence[str]) -> None:
    spellings: dict[str, str] = {}
    for level in levels:
        plain = " ".join(unicodedata.normalize("NFKC", level).casefold().split()).rstrip(".")
        if (other := spellings.setdefault(plain, level)) != level:
            warn(f"{other!r} and {level!r} are read as two levels of {name!r}. Are they one?")
            return
