"""A whole table: its columns, the reading that options and evidence give, and the tensor."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError, origin, unknown
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import NETWORK, Kind, Tensor
from mwcluster.tensor.long import are_counts
from mwcluster.tensor.tables import build, words
from mwcluster.tensor.tables.columns import ROW_NAMES, Column, are_small, level_names
from mwcluster.tensor.tables.guess import Kinds, Roles, guess
from mwcluster.tensor.tables.keys import Keys
from mwcluster.tensor.tables.reading import COUNTED_ROWS, Options, Reading
from mwcluster.tensor.tables.suspects import require_no_totals, warn_of_suspects

_MAX_EXAMINED = 200  # of more columns of numbers, only those with telling names are looked at


def from_frame(data: pd.DataFrame | pd.Series, options: Options) -> Tensor:
    """The tensor that a frame, or a Series with a MultiIndex, holds. See `as_tensor`."""
    if isinstance(data, pd.Series):
        table = Table(data.to_frame("value" if data.name is None else data.name))
        roles = Roles("long", table.index, [table.column_at(0)])
        return renamed(table.built(roles, options), options.modes)
    return Table(data).tensor(options)


def as_matrix(frame: pd.DataFrame) -> Tensor:
    """A frame of numbers as it stands, with nothing guessed."""
    table = Table(frame)
    values = [column for column in table.all_columns() if column.position is not None]
    return table.built(Roles("wide", table.index, values), Options()).with_reading(None, ())


def reread(frame: pd.DataFrame, reading: Reading) -> Tensor | None:
    """New rows, read as the fitted ones were; None if they lack the columns for that."""
    table = Table(frame)
    by_label = {column.label: column for column in table.all_columns()}
    keys = [by_label[label] for label in reading.keys if label in by_label]
    values = [by_label[label] for label in reading.values if label in by_label]
    if reading.layout == "long" and len(keys + values) < len(reading.keys + reading.values):
        return None
    if reading.layout == "wide":
        if len(keys) < len(reading.keys) > 1:
            return None
        keys = keys or table.index[:1]
        unwanted = {*reading.keys, *reading.left_out}
        values = [
            c for c in by_label.values() if c.position is not None and c.label not in unwanted
        ]
        values = [c for c in values if c.is_numeric or c.label in reading.values]
    options = Options(None, None, None, reading.absent, reading.aggregate, reading.nodes or None)
    tensor = table.built(Roles(reading.layout, keys, values, reading.joined), options)
    return tensor.to_sparse() if reading.absent == "zero" else tensor


def renamed(tensor: Tensor, modes: Sequence[Any] | None) -> Tensor:
    """The tensor with other names for its modes, if any are given."""
    if modes is None:
        return tensor
    return tensor.described(Axes.of(tensor.shape, modes, tensor.names))


class Table:
    """A data frame, with the levels of its index as further columns."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if not len(frame):
            raise InputError("The table has no rows.")
        self.frame = frame
        self._columns: dict[int, Column] = {}
        self._kinds = list(frame.dtypes)
        self.index = [] if _is_row_numbers(frame.index) else self._levels()

    def tensor(self, options: Options) -> Tensor:
        """Follow the options, and weigh the evidence for the rest."""
        modes = options.modes
        keys = None if modes is None else [self.find(name) for name in modes]
        if keys is not None and None in keys:
            if options.layout == "long" or options.value is not None or not self._may_rename:
                raise self._unknown((modes or [])[keys.index(None)])
            keys = None  # they are names for the modes of a wide table
            options = replace(options, layout="wide")
        value = None if options.value is None else self.find(options.value)
        if options.value is not None and value is None:
            raise self._unknown(options.value)
        if keys is None:
            require_no_totals(self._examined)
            roles = self._guessed(options.layout, value)
        else:
            roles = self._with_keys([key for key in keys if key is not None], options.layout, value)
        guessed = " (guessed)" if options.layout is None and value is None else ""
        tensor = self.built(roles, options, [f"layout: {roles.layout}{guessed}"])
        tensor = renamed(tensor, modes if keys is None else None)
        warn_of_suspects(tensor.axes)
        return tensor

    def built(self, roles: Roles, options: Options, notes: Sequence[str] = ()) -> Tensor:
        """The tensor of a reading, which it keeps."""
        used = {*roles.keys, *roles.values}
        left_out = [c for c in self._examined if c not in used and (c.name or not c.is_empty)]
        nodes = [self.find(name) for name in options.nodes or ()]
        if not set(nodes) <= set(roles.keys):
            labels = ", ".join(key.label for key in roles.keys)
            raise InputError(f"`nodes` must be among the key columns, which are: {labels}.")
        is_matrix = roles.layout == "wide" and self.frame.columns.nlevels == 1
        is_matrix = is_matrix and (roles.joined or len(roles.keys) < 2)
        if roles.layout == "wide" and not self._value_positions(roles):
            raise InputError("The table has no column of numbers. To count its rows, give `modes`.")
        if is_matrix and not (options.aggregate and len(roles.keys) == 1):
            tensor = self._matrix(roles, left_out)
            absent = "missing"
            aggregate = None
        else:
            shared = [roles.keys.index(node) for node in nodes if node is not None]
            keys = build.with_shared_names(list(map(build.Key.of, roles.keys)), shared)
            are_ties = bool(shared) and not build.lists_every_pair(keys, shared)
            absent, aggregate = self._meanings(roles, options, are_ties)
            tensor = self._from_keys(roles, keys, left_out, absent, aggregate)
            if shared and absent == "zero" and (are_ties or aggregate == "sum"):
                tensor = tensor.with_kind(Kind(NETWORK, "read as a list of ties", tuple(shared)))
            elif roles.layout == "long" and not roles.values and aggregate == "sum":
                tensor = tensor.with_kind(COUNTED_ROWS)
        reading = Reading(
            layout=roles.layout,
            keys=tuple(key.label for key in roles.keys),
            values=tuple(map(self.label_at, self._value_positions(roles))),
            left_out=tuple(column.label for column in left_out),
            absent=absent,
            aggregate=aggregate,
            nodes=tuple(node.label for node in nodes if node is not None),
            joined=roles.joined,
        )
        cells = [
            f"{note} (guessed)" if note.startswith("absent") and not options.absent else note
            for note in tensor.notes
        ]
        return tensor.with_reading(reading, [*notes, *reading.describe(), *cells])

    def find(self, name: Any) -> Column | None:
        """A column, or a level of the index, by its name."""
        positions = [i for i, heading in enumerate(self.frame.columns) if heading == name]
        if len(positions) > 1:
            raise InputError(f"Two columns are named {name!r}. Rename one.")
        if positions:
            return self.column_at(positions[0])
        return next((level for level in self.index if level.name == str(name)), None)

    def column_at(self, position: int) -> Column:
        if position not in self._columns:
            self._columns[position] = self._make_column(position)
        return self._columns[position]

    def all_columns(self) -> list[Column]:
        return [*self.index, *map(self.column_at, range(self.frame.shape[1]))]

    def name_at(self, position: int) -> str:
        """Numbers head columns too, but pandas' own 0, 1, 2 are no names."""
        return "" if _is_default(self.frame.columns) else str(self.frame.columns[position])

    def label_at(self, position: int) -> str:
        return self.name_at(position) or f"column {position + origin()}"

    # What a table in a file does otherwise.

    _may_rename = True

    def _make_column(self, position: int) -> Column:
        data = self.frame.iloc[:, position].reset_index(drop=True)
        return Column(data, self.name_at(position), self.label_at(position), position)

    def _holds_plain_numbers(self, position: int) -> bool:
        kind = self._kinds[position]
        return isinstance(kind, np.dtype | pd.SparseDtype) and kind.kind in "biuf"

    def _unknown(self, name: Any) -> InputError:
        return unknown("column", name, filter(None, map(str, self.frame.columns)))

    # The roles.

    def _guessed(self, layout: str | None, value: Column | None) -> Roles:
        columns = [column for column in self._examined if column is not value]
        has_levels = len(self.index) > 1 or self.frame.columns.nlevels > 1
        if has_levels and value is None and layout != "long":
            numbers = [c for c in columns if c.position is not None and c.is_numeric]
            keys = self.index or self._levels()
            text = [c for c in columns if c not in numbers and c not in keys]
            if not Keys.of(keys):
                keys = [*keys, *text]
            is_long = layout is None and self.frame.columns.nlevels == 1 and len(numbers) == 1
            return Roles("long" if is_long else "wide", keys, numbers)
        n_plain = self.frame.shape[1] + len(self.index) - len(self._examined)
        kinds = Kinds.of(columns, n_plain)
        roles = guess(kinds, layout, value, n_plain)
        # A slice that nobody measured is still a slice.
        empty = [c for c in kinds.empty if c.is_numeric and roles.layout == "wide"]
        empty = [c for c in empty if c.name and not words.names_remarks(c.name)]
        order = [*self.index, *columns]
        return replace(
            roles, keys=sorted(roles.keys, key=order.index), values=[*roles.values, *empty]
        )

    def _with_keys(self, keys: list[Column], layout: str | None, value: Column | None) -> Roles:
        if value is not None and layout != "wide":
            return Roles("long", keys, [value])
        rest = [c for c in self._examined if c not in keys and c.position is not None]
        numbers = [column for column in rest if column.is_numeric]
        measured = Kinds.of(numbers).numbers
        named = [column for column in rest if words.names_the_values(column.name)]
        is_narrow = len(self._examined) == self.frame.shape[1] + len(self.index)
        if layout is None and len(keys) >= 2 and is_narrow and (len(measured) <= 1 or named):
            layout = "long"
        if layout == "long":
            return Roles("long", keys, (named or measured or numbers)[-1:])
        return Roles("wide", keys, [c for c in numbers if c in measured or (c.is_empty and c.name)])

    @cached_property
    def _is_plain(self) -> list[bool]:
        return list(map(self._holds_plain_numbers, range(self.frame.shape[1])))

    @cached_property
    def _examined(self) -> list[Column]:
        """The columns whose role is in question. Any others are values."""
        positions = range(self.frame.shape[1])
        if sum(self._is_plain) <= _MAX_EXAMINED:
            return self.all_columns()
        doubtful = [
            i for i in positions if not self._is_plain[i] or words.is_telling(self.name_at(i))
        ]
        return [*self.index, *map(self.column_at, doubtful)]

    def _value_positions(self, roles: Roles) -> list[int]:
        chosen = {column.position for column in roles.values}
        if roles.layout == "long":
            return [position for position in chosen if position is not None]
        others = {column.position for column in [*self._examined, *roles.keys]} - chosen
        return [position for position in range(self.frame.shape[1]) if position not in others]

    def _meanings(self, roles: Roles, options: Options, are_ties: bool) -> tuple[str, str | None]:
        """What absent and repeated keys mean. Counts and ties are 0 where absent; counts add up."""
        if roles.layout == "long":
            counts = not roles.values or roles.values[0].holds_counts()
            absent = options.absent or ("zero" if counts or are_ties else "missing")
        else:  # a row that is absent is a sample that was not taken, even in a table of counts
            matrix = build.matrix_of(*self._values(roles))
            counts = are_counts(matrix) and are_small(matrix)
            absent = options.absent or ("zero" if are_ties else "missing")
        if options.absent == "zero" and roles.layout == "long" and roles.values:
            counts = roles.values[0].is_whole
        may_sum = counts and options.absent != "missing"
        return absent, options.aggregate or ("sum" if may_sum else None)

    # The tensor.

    def _values(self, roles: Roles) -> tuple[pd.DataFrame, list[Column]]:
        positions = self._value_positions(roles)
        whole = len(positions) == self.frame.shape[1]
        plain = all(self._is_plain[position] for position in positions)
        frame = self.frame if whole else self.frame.iloc[:, positions]
        return frame, [] if plain else list(map(self.column_at, positions))

    def _matrix(self, roles: Roles, left_out: Sequence[Column]) -> Tensor:
        values, columns = self._values(roles)
        rows: Any = None if _is_default(self.frame.index) else self.frame.index
        if roles.joined:
            parts = [np.append(level_names(k.coded[1]), "")[k.coded[0]] for k in roles.keys]
            rows = [", ".join(filter(None, names)) for names in zip(*parts)]
        elif roles.keys:
            codes, names = roles.keys[0].names()
            rows = np.array(names, dtype=object)[codes]
        mode = roles.keys[0].name if len(roles.keys) == 1 else self.frame.index.name
        if words.names_row_numbers(mode or ""):
            mode = None
        headings = None if _is_default(self.frame.columns) else values.columns
        axes = Axes.of(values.shape, [mode, self.frame.columns.name], [rows, headings])
        notes = pd.DataFrame({column.label: column.data for column in left_out})
        return build.matrix_tensor(values, columns, axes).annotated({0: notes})

    def _from_keys(
        self,
        roles: Roles,
        keys: Sequence[build.Key],
        left_out: Sequence[Column],
        absent: str,
        aggregate: str | None,
    ) -> Tensor:
        if roles.layout == "long":
            values = roles.values[0].numbers() if roles.values else np.ones(len(self.frame))
            tensor = build.long_tensor(keys, values, absent, aggregate)
        else:
            frame, columns = self._values(roles)
            matrix = build.matrix_of(frame, columns)
            tensor = build.unfolded_tensor(keys, frame.columns, matrix, absent, aggregate)
        described = [column for column in left_out if not column.is_empty]
        return tensor.annotated(dict(enumerate(build.annotations_of(roles.keys, keys, described))))

    def _levels(self) -> list[Column]:
        levels = []
        for level, name in enumerate(self.frame.index.names):
            data = pd.Series(self.frame.index.get_level_values(level))
            text = "" if name is None else str(name)
            label = text or (ROW_NAMES if level == 0 else f"(index level {level})")
            levels.append(Column(data, text, label, None))
        return levels


def _is_row_numbers(index: pd.Index) -> bool:
    """Whether an index is only row numbers, perhaps filtered or shuffled."""
    return bool(index.nlevels == 1 and index.name is None and index.dtype.kind in "iu")


def _is_default(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
