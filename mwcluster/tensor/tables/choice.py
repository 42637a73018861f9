"""The first choices about a table: whether it lists visits, and whether its words are variables."""

from collections.abc import Sequence
from dataclasses import replace

from mwcluster.errors import InputError, warn
from mwcluster.tensor.base import MEASUREMENTS, MIXED, Tensor
from mwcluster.tensor.suspects import TOTAL, suspect_code
from mwcluster.tensor.tables import build, mixed
from mwcluster.tensor.tables.columns import Column
from mwcluster.tensor.tables.guess import Kinds, Roles
from mwcluster.tensor.tables.keys import Keys, determines
from mwcluster.tensor.tables.marks import as_marks
from mwcluster.tensor.tables.reading import Options, Reading, listed
from mwcluster.tensor.tables.table import Table, renamed
from mwcluster.tensor.tables.visits import guessed_time, visits_tensor
from mwcluster.tensor.times import with_time
from mwcluster.tensor.variables import Variable


def tensor_of(table: Table, options: Options) -> Tensor:
    """A table of visits if it has their times. `time` may also be a mode of any other table."""
    if options.time is None:
        return _with_guessed_time(table, options)
    if isinstance(options.time, str) and (time := table.find(options.time)) is not None:
        return visits_tensor(table, time, options)
    modes = [*(options.modes or ()), *table.headings.names]
    if isinstance(options.time, str) and not (options.time in modes or options.time[-1:].isdigit()):
        raise table.unknown_column(options.time)
    return with_time(_timeless(table, options), options.time)


def _with_guessed_time(table: Table, options: Options) -> Tensor:
    """A grid of dates keeps the shape that it would have without a time mode."""
    time, is_uneven = guessed_time(table, options) or (None, False)
    if time is not None and is_uneven:
        return visits_tensor(table, time, options)
    tensor = _timeless(table, options)
    if time is None or time.label not in tensor.modes or tensor.kind != MEASUREMENTS:
        return tensor
    if time.label == tensor.modes[0]:  # the verbs of a result take the first mode for the subjects
        return tensor.described(notes=[f"time={time.label!r} would follow the subjects over time"])
    return with_time(tensor, time.label).described(notes=[f"time: {time.label} (guessed)"])


def _timeless(table: Table, options: Options) -> Tensor:
    """A table as mixed data if it is declared or seen to be, and otherwise by its numbers."""
    is_declared = options.kind == MIXED or options.types is not None
    try:
        keys = table.declared_keys(options)
        roles = _declared_roles(table, options, keys) if is_declared else None
        if options.kind is None and not is_declared:
            roles = _guessed_roles(table, options, keys)
        tensor = None if roles is None else as_mixed(table, roles, options)
    except InputError as error:
        raise table.with_context(error, options) from None
    if tensor is None:
        tensor = table.tensor(options)
        _warn_of_totals(tensor, table)
        return _with_hint(tensor, table, options)
    _warn_of_totals(tensor, table)
    if code := suspect_code(tensor):
        warn(code)
    assert tensor.known_kind is not None
    kind = replace(tensor.known_kind, is_guess=not is_declared)
    tensor = tensor.with_reading(
        tensor.reading, ["kind: mixed" + ("" if is_declared else " (guessed)"), *tensor.notes]
    )
    return renamed(tensor, options.modes if keys is None else None).with_kind(kind)


def _warn_of_totals(tensor: Tensor, table: Table) -> None:
    """A last row may be called a total in a column that names no slices, and so not show."""
    for column in table.examined:
        last = column.data.iloc[-1]
        is_total = (
            isinstance(last, str) and TOTAL.fullmatch(last) and (column.data == last).sum() == 1
        )
        if is_total and not any(names and last in names for names in tensor.names):
            warn(
                f"The last row has {last!r} in {column.label!r}. If it holds totals, leave it out "
                "with `skip_footer`."
            )
            return


