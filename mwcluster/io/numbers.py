"""Numbers as people write them: decimal commas, thousands separators, and words for missing."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.typing import Array

MISSING = ("", "NA", "NaN", "nan", "NAN", "#N/A", "N/A", "n/a", "NULL", "null", "None", "<NA>", ".")

_FLAGS = {"true": "1", "false": "0"}
_NUMBER = re.compile(
    r"[+\-−]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eE][+\-]?\d+)?|[+\-]?inf(inity)?|true|false", re.I
)
_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.\d{2,4}")
_SPACING = "'’ \u00a0\u202f"


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number in some convention."""
    return bool(_NUMBER.fullmatch(cell)) and not (
        _DATE.fullmatch(cell) and not _grouped(".").fullmatch(cell)
    )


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
        decimal = decimal or _decimal_mark(marked, len(numbers), delimiter)
        if decimal not in (".", ","):
            raise InputError(f"`decimal` must be '.' or ',', not {decimal!r}.")
        seen = set("".join(numbers))
        return cls(
            decimal, "".join(mark for mark in ".," + _SPACING if mark in seen and mark != decimal)
        )

    def parse(self, cells: pd.Series) -> tuple[Array, Array]:
        """The numbers, with NaN where they are missing; and which cells are neither."""
        text = cells.astype(object).str.strip().str.replace("−", "-")
        missing = text.isin(MISSING).to_numpy()
        text = text.str.lower().replace(_FLAGS)
        for mark in self.thousands:
            text = text.mask(
                text.str.fullmatch(_grouped(mark, self.decimal)), text.str.replace(mark, "")
            )
        if self.decimal == ",":
            text = text.str.translate({ord(","): ".", ord("."): "?"})
        valid = pd.to_numeric(text.mask(missing), errors="coerce").notna().to_numpy()
        values = np.full(len(text), np.nan)
        values[valid] = text[valid].to_numpy().astype(np.float64)  # exact, as `to_numeric` is not
        return values, ~valid & ~missing

    def describe(self) -> list[str]:
        """Notes on what is unusual."""
        notes = ["decimal mark: ','"] if self.decimal == "," else []
        return notes + [f"thousands separator: {mark!r}" for mark in self.thousands]


def _grouped(mark: str, decimal: str = "") -> re.Pattern[str]:
    fraction = f"(?:{re.escape(decimal)}\\d*)?" if decimal else ""
    return re.compile(f"[+\\-−]?[1-9]\\d{{0,2}}(?:{re.escape(mark)}\\d{{3}})+{fraction}")


def _decimal_mark(marked: dict[str, list[str]], n_numbers: int, delimiter: str) -> str:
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
    # A comma-separated file has decimal points. Elsewhere a lone mark could be either, unless it
    # is a point in every number: thousands would leave some numbers bare.
    dotted = marked["."] and delimiter == ";" and len(marked["."]) < n_numbers
    if delimiter != "," and (marked[","] or dotted):
        raise InputError(
            f"The number {(marked[','] or marked['.'])[0]!r} could have a decimal mark or a "
            "thousands separator. Give the decimal mark with `decimal`."
        )
    return "."
