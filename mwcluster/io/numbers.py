"""Numbers as people write them: decimal commas, thousands separators, and words for missing."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.tensor.tables.columns import as_floats
from mwcluster.tensor.tables.marks import MISSING as MISSING
from mwcluster.tensor.tables.marks import is_punctuation
from mwcluster.tensor.tables.words import names_a_design_variable, names_an_id
from mwcluster.typing import Array

_FLAGS = {"true": "1", "false": "0"}
_NUMBER = re.compile(
    r"[+\-−]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eEdD][+\-]\d{1,3}|[eE]\d{1,3})?"
    r"|[+\-]?inf(inity)?|true|false",
    re.I,
)
_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.\d{2,4}")
_UNGROUPED = re.compile(r"[+\-−]?(?!19\d\d$|20\d\d$)\d{4}")  # a year is never grouped
_ZERO_LED = re.compile(r"0\d+")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])d(?=[+-]\d)")
_SPACING = "'’ \u00a0\u202f"


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number in some convention."""
    return bool(_NUMBER.fullmatch(cell)) and not (
        _DATE.fullmatch(cell) and not _grouped(".").fullmatch(cell)
    )


def is_missing(cell: str, marks: Collection[str] = ()) -> bool:
    """Whether a cell says that there is no number."""
    return cell in MISSING or cell in marks or is_punctuation(cell)


def holds_numbers(cells: Sequence[str], name: str, is_first: bool, marks: Collection[str]) -> bool:
    """By majority, so that a slip in a column of values is reported and does not make it a key."""
    filled = [cell for cell in cells if not is_missing(cell, marks)]
    if not filled:  # punctuation alone may be a set of symbols
        return all(cell in MISSING or cell in marks for cell in cells)
    n_numbers = sum(map(looks_numeric, filled))
    if 2 * n_numbers < len(filled) or any(_ZERO_LED.fullmatch(cell) for cell in filled):
        return False
    # Names may be numbers with a few words among them, as those of genes and chromosomes are.
    may_be_names = names_an_id(name) or names_a_design_variable(name)
    if is_first and len(set(cells)) == len(cells):
        may_be_names = may_be_names or 2 * sum("." in c or "," in c for c in cells) <= len(cells)
    return n_numbers == len(filled) or not may_be_names


def is_words(cells: Sequence[str]) -> bool:
    """Whether no cell is a number."""
    return not any(map(looks_numeric, cells))


@dataclass(frozen=True)
class Notation:
    """The decimal mark, and the characters that may group thousands."""

    decimal: str = "."
    thousands: str = ""

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str, decimal: str | None = None) -> "Notation":
        """What the cells show. Where 1,234 could be either, `decimal` has to say."""
        numbers = [cell for cell in cells if looks_numeric(cell)]
        marked = {mark: [cell for cell in numbers if mark in cell] for mark in ".,"}
        decimal = decimal or _decimal_mark(marked, numbers, delimiter)
        if decimal not in (".", ","):
            raise InputError(f"`decimal` must be '.' or ',', not {decimal!r}.")
        seen = set("".join(numbers))
        return cls(
            decimal, "".join(mark for mark in ".," + _SPACING if mark in seen and mark != decimal)
        )

    def parse(self, cells: pd.Series) -> tuple[Array, Array]:
        """The numbers, with NaN for all else; and which cells are no number and not `MISSING`."""
        text = cells.astype(object).str.strip().str.replace("−", "-")
        missing = text.isin(MISSING).to_numpy()
        text = text.str.lower().replace(_FLAGS)
        for mark in self.thousands:
            text = text.mask(
                text.str.fullmatch(_grouped(mark, self.decimal)), text.str.replace(mark, "")
            )
        if self.decimal == ",":
            text = text.str.translate({ord(","): ".", ord("."): "?"})
        values = as_floats(text.str.replace(_FORTRAN_EXPONENT, "e", regex=True))
        return values, np.isnan(values) & ~missing

    def describe(self) -> list[str]:
        """Notes on what is unusual."""
        notes = ["decimal mark: ','"] if self.decimal == "," else []
        return notes + [f"thousands separator: {mark!r}" for mark in self.thousands]


def _grouped(mark: str, decimal: str = "") -> re.Pattern[str]:
    fraction = f"(?:{re.escape(decimal)}\\d*)?" if decimal else ""
    return re.compile(f"[+\\-−]?[1-9]\\d{{0,2}}(?:{re.escape(mark)}\\d{{3}})+{fraction}")


def _decimal_mark(marked: dict[str, list[str]], numbers: Sequence[str], delimiter: str) -> str:
    votes = {".": 0, ",": 0}
    for mark, other in ".,", ",.":
        grouped = _grouped(mark, other)
        for cell in marked[mark]:
            if not grouped.fullmatch(cell):
                votes[mark] += other not in cell
            elif other in cell or cell.count(mark) > 1:
                votes[other] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Where one number has four digits in a row, no mark groups thousands.
    if (
        delimiter != ","
        and bool(marked["."]) != bool(marked[","])
        and any(map(_UNGROUPED.match, numbers))
    ):
        return "." if marked["."] else ","
    # A comma-separated file has decimal points. Elsewhere a lone mark could be either, unless it
    # is a point in every number: thousands would leave some numbers bare.
    dotted = marked["."] and len(marked["."]) < len(numbers)
    if delimiter != "," and (marked[","] or dotted):
        raise InputError(
            f"The number {(marked[','] or marked['.'])[0]!r} could have a decimal mark or a "
            "thousands separator. Give the decimal mark with `decimal`."
        ).suggesting({"decimal": "."}, {"decimal": ","})
    return "."
