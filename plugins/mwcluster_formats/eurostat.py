"""Eurostat's bulk files, whose keys are packed into one column and whose numbers carry flags."""

import gzip
import re
from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster import InputError, Tensor, as_tensor
from mwcluster.io.dialect import rows_of
from mwcluster.io.text import read_text

_HEADER = re.compile(rb"(\xef\xbb\xbf)?\w+(,\w+)+\\\w+\t")


def is_eurostat(path: Path) -> bool:
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        return bool(_HEADER.match(file.read(1000)))


def read_eurostat(path: Path, encoding: str | None = None, **table: Any) -> Tensor:
    """A mode for each key that varies, and a last one for the columns. `:` is missing."""
    text, notes = read_text(path, encoding)
    (_, (packed, *periods)), *rows = rows_of(text, "\t")
    keys, _, across = packed.partition("\\")
    names = keys.split(",")
    for line, cells in rows:
        if len(cells) != len(periods) + 1 or cells[0].count(",") != len(names) - 1:
            raise InputError(f"Line {line} does not have the header's keys and columns.")
    described = pd.DataFrame([cells[0].split(",") for _, cells in rows], columns=names)
    written = pd.DataFrame([cells[1:] for _, cells in rows], columns=periods)
    periods = list(filter(None, periods))
    written = written[periods]
    numbers = written.replace(r"\s*[a-z]+$", "", regex=True)
    if n_flagged := int((numbers != written).to_numpy().sum()):
        notes.append(f"flags, such as p for provisional: {n_flagged} dropped")
    values = numbers.mask(numbers.isin([":", ""])).astype(float)
    varying = [name for name in names if described[name].nunique() > 1] or names[-1:]
    frame = described.join(values).rename_axis(columns=across)
    options: dict[str, Any] = {"modes": varying, "columns": periods, "layout": "wide"}
    return as_tensor(frame, **options | table).described(notes=notes)
