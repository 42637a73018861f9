"""What the user said about a table, and the reading that follows."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from pandas.api.types import is_list_like

from mwcluster.errors import InputError, unknown
from mwcluster.tensor.base import COUNTS, MEASUREMENTS, MIXED, Kind
from mwcluster.tensor.long import AGGREGATES
from mwcluster.tensor.tables.columns import ROW_NAMES
from mwcluster.tensor.tables.marks import Marks
from mwcluster.tensor.variables import Variable

COUNTED_ROWS = Kind(COUNTS, "read by counting the rows of a table")

_NAMES_SHOWN = 8  # about as many as fit on a line


@dataclass(frozen=True)
class Options:
    """The options of `as_tensor` and `read` that concern a table. None leaves one to be guessed."""

    layout: str | None = None
    modes: Sequence[Any] | None = None
    value: Any = None
    absent: str | None = None
    aggregate: str | None = None
    nodes: Sequence[Any] | None = None
    na_values: Any = None
    columns: Sequence[Any] | None = None
    skip_after_header: int | None = None
    skip_footer: int | None = None
    kind: str | None = None
    types: Any = None
    time: Any = None

    def __post_init__(self) -> None:
        if self.layout not in (None, "long", "wide"):
            raise unknown("layout", self.layout, ("long", "wide"))
        if self.absent not in (None, "zero", "missing"):
            raise unknown("meaning of `absent`", self.absent, ("zero", "missing"))
        if self.aggregate not in (None, *AGGREGATES):
            raise unknown("`aggregate`", self.aggregate, AGGREGATES)
        if self.nodes is not None and (isinstance(self.nodes, str) or len(self.nodes) < 2):
            raise InputError("`nodes` must name two or more key columns, such as 'from' and 'to'.")
        if self.types is not None and self.kind not in (None, MIXED):
            raise InputError(f"`types` is for mixed data, and `kind` is {self.kind!r}.")
        if self.time is not None and (self.kind == MIXED or self.types is not None or self.nodes):
            raise InputError("`time` is for measurements and counts, not mixed data or networks.")
        if self.columns is not None and self.value is not None:
            raise InputError("`columns` and `value` both say where the values are. Give one.")
        for name in "modes", "columns":
            given = getattr(self, name)
            if given is not None:
                object.__setattr__(self, name, list(given) if is_list_like(given) else [given])
        for name in "skip_after_header", "skip_footer":
            object.__setattr__(self, name, row_count(getattr(self, name), name))

    def for_a_part(self) -> "Options":
        """For a table whose words must not become variables, such as one of a stack."""
        return replace(self, kind=self.kind or MEASUREMENTS)


TABLE_OPTIONS = tuple(field.name for field in fields(Options))


def row_count(value: Any, name: str) -> int | None:
    """An option that counts rows, checked."""
    if value is None:
        return None
    if not isinstance(value, numbers.Real) or value < 0 or value % 1:
        raise InputError(f"`{name}` must be a number of rows, from 0, not {value!r}.")
    return int(float(value))


@dataclass(frozen=True)
class Reading:
    """How a table became a tensor. A result keeps it, so that new rows are read in the same way.

    Attributes:
        layout: "long", with a row per cell; or "wide", with a column per slice of the last mode.
        keys: The columns that index the modes. A wide table may have none.
        values: The columns of numbers. A long table has one, or none if its rows are counted.
        left_out: The other columns. Those that describe a mode's slices are its annotations.
        absent: What a combination of keys is that no row has: "zero" or "missing".
        aggregate: How the rows of one combination are combined; None if they may not repeat.
        nodes: The keys that share one list of names, as the two ends of a network's ties do.
        joined: Whether the keys together name the rows, and are not a mode each.
        na_values: The marks for a missing cell that were given, each after its columns' pattern.
        variables: For mixed data, each variable's type and levels.
        times: For a table of visits, the names of the slots of its second key.
    """

    layout: str
    keys: tuple[str, ...]
    values: tuple[str, ...]
    left_out: tuple[str, ...] = ()
    absent: str = "missing"
    aggregate: str | None = None
    nodes: tuple[str, ...] = ()
    joined: bool = False
    na_values: Marks = ()
    variables: tuple[Variable, ...] = ()
    times: tuple[str, ...] = ()

    def describe(self) -> list[str]:
        """What each column was taken for."""
        if self.layout == "long":
            value = self.values[0] if self.values else "the number of rows with each key"
            notes = [f"keys: {listed(self.keys)}", f"value: {value}"]
        elif len(self.keys) > 1 and not self.joined:
            notes = [f"keys: {listed(self.keys)}", f"values: {listed(self.values)}"]
        else:
            names = listed(self.keys).replace(ROW_NAMES, "as given")
            notes = [f"row names: {names or 'none'}"]
        if self.na_values:
            notes.append(f"missing: {listed([repr(mark) for _, mark in self.na_values])}")
        if self.left_out:
            notes.append(f"left out: {listed(self.left_out)}")
        return notes


def listed(names: Sequence[str]) -> str:
    """A few names, with commas between."""
    rest = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + rest
