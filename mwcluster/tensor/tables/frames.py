"""Data frames as tensors: by options and evidence, as they stand, or as an earlier one was read."""

from collections.abc import Sequence

import pandas as pd

from mwcluster.errors import InputError
from mwcluster.tensor.base import MIXED, Tensor
from mwcluster.tensor.tables.choice import as_mixed, tensor_of
from mwcluster.tensor.tables.guess import Roles
from mwcluster.tensor.tables.marks import Marks, as_marks, with_numbers_restored, without_marks
from mwcluster.tensor.tables.mixed import holds_words
from mwcluster.tensor.tables.reading import Options, Reading
from mwcluster.tensor.tables.table import Table, renamed
from mwcluster.tensor.tables.visits import new_visits


def from_frame(data: pd.DataFrame | pd.Series, options: Options) -> Tensor:
    """The tensor that a frame, or a Series with a MultiIndex, holds. See `as_tensor`."""
    frame = data
    if isinstance(data, pd.Series):
        frame = data.to_frame("value" if data.name is None else data.name)
    first = options.skip_after_header or 0
    last = len(frame) - (options.skip_footer or 0)
    if len(frame) and last <= first:
        raise InputError(f"The table has {len(frame)} rows, and the options skip all of them.")
    keys = list(map(str, options.modes or ()))
    cleaned, notes = _cleaned(frame, slice(first, last), as_marks(options.na_values), keys)
    if first:
        notes.append(f"under the header: {first} row(s) skipped")
    if last < len(frame):
        notes.append(f"footer: {len(frame) - last} row(s) skipped")
    cleaned.attrs = frame.attrs
    table = Table(cleaned, options.columns)
    if isinstance(data, pd.Series) and (options.kind == MIXED or holds_words(table.column_at(0))):
        tensor = as_mixed(table, Roles("long", table.index, [table.column_at(0)]), options)
        return renamed(tensor, options.modes).with_kind(tensor.known_kind)
    if isinstance(data, pd.Series):
        roles = Roles("long", table.index, [table.column_at(0)])
        return renamed(table.built(roles, options), options.modes).described(notes=notes)
    return tensor_of(table, options).described(notes=[*notes, *frame.attrs.get("notes", ())])


def as_matrix(frame: pd.DataFrame) -> Tensor:
    """A frame of numbers as it stands, with nothing guessed."""
    table = Table(frame)
    values = [column for column in table.all_columns() if column.position is not None]
    return table.built(Roles("wide", table.index, values), Options()).with_reading(None, ())


def reread(frame: pd.DataFrame, reading: Reading) -> Tensor | None:
    """New rows, read as the fitted ones were; None if they lack the columns for that."""
    names = set(map(str, frame.columns))
    marks = tuple(pair for pair in reading.na_values if pair[0] in names or pair[0] == "*")
    table = Table(_cleaned(frame, slice(None), marks, reading.keys)[0])
    by_label = {column.label: column for column in table.all_columns()}
    keys = [by_label[label] for label in reading.keys if label in by_label]
    values = [by_label[label] for label in reading.values if label in by_label]
    if reading.times and len(keys) == len(reading.keys) - 1 and reading.keys[0] not in by_label:
        if strangers := by_label.keys() - {*reading.keys, *reading.values, *reading.left_out}:
            raise InputError(
                f"The new visits have no column {reading.keys[0]!r}. If {min(strangers)!r} names "
                "their subjects, rename it; if they are all of one subject, leave it out."
            )
        return reread(frame.assign(**{reading.keys[0]: "new"}), reading)  # one subject's visits
    if reading.layout == "long" and len(keys + values) < len(reading.keys + reading.values):
        return None
    if reading.variables and values and (len(reading.keys) < 2 or len(keys) == len(reading.keys)):
        roles = Roles(reading.layout, keys or table.index[:1], values)
        return as_mixed(table, roles, Options(), reading.variables)
    if reading.layout == "wide":
        if len(keys) < len(reading.keys) > 1:
            return None
        keys = keys or table.index[:1]
        unwanted = {*reading.keys, *reading.left_out}
        values = [
            c for c in by_label.values() if c.position is not None and c.label not in unwanted
        ]
        values = [c for c in values if c.is_numeric or c.label in reading.values]
    if reading.times:
        return new_visits(table, Roles(reading.layout, keys, values), reading)
    options = Options(
        absent=reading.absent, aggregate=reading.aggregate, nodes=reading.nodes or None
    )
    tensor = table.built(Roles(reading.layout, keys, values, reading.joined), options)
    return tensor.to_sparse() if reading.absent == "zero" else tensor


def _cleaned(
    frame: pd.DataFrame, rows: slice, marks: Marks, keys: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Some of a frame's rows without their marks, and a note on any marks that were guessed."""
    part = frame
    if len(range(len(frame))[rows]) < len(frame):
        part = frame.iloc[rows]
        if frame.index.equals(pd.RangeIndex(len(frame))):
            part = part.reset_index(drop=True)
    return with_numbers_restored(without_marks(part, marks, keys), frame)
