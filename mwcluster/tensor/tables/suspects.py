"""Names in a table that are probably slips. They stay as typed, and the user is told."""

import re
import unicodedata
from collections.abc import Sequence

import pandas as pd

from mwcluster.errors import InputError, warn
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.tables.columns import Column

_TOTAL = re.compile(r"(grand )?totals?:?|sum|\(?all\)?", re.I)


def require_no_totals(columns: Sequence[Column]) -> None:
    """A last row of totals lacks some of the keys, and would hide the grid of the other rows."""
    text = [column for column in columns if not column.is_numeric]
    if not any(_TOTAL.fullmatch(str(column.data.iloc[-1])) for column in text):
        return
    lacking = [c for c in text if c.n_missing == 1 and pd.isna(c.data.iloc[-1])]
    if any(2 * column.n_levels < len(column) for column in lacking):
        raise InputError("The last row seems to hold totals, and lacks a key. Remove it.")


def warn_of_suspects(axes: Axes) -> None:
    """A slice of totals, and names that differ only in case, accents' coding or a final stop."""
    for mode, names in zip(axes.modes, axes.names):
        if names and _TOTAL.fullmatch(names[-1]):
            warn(f"The last slice of {mode!r} is {names[-1]!r}. If it holds totals, remove it.")
        spellings: dict[str, str] = {}
        for name in names or ():
            plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (other := spellings.setdefault(plain, name)) != name:
                warn(f"{other!a} and {name!a} are read as two slices of {mode!r}. Are they one?")
                break
