"""A table with a row for each visit of a subject, as subjects × times × features.

Times that form a grid are kept. Any others are gathered into a few slots, which are so much finer
than a curve can bend that next to nothing is lost.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mwcluster.errors import InputError, warn
from mwcluster.tensor.base import COUNTS, MEASUREMENTS, Kind, Tensor
from mwcluster.tensor.tables import words
from mwcluster.tensor.tables.columns import Column
from mwcluster.tensor.tables.guess import Kinds, Roles
from mwcluster.tensor.tables.keys import without_dependants
from mwcluster.tensor.tables.reading import Options, Reading
from mwcluster.tensor.tables.table import Table
from mwcluster.tensor.times import as_names, as_times, with_time
from mwcluster.typing import Array

_SLOTS = 32
_GRID = 0.5  # subjects who have this share of all the times follow one schedule
_LEAST_SUBJECTS = 5
_LEFT_OPEN = ("na_values", "skip_after_header", "skip_footer")  # other options settle the roles


def guessed_time(table: Table, options: Options) -> tuple[Column, bool] | None:
    """The column of times and whether they are uneven, if the table is plainly one of visits.

    A full grid is that only if its times are dates.
    """
    if options != Options(**{name: getattr(options, name) for name in _LEFT_OPEN}):
        return None
    times = [c for c in table.examined if words.names_a_time(c.name) or c.data.dtype.kind == "M"]
    if len(times) != 1 or table.headings.nlevels > 1 or words.names_a_timestamp(times[0].name):
        return None
    (time,) = times
    others = [column for column in table.examined if column is not time]
    subject = _subject_among([c for c in others if words.names_a_subject(c.name)])
    if subject is None or subject.n_levels < _LEAST_SUBJECTS or time.n_missing or subject.n_missing:
        return None
    if _other_keys(others, subject) or not (_is_wide(table) or _features(others, subject)):
        return None
    n_visits = _count_visits(subject, time.coded[0])
    if n_visits < max(len(time) / 2, 2 * subject.n_levels):
        return None
    is_uneven = n_visits < _GRID * subject.n_levels * time.n_levels
    try:
        _, are_dates = as_times(time.coded[1], time.label)
    except InputError as error:
        if is_uneven:
            warn(f"The table is not read as the visits of {subject.label!r} over time. {error}")
        return None
    return (time, is_uneven) if is_uneven or are_dates else None


def visits_tensor(table: Table, time: Column, options: Options) -> Tensor:
    """The tensor of a table of visits. Visits that share a slot are averaged."""
    others = [column for column in table.examined if column is not time]
    keys = [column for column in table.declared_keys(options) or () if column is not time]
    if options.modes is not None and not keys:
        raise InputError("With `time`, `modes` must name columns, the subjects' first.")
    if not keys:
        subject = _subject_among(others)
        if subject is None:
            raise InputError(
                f"No column names the subjects that {time.label!r} follows. Give it first in "
                f"`modes`, as in modes=['subject', {time.label!r}]."
            )
        keys = [subject, *_other_keys(others, subject)]
    keys[0].names()  # refuses a visit without a subject
    values = _values(table, options, [c for c in others if c not in keys], keys[0])
    times, are_dates = _times_in(time)
    centres = _slot_centres(times, keys[0])
    is_kept = len(centres) == time.n_levels
    names = as_names(centres, are_dates)
    if is_kept:
        names = [time.names()[1][row] for row in time.coded[0][np.unique(times, True)[1]]]
    is_long = len(values) == 1 and not _is_wide(table)
    roles = Roles("long" if is_long else "wide", [keys[0], time, *keys[1:]], values)
    note = f"time: {time.label}" + ("" if options.time else " (guessed)")
    if not is_kept:
        note += f", its {time.n_levels} values in {len(names)} slots"
    tensor = _built(table, roles, options, times, names)
    if not options.kind and not is_long and _are_counts(table, values):
        tensor = tensor.with_kind(Kind(COUNTS, "read as visits with counts of many things"))
    elif not options.kind:
        tensor = tensor.with_kind(Kind(MEASUREMENTS, "read as visits"))
    return tensor.described(notes=[note])


def new_visits(table: Table, roles: Roles, reading: Reading) -> Tensor:
    """New rows, each in the fitted slot that is nearest."""
    times, _ = _times_in(roles.keys[1])
    centres, _ = as_times(reading.times, reading.keys[1])
    margin = np.ptp(centres) / 4
    if (far := (times < centres[0] - margin) | (times > centres[-1] + margin)).any():
        warn(
            f"{far.sum()} visit(s) lie far outside the fitted times, {reading.times[0]} to "
            f"{reading.times[-1]}. They count as being at the nearer end."
        )
    return _built(table, roles, Options(aggregate=reading.aggregate), times, reading.times)


def _built(
    table: Table, roles: Roles, options: Options, times: Array, names: Sequence[str]
) -> Tensor:
    subject, time, *rest = roles.keys
    slots = _nearest(times, as_times(names, time.label)[0])
    cells = pd.Series(pd.Categorical.from_codes(slots, list(names)))
    roles = replace(
        roles, keys=[subject, Column(cells, time.name, time.label, time.position), *rest]
    )
    settings = replace(
        options,
        time=time.label,
        aggregate=options.aggregate or "mean",
        absent=options.absent or "missing",
    )
    tensor = table.built(roles, settings)
    assert tensor.reading is not None
    reading = replace(tensor.reading, times=tuple(names))
    return with_time(tensor.with_reading(reading, tensor.notes), tensor.modes[1])


def _times_in(column: Column) -> tuple[Array, bool]:
    codes, _ = column.names()
    times, are_dates = as_times(column.coded[1], column.label)
    return times[codes], are_dates


def _slot_centres(times: Array, subject: Column) -> Array:
    """The times themselves if they are few or a grid, and else the means of runs of equal size."""
    distinct, codes = np.unique(times, return_inverse=True)
    is_grid = _count_visits(subject, codes) >= _GRID * subject.n_levels * len(distinct)
    if is_grid or len(distinct) <= _SLOTS:
        return np.asarray(distinct)
    edges = np.unique(np.quantile(times, np.arange(1, _SLOTS) / _SLOTS))
    return np.asarray(pd.Series(times).groupby(np.searchsorted(edges, times)).mean())


def _nearest(times: Array, centres: Array) -> Array:
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, times)


def _count_visits(subject: Column, time_codes: Array) -> int:
    return len(pd.unique(subject.coded[0].astype(np.int64) * len(time_codes) + time_codes))


def _subject_among(columns: Sequence[Column]) -> Column | None:
    """The column that repeats and has the most levels, among those named so if there are any."""
    named = [column for column in columns if words.names_a_subject(column.name)]
    repeated = [c for c in named if not c.is_distinct] or [
        c for c in columns if not c.is_numeric and 2 * c.n_levels <= len(c)
    ]
    return max(repeated, key=lambda column: column.n_levels, default=None)


def _other_keys(columns: Sequence[Column], subject: Column) -> list[Column]:
    """Such as the analyte, in a table with a row for each one, but not the analyte's unit."""
    factors = _changing(columns, subject).factors
    return without_dependants(factors)


