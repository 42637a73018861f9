"""Known groups, as `--groups` gives them: an annotation's name, or a file."""

from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster.errors import InputError
from mwcluster.io.dialect import rows_of
from mwcluster.io.numbers import MISSING
from mwcluster.io.text import read_text
from mwcluster.results.agreement import known_groups
from mwcluster.tensor import Tensor


def groups_for(option: str | None, tensor: Tensor) -> Any:
    """The groups, checked against the data before it is fitted."""
    if option is None:
        return None
    is_annotation = any(option in frame for frame in tensor.annotations)
    path = Path(option).expanduser()
    groups: Any = option
    if path.is_file() and not is_annotation:
        try:
            groups = _from_file(path, tensor)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    elif not is_annotation and path.suffix.lower() in (".csv", ".tsv", ".txt"):
        raise InputError(f"There is no file {path}.")
    known_groups(tensor, groups)
    return groups


def _from_file(path: Path, tensor: Tensor) -> pd.Series:
    """Each line has a group, or a slice's name and its group. A header is allowed."""
    text, _ = read_text(path)
    first_line = text.partition(b"\n")[0].decode()
    delimiter = next((mark for mark in "\t;," if mark in first_line), "\t")
    rows = dict(rows_of(text, delimiter))
    widths = set(map(len, rows.values()))
    if widths not in ({1}, {2}):
        raise InputError("Each line needs a group, or a name and then a group.")
    if widths == {2}:
        names, cells = zip(*rows.values())
        groups = pd.Series(cells, names)
        has_header = not any(names[0] in tensor.axes.labelled(d) for d in range(tensor.ndim))
    else:  # a blank line is a slice with no group, and a first line that never recurs is a header
        groups = pd.Series([rows.get(line, [""])[0] for line in range(1, max(rows) + 1)])
        has_header = groups[0] not in groups[1:].to_numpy()
    groups = groups.iloc[int(has_header) :].rename(groups.iloc[0] if has_header else path.name)
    groups = groups.mask(groups.isin(MISSING))
    return groups.reset_index(drop=True) if widths == {1} else groups
