"""Names in a table that are probably slips. They stay as typed, and the user is told."""

import re
import unicodedata

from mwcluster.errors import warn
from mwcluster.tensor.axes import Axes

_TOTAL = re.compile(r"(grand )?totals?:?|sum|\(?all\)?", re.I)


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