def _features(columns: Sequence[Column], subject: Column) -> list[Column]:
    numbers = _changing(columns, subject).numbers
    return [column for column in numbers if not words.names_a_design_variable(column.name)]


def _changing(columns: Sequence[Column], subject: Column) -> Kinds:
    """A column that is fixed for each subject, or given once, describes the subject."""

    def changes(column: Column) -> bool:
        codes = column.coded[0]
        return bool(
            pd.Series(codes[codes >= 0]).groupby(subject.coded[0][codes >= 0]).nunique().max() > 1
        )

    return Kinds.of([c for c in columns if not words.counts_visits(c.name) and changes(c)])


def _values(table: Table, options: Options, rest: list[Column], subject: Column) -> list[Column]:
    if options.value is not None:
        if (value := table.find(options.value)) is None:
            raise table.unknown_column(options.value)
        return [value]
    if table.chosen_positions is not None:
        return [c for c in rest if c.position in table.chosen_positions and c.is_numeric]
    return _features(rest, subject)


def _is_wide(table: Table) -> bool:
    """Whether it has so many columns of numbers that most are values without being looked at."""
    return bool(len(table.examined) < table.frame.shape[1] + len(table.index))


def _are_counts(table: Table, values: Sequence[Column]) -> bool:
    numbers = table.values_of(Roles("wide", [], values))
    cells = numbers.to_numpy()
    if (cells % 1).any() or (cells < 0).any():
        return False
    return numbers.kind == COUNTS or bool(cells.max() > 1 and np.mean(cells == 0) > 0.5)
