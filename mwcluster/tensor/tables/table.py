"""A whole table: its columns, the reading that options and evidence give, and the tensor."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError, origin, unknown, warn
from mwcluster.tensor.advice import show_rows
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import NETWORK, Kind, Tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.long import are_counts
from mwcluster.tensor.tables import build, words
from mwcluster.tensor.tables.columns import ROW_NAMES, Column, are_small, as_floats, level_names
from mwcluster.tensor.tables.guess import Kinds, Roles, guess, keys_for_values
from mwcluster.tensor.tables.keys import Keys
from mwcluster.tensor.tables.marks import MISSING, as_marks
from mwcluster.tensor.tables.reading import COUNTED_ROWS, Options, Reading, listed
from mwcluster.tensor.tables.suspects import doubts_about, doubts_about_roles, require_no_totals

_MAX_EXAMINED = 200  # of more columns of numbers, only those with telling names are looked at
_MAX_MARGIN = 30  # rows of descriptions or of footnotes; more rows without numbers are data
_LISTED_ZEROS = 0.02  # a long table with this share of zeros lists them; fewer may be strays


def renamed(tensor: Tensor, modes: Sequence[Any] | None) -> Tensor:
    """The tensor with other names for its modes, if any are given."""
    if modes is None:
        return tensor
    return tensor.described(Axes.of(tensor.shape, modes, tensor.names))


class Table:
    """A data frame, with the levels of its index as further columns.

    Args:
        frame: The rows of data.
        chosen: The names or the patterns of the columns of values, if they are declared.
    """

    def __init__(self, frame: pd.DataFrame, chosen: Sequence[Any] | None = None) -> None:
        if not len(frame):
            raise InputError("The table has no rows.")
        self.frame = frame
        self.headings: pd.Index = frame.columns
        self._patterns = chosen
        self._columns: dict[int, Column] = {}
        self._kinds = list(frame.dtypes)
        self._names = [""] * frame.shape[1]  # pandas' own 0, 1, 2 are no names
        if not _is_default(frame.columns):
            self._names = list(map(str, frame.columns))
        self.index = [] if _is_row_numbers(frame.index) else self._levels()

    def tensor(self, options: Options) -> Tensor:
        """Follow the options, weigh the evidence for the rest, and say what is in doubt."""
        try:
            keys = self.declared_keys(options)
            renames = options.modes is not None and keys is None
            if renames:
                options = replace(options, layout="wide")
            roles = self._roles(options, keys)
            guessed = " (guessed)" if options.layout is None and options.value is None else ""
            tensor = self.built(roles, options, [f"layout: {roles.layout}{guessed}"])
        except InputError as error:
            raise self.with_context(error, options) from None
        tensor = renamed(tensor, options.modes if renames else None)
        may_have_footer = roles.layout == "wide" and options.skip_footer is None
        doubts = list(doubts_about(tensor, may_have_footer))
        if keys is None:
            doubts += doubts_about_roles(roles, [c for c in self.examined if self._is_offered(c)])
        for doubt in doubts:
            warn(doubt)
        return tensor.described(notes=self._notes_on_values(roles))

    def built(self, roles: Roles, options: Options, notes: Sequence[str] = ()) -> Tensor:
        """The tensor of a reading, which it keeps."""
        used = {*roles.keys, *roles.values}
        left_out = [c for c in self.examined if c not in used and (c.name or not c.is_empty)]
        left_out = [column for column in left_out if column.label != options.time]
        nodes = [self.find(name) for name in options.nodes or ()]
        if not set(nodes) <= set(roles.keys):
            labels = ", ".join(key.label for key in roles.keys)
            raise InputError(f"`nodes` must be among the key columns, which are: {labels}.")
        is_matrix = roles.layout == "wide" and self.headings.nlevels == 1
        is_matrix = is_matrix and (roles.joined or len(roles.keys) < 2)
        if roles.layout == "wide" and not self._value_positions(roles):
            error = InputError(
                "The table has no column of numbers. To count its rows, give `modes`."
            )
            raise error.suggesting({"modes": [column.label for column in left_out]})
        if is_matrix and not (options.aggregate and len(roles.keys) == 1):
            tensor = self._matrix(roles, left_out)
            absent = "missing"
            aggregate = None
        else:
            shared = [roles.keys.index(node) for node in nodes if node is not None]
            keys = build.with_shared_names(list(map(build.Key.of, roles.keys)), shared)
            are_ties = bool(shared) and not build.lists_every_pair(keys, shared)
            absent, aggregate = self._meanings(roles, options, keys, are_ties)
            tensor = self._from_keys(roles, keys, left_out, absent, aggregate)
            if shared and absent == "zero" and (are_ties or aggregate == "sum"):
                tensor = tensor.with_kind(Kind(NETWORK, "read as a list of ties", tuple(shared)))
            elif roles.layout == "long" and not roles.values and aggregate == "sum":
                tensor = tensor.with_kind(COUNTED_ROWS)
        reading = Reading(
            layout=roles.layout,
            keys=tuple(key.label for key in roles.keys),
            values=tuple(map(self.label_at, self._value_positions(roles))),
            left_out=(*(c.label for c in left_out), *map(self.label_at, self._passed_over)),
            absent=absent,
            aggregate=aggregate,
            nodes=tuple(node.label for node in nodes if node is not None),
            joined=roles.joined,
            na_values=as_marks(options.na_values),
        )
        cells = [
            f"{note} (guessed)" if note.startswith("absent") and not options.absent else note
            for note in tensor.notes
        ]
        return tensor.with_reading(reading, [*notes, *reading.describe(), *cells])

    def values_of(self, roles: Roles) -> Tensor:
        """The matrix of the rows' values, without names."""
        return DenseTensor(build.matrix_of(*self._values(roles)))

    def find(self, name: Any) -> Column | None:
        """A column, or a level of the index, by its name."""
        positions = [i for i, heading in enumerate(self.frame.columns) if heading == name]
        positions = positions or [i for i, h in enumerate(self.frame.columns) if str(h) == name]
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
        return self._names[position]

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

    def unknown_column(self, name: Any) -> InputError:
        return unknown("column", name, filter(None, map(str, self.frame.columns)))

    def _positions_of(self, pattern: Any) -> list[int]:
        if found := words.positions_matching(str(pattern), self._names):
            return found
        if (column := self.find(pattern)) is None:
            raise self.unknown_column(pattern)
        return [] if column.position is None else [column.position]

    def _has_numbers(self, row: int, columns: Sequence[Column]) -> bool:
        return bool(np.isfinite(as_floats([column.data.iloc[row] for column in columns])).any())

    def _footer_length(self, n_rows: int) -> int:
        """What `skip_footer` must be to leave out the last rows."""
        return n_rows

    def _head(self) -> list[list[str]]:
        return self.frame.iloc[:_MAX_EXAMINED, :_MAX_EXAMINED].astype(str).to_numpy().tolist()  # type: ignore[no-any-return]

    def _tail(self, n_rows: int) -> list[list[str]]:
        rows = self.frame.iloc[len(self.frame) - n_rows :, :_MAX_EXAMINED]
        return rows.astype(str).to_numpy().tolist()  # type: ignore[no-any-return]

    # A refusal.

    def with_context(self, error: InputError, options: Options) -> InputError:
        """Rows without a number, under the header or at the end, are the likeliest cause."""
        first = map(self.column_at, range(min(self.frame.shape[1], _MAX_EXAMINED)))
        numeric = [column for column in first if column.is_numeric]
        margin = range(min(len(self.frame), _MAX_MARGIN))
        n_top = next((n for n in margin if self._has_numbers(n, numeric)), 0)
        n_bottom = next((n for n in margin if self._has_numbers(-1 - n, numeric)), 0)
        head = self._head()
        # A sample that lacks its numbers has words that come again in other rows.
        inner = {
            cell for row in head[n_top : -n_bottom or None] for cell in row if cell not in MISSING
        }
        n_top = next((n for n in range(n_top) if inner.intersection(head[n])), n_top)
        last = self._tail(n_bottom)[::-1]
        n_bottom = next((n for n in range(n_bottom) if inner.intersection(last[n])), n_bottom)
        remedy = {}
        if n_top:
            remedy["skip_after_header"] = (options.skip_after_header or 0) + n_top
        if n_bottom:
            remedy["skip_footer"] = (options.skip_footer or 0) + self._footer_length(n_bottom)
        if remedy:
            error.remedies = (remedy, *(own for own in error.remedies if "na_values" not in own))
        error.first_rows = show_rows(self._names if any(self._names) else None, head)
        return error

    # The roles.

    def declared_keys(self, options: Options) -> list[Column] | None:
        """The columns that `modes` names; None if it is absent, or names a wide table's modes."""
        found = {name: self.find(name) for name in options.modes or ()}
        strangers = [name for name, column in found.items() if column is None]
        if strangers and (options.layout == "long" or options.value is not None):
            raise self.unknown_column(strangers[0])
        if strangers and not self._may_rename:
            raise self.unknown_column(strangers[0])
        if strangers or options.modes is None:
            return None
        return [column for name in options.modes if (column := found[name]) is not None]

    def _roles(self, options: Options, keys: list[Column] | None) -> Roles:
        if self.chosen_positions is not None:
            return self._with_values(keys, options.layout)
        value = None if options.value is None else self.find(options.value)
        if options.value is not None and value is None:
            raise self.unknown_column(options.value)
        if keys is not None:
            return self._with_keys(keys, options.layout, value)
        require_no_totals(self.examined)
        return self._guessed(options.layout, value)

    def _is_offered(self, column: Column) -> bool:
        """Whether a column was left to be guessed, or was chosen and holds no plain numbers."""
        return self.chosen_positions is None or (
            column.position in self.chosen_positions and not column.is_numeric
        )

    def _with_values(self, keys: list[Column] | None, layout: str | None) -> Roles:
        """The chosen numbers are the values. Any chosen text is where the keys are sought."""
        chosen = [c for c in self.examined if c.position in (self.chosen_positions or ())]
        values = [c for c in chosen if c.is_numeric and c not in (keys or ())]
        n_values = len(self._value_positions(Roles("wide", keys or (), values)))
        if not n_values:
            names = listed([column.label for column in chosen])
            raise InputError(f"`columns` picks no column of numbers, only {names}.")
        if layout == "long" and n_values > 1:
            raise InputError(
                f"A long table has one column of values, and `columns` has {n_values}."
            )
        is_wide = layout == "wide" or self.headings.nlevels > 1
        if keys is not None:
            is_long = n_values == 1 and len(keys) > 1 and not is_wide
            return Roles("long" if is_long else "wide", keys, values)
        for column in values:
            if words.names_a_key(column.name) and column.is_whole and column.is_distinct:
                warn(
                    f"{column.label!r} is read as values, since `columns` lists it. If it names "
                    f"the rows, give modes=[{column.label!r}] too."
                )
        others = [column for column in self.examined if column not in values]
        if text := [column for column in chosen if column not in values]:
            others = [c for c in others if c.is_numeric or c.position is None or c in text]
        roles = keys_for_values(Kinds.of(others, n_values), values, n_values, is_wide)
        return replace(roles, keys=sorted(roles.keys, key=self.examined.index))

    def _guessed(self, layout: str | None, value: Column | None) -> Roles:
        columns = [column for column in self.examined if column is not value]
        has_levels = len(self.index) > 1 or self.frame.columns.nlevels > 1
        if has_levels and value is None and layout != "long":
            numbers = [c for c in columns if c.position is not None and c.is_numeric]
            keys = self.index or self._levels()
            text = [c for c in columns if c not in numbers and c not in keys]
            if not Keys.of(keys):
                keys = [*keys, *text]
            is_long = layout is None and self.frame.columns.nlevels == 1 and len(numbers) == 1
            return Roles("long" if is_long else "wide", keys, numbers)
        n_plain = self.frame.shape[1] + len(self.index) - len(self.examined)
        kinds = Kinds.of(columns, n_plain)
        roles = guess(kinds, layout, value, n_plain)
        # A slice that nobody measured is still a slice.
        empty = self._among(kinds.empty, roles.values) if roles.layout == "wide" else []
        order = [*self.index, *columns]
        return replace(
            roles, keys=sorted(roles.keys, key=order.index), values=[*roles.values, *empty]
        )

    def _with_keys(self, keys: list[Column], layout: str | None, value: Column | None) -> Roles:
        if value is not None and layout != "wide":
            return Roles("long", keys, [value])
        rest = [c for c in self.examined if c not in keys and c.position is not None]
        numbers = [column for column in rest if column.is_numeric]
        measured = Kinds.of(numbers).numbers
        named = [column for column in rest if words.names_the_values(column.name)]
        is_narrow = len(self.examined) == self.frame.shape[1] + len(self.index)
        if layout is None and len(keys) >= 2 and is_narrow and (len(measured) <= 1 or named):
            layout = "long"
        if layout == "long":
            return Roles("long", keys, (named or measured or numbers)[-1:])
        empty = [column for column in numbers if column.is_empty]
        return Roles("wide", keys, [*measured, *self._among(empty, measured)])

    def _among(self, empty: Sequence[Column], values: Sequence[Column]) -> list[Column]:
        """The empty columns that stand between columns of values, or are named as those are."""
        if not empty:
            return []
        positions = self._value_positions(Roles("wide", [], values))
        forms = {words.form_of(self.name_at(position)) for position in positions}
        inside = range(min(positions, default=0), max(positions, default=0))
        named = [c for c in empty if c.is_numeric and c.name and not words.names_remarks(c.name)]
        # Before the values stand the annotations, so there a name must be plainly one of a series.
        series = {form for form in forms if len(forms) == 1 or "9" in form}
        alike = [
            column
            for column in named
            if words.form_of(column.name)
            in (forms if (column.position or 0) > inside.start else series)
        ]
        return [column for column in named if column.position in inside or column in alike]

    def _notes_on_values(self, roles: Roles) -> list[str]:
        durations = [c.label for c in roles.values if c.data.dtype.kind == "m"]
        notes = [f"durations, in days: {listed(durations)}"] if durations else []
        if roles.layout == "wide" and len(self.frame) > 2:
            same = [c for c in roles.values if c.data.iloc[:3].nunique() == 1 and c.n_levels == 1]
            if constant := [column.label for column in same if not column.n_missing]:
                notes.append(f"constant: {listed(constant)}")
        return notes

    @cached_property
    def chosen_positions(self) -> set[int] | None:
        """The positions of the columns that are declared to hold the values."""
        if self._patterns is None:
            return None
        return {position for pattern in self._patterns for position in self._positions_of(pattern)}

    @cached_property
    def _passed_over(self) -> list[int]:
        """The columns that are not chosen, and that are too many to be looked at."""
        if self.chosen_positions is None:
            return []
        settled = self.chosen_positions | {column.position for column in self.examined}
        return [position for position in range(self.frame.shape[1]) if position not in settled]

    @cached_property
    def _is_plain(self) -> list[bool]:
        return list(map(self._holds_plain_numbers, range(self.frame.shape[1])))

    @cached_property
    def examined(self) -> list[Column]:
        """The columns whose role is in question. Any others are values."""
        positions = range(self.frame.shape[1])
        if sum(self._is_plain) <= _MAX_EXAMINED:
            return self.all_columns()
        doubtful = [
            i for i in positions if not self._is_plain[i] or words.is_telling(self.name_at(i))
        ]
        if self.chosen_positions is not None and len(self.chosen_positions) <= _MAX_EXAMINED:
            doubtful = sorted({*doubtful, *self.chosen_positions})
        return [*self.index, *map(self.column_at, doubtful)]

    def _value_positions(self, roles: Roles) -> list[int]:
        chosen = {column.position for column in roles.values}
        if roles.layout == "long":
            return [position for position in chosen if position is not None]
        others = {column.position for column in [*self.examined, *roles.keys]} - chosen
        others.update(self._passed_over)
        return [position for position in range(self.frame.shape[1]) if position not in others]

    def _meanings(
        self, roles: Roles, options: Options, keys: Sequence[build.Key], are_ties: bool
    ) -> tuple[str, str | None]:
        """What absent and repeated keys mean. Counts and ties are 0 where absent; counts add up."""
        if roles.layout == "long":
            counts = not roles.values or roles.values[0].holds_counts()
            # A table that takes the trouble to list its zeros does not leave any out.
            has_gaps = len(self.frame) < math.prod(len(key.names) for key in keys)
            lists_zeros = bool(counts and has_gaps and roles.values) and (
                np.mean(roles.values[0].numbers() == 0) >= _LISTED_ZEROS
            )
            is_zero = are_ties or (counts and not lists_zeros)
            absent = options.absent or ("zero" if is_zero else "missing")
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
        notes = pd.DataFrame({column.label: column.as_given() for column in left_out})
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
            headings = self.headings[self._value_positions(roles)]
            numbered = build.Key("", np.arange(len(frame)), list(map(str, range(len(frame)))))
            tensor = build.unfolded_tensor(keys or [numbered], headings, matrix, absent, aggregate)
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
