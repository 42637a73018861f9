"""Comment lines around a table, which may hold its header or describe its columns."""

import re

import pandas as pd

from mwcluster.io.dialect import rows_of
from mwcluster.io.numbers import looks_numeric

_LEADING = re.compile(rb"(?:[ \t]*\n|[#!].*\n)*")
_END_MARK = re.compile(rb"\n![a-z_]*table_end\s*\Z")  # as in GEO's series matrices
_SAMPLE = "!Sample_"


def split_comments(text: bytes) -> tuple[bytes, list[str]]:
    """The text with its leading comments blanked, so that lines keep their numbers; and those."""
    match = _LEADING.match(text)
    head = match[0] if match else b""
    comments = [line for line in head.decode().split("\n") if line.strip()]
    if not comments or len(head) == len(text) or _is_data(comments[-1]):
        return text, []
    body = text[len(head) :]
    if end := _END_MARK.search(body, max(len(body) - 200, 0)):
        body = body[: end.start() + 1]
    return b"\n" * head.count(b"\n") + body, comments


def header_in(comments: list[str], delimiter: str, width: int) -> list[str] | None:
    """The last comment as a header, if it has one field for each column."""
    line = comments[-1].lstrip("#! ") if comments and comments[-1].startswith("#") else ""
    fields = next((cells for _, cells in rows_of(line.encode(), delimiter)), [])
    return fields if len(fields) == width else None


def sample_annotations(comments: list[str], n_samples: int) -> pd.DataFrame:
    """GEO's lines about the samples."""
    columns: dict[str, list[str]] = {}
    for line in comments:
        if line.startswith(_SAMPLE):
            _, (name, *cells) = next(rows_of(line.encode(), "\t"))
            name = name.removeprefix(_SAMPLE)
            if len(cells) == n_samples:
                columns[name if name not in columns else f"{name}_{len(columns)}"] = cells
    return pd.DataFrame(columns)


def _is_data(line: str) -> bool:
    """Whether it is a row whose name happens to start with #, as a colour's does."""
    fields = [field.strip() for field in re.split(r"[\t,;]", line)]
    numbers = [field for field in fields[1:] if looks_numeric(field)]
    return line.startswith("#") and 0 < len(numbers) == len(fields) - 1 and " " not in fields[0]
