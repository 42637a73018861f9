"""Which columns of a table in a file are keys, and which are values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from mwcluster.errors import InputError, unknown
from mwcluster.io.dialect import Dialect
from mwcluster.io.numbers import MISSING, looks_numeric
from mwcluster.tensor.frames import guess_layout, named_value

_IDENTIFIER = re.compile(r"(.*[ _.])?(id|ids|name|index|key|code|row|year)|.*[a-z](Id|ID)", re.I)
_ZERO_LED = re.compile(r"0\d+")


@dataclass(frozen=True)
class Roles:
    """Positions of the columns. Those in neither list are left out."""

    layout: str
    keys: list[int]
    values: list[int]


def assign_roles(
    dialect: Dialect, layout: str | None, modes: Sequence[str] | None, value: str | None
) -> Roles:
    """Follow the options, and guess the rest from the first rows."""
    if layout not in (None, "long", "wide"):
        raise unknown("layout", layout, ("long", "wide"))
    names = dialect.columns
    rows = [cells for _, cells in dialect.sample if len(cells) == len(names)]
    columns = dict(enumerate(zip(*rows)))
    used = [i for i, cells in columns.items() if names[i] or any(cells)]
    text = {i for i in used if _is_text(columns[i])}
    given = [_position(name, names) for name in modes or ()]
    target = None if value is None else _position(value, names)

    numbered = dialect.has_header and _is_row_number(names[used[0]], columns[used[0]])
    body = used[1:] if numbered else used
    if layout is None and target is None:
        sample = {
            (names[i] if names[i] and names.count(names[i]) == 1 else f"column {i}"): _typed(
                columns[i], i in text
            )
            for i in body
        }
        by_name = [list(sample)[body.index(i)] for i in given if i in body]
        row_names = dialect.has_header and not names[body[0]]
        layout = "wide" if row_names else guess_layout(pd.DataFrame(sample), by_name or None)
    if layout == "wide":
        return _wide_roles(dialect, columns, used, text, given)
    rest = [i for i in body if i not in given]
    if target is None:
        named, measures = named_value([names[i] for i in rest]), [i for i in rest if i not in text]
        target = names.index(named) if named else measures[-1] if measures else None
    return Roles(
        "long", given or [i for i in rest if i != target], [] if target is None else [target]
    )


def _wide_roles(
    dialect: Dialect,
    columns: dict[int, tuple[str, ...]],
    used: list[int],
    text: set[int],
    keys: list[int],
) -> Roles:
    if keys:
        return Roles("wide", keys, [i for i in used if i not in keys and i not in text])
    names, leading = dialect.columns, []
    for i in used:
        unnamed = dialect.has_header and not names[i]
        if not (i in text or (i == used[0] and (unnamed or _is_identifier(names[i], columns[i])))):
            break
        leading.append(i)
    words = [i for i in used if i in text and not any(map(looks_numeric, columns[i]))]
    keys = leading or words[:1]
    if len(keys) > 1 and _is_row_number(names[keys[0]], columns[keys[0]]):
        keys = keys[1:]
    if keys and len(set(columns[keys[0]])) == len(columns[keys[0]]):
        keys = keys[:1]  # it names the rows by itself, and the others describe them
    if not (values := [i for i in used if i not in leading and i not in words]):
        raise InputError("It has no column of numbers. To count its rows, give layout='long'.")
    return Roles("wide", keys, values)


def _position(name: str | int, names: list[str]) -> int:
    """A column by its name, or by its number from 1."""
    if names.count(str(name)) > 1:
        raise InputError(f"Two columns are named {name!r}. Give the column's number, from 1.")
    if str(name) in names:
        return names.index(str(name))
    if str(name).isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    raise unknown("column", name, filter(None, names))


def _is_text(cells: Sequence[str]) -> bool:
    """By majority, so that a slip in a column of values is reported and does not make it a key."""
    filled = [cell for cell in cells if cell not in MISSING]
    numbers = sum(looks_numeric(cell) for cell in filled)
    return 2 * numbers < len(filled) or any(_ZERO_LED.fullmatch(cell) for cell in filled)


def _is_row_number(name: str, cells: Sequence[str]) -> bool:
    unnamed = name in ("", "X", "Unnamed: 0", "...1", "index")
    return unnamed and all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells)


def _is_identifier(name: str, cells: Sequence[str]) -> bool:
    """Whether a first column that looks like numbers names the rows all the same."""
    if len(set(cells)) < len(cells) or 2 * sum("." in c or "," in c for c in cells) > len(cells):
        return False
    if _IDENTIFIER.fullmatch(name) or not all(looks_numeric(c) or c in MISSING for c in cells):
        return True
    whole = [int(cell) for cell in cells if cell.isdecimal()]
    return bool(name) and len(whole) == len(cells) > 5 and whole == sorted(whole)


def _typed(cells: Sequence[str], is_text: bool) -> pd.Series:
    """Enough of a column's type and pattern to tell long from wide."""
    column = pd.Series(cells, dtype=object)
    if is_text:
        return column
    numbers = pd.to_numeric(column.str.replace(",", "."), errors="coerce")
    odd = numbers.isna() & (column != "") & column.duplicated(keep=False)
    return numbers.mask(odd, pd.Series(pd.factorize(column)[0] + 1e15))