def as_mixed(
    table: Table, roles: Roles, options: Options, known: Sequence[Variable] = ()
) -> Tensor:
    """The tensor of a reading as mixed data. New rows follow the `known` variables."""
    if not roles.values:
        raise InputError("The table has no column of categories or of numbers.")
    if roles.layout == "long" and len(roles.keys) < 2:
        raise InputError("A long table of answers needs two keys, such as a person and an item.")
    codes = table.frame.attrs.get("codes", {})
    tensor, kind = mixed.mixed_tensor(roles, options.types, known, codes, len(table.frame))
    used = {*roles.keys, *roles.values}
    left_out = [c for c in table.all_columns() if c not in used and (c.name or not c.is_empty)]
    if len(roles.keys) > 1:
        keys = list(map(build.Key.of, roles.keys))
        tensor = tensor.annotated(dict(enumerate(build.annotations_of(roles.keys, keys, left_out))))
    else:
        tensor = tensor.annotated({0: {column.label: column.as_given() for column in left_out}})
    reading = Reading(
        layout=roles.layout,
        keys=tuple(key.label for key in roles.keys),
        values=tuple(column.label for column in roles.values),
        left_out=tuple(column.label for column in left_out),
        na_values=as_marks(options.na_values),
        variables=kind.variables,
    )
    notes = [*reading.describe(), mixed.describe_types(kind.variables), *tensor.notes]
    return tensor.with_reading(reading, notes).with_kind(kind)


def _declared_roles(table: Table, options: Options, keys: list[Column] | None) -> Roles:
    if options.value is not None or options.layout == "long":
        return _long_roles(table, options, keys)
    columns = [
        column for column in _offered(table, table.all_columns()) if column not in (keys or ())
    ]
    kinds = Kinds.of(columns)
    if options.layout is None and keys is None and (roles := mixed.answers_by_keys(kinds)):
        return roles
    named = [c for c in columns if isinstance(options.types, dict) and c.name in options.types]
    if options.columns is not None:
        named += [
            column
            for column in columns
            if column.name in options.columns and not column.is_distinct
        ]
        kinds = replace(kinds, identifiers=Kinds.of(table.examined).identifiers)
    roles = mixed.rows_by_variables(kinds, keys, named)
    is_long = options.layout is None and len(roles.keys) > 1 and len(roles.values) == 1
    return replace(roles, layout="long") if is_long else roles


def _guessed_roles(table: Table, options: Options, keys: list[Column] | None) -> Roles | None:
    if options.nodes or options.absent or options.aggregate or table.headings.nlevels > 1:
        return None
    if options.value is not None:
        value = table.find(options.value)
        is_worded = value is not None and mixed.holds_words(value)
        return _long_roles(table, options, keys) if is_worded else None
    if options.layout is None and keys and len(keys) > 1:
        rest = [column for column in table.examined if column not in keys]
        is_answered = len(rest) == 1 and mixed.holds_words(rest[0]) and not rest[0].is_distinct
        if is_answered and Keys.of(keys) and not any(determines(key, rest[0]) for key in keys):
            return Roles("long", keys, rest)
    if options.layout is not None or len(keys or table.index) > 1:
        return None
    columns = [column for column in _offered(table, table.examined) if column not in (keys or ())]
    n_plain = table.frame.shape[1] + len(table.index) - len(table.examined)
    kinds = Kinds.of(columns, n_plain)
    if keys is None and not n_plain and (roles := mixed.answers_by_keys(kinds)):
        return roles
    if mixed.is_mostly_categories(kinds, n_plain):
        return _declared_roles(table, replace(options, layout="wide"), keys)
    return None


def _offered(table: Table, columns: Sequence[Column]) -> list[Column]:
    chosen = table.chosen_positions
    return [c for c in columns if chosen is None or c.position is None or c.position in chosen]


def _long_roles(table: Table, options: Options, keys: list[Column] | None) -> Roles:
    others = [column for column in table.all_columns() if column not in (keys or ())]
    value = others[-1] if options.value is None else table.find(options.value)
    if value is None:
        raise table.unknown_column(options.value)
    if keys is None:
        keys = list(mixed.keys_of_answers(Kinds.of([c for c in others if c is not value]), value))
    return Roles("long", keys, [value])


def _with_hint(tensor: Tensor, table: Table, options: Options) -> Tensor:
    """A note on the categories that a table of measurements has lost."""
    reading = tensor.reading
    if reading and not (options.kind or options.modes or reading.values) and len(reading.keys) > 2:
        return tensor.described(notes=["kind='mixed' would cluster the rows, and not count them"])
    if options.kind or not reading or reading.layout != "wide" or len(reading.keys) > 1:
        return tensor
    left_out = [column for column in table.examined if column.label in reading.left_out]
    unused = [c.label for c in mixed.categories_in(Kinds.of(left_out)) if c.n_levels > 1]
    hint = f"kind='mixed' would also use {listed(unused)}"
    return tensor.described(notes=[hint]) if unused else tensor
