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
    groups = _from_file(path, tensor) if path.is_file() and not is_annotation else option
    known_groups(tensor, groups)
    return groups


def _from_file(path: Path, tensor: Tensor) -> pd.Series:
    """Each line has a group, or a slice's name and its group. A header is allowed."""
    text, _ = read_text(path)
    first_line = text.partition(b"\n")[0].decode()
    delimiter = next((mark for mark in "\t;," if mark in first_line), "\t")
    rows = [cells for _, cells in rows_of(text, delimiter)]
    if {len(cells) for cells in rows} not in ({1}, {2}):
        raise InputError(f"{path}: Each line needs a group, or a name and then a group.")
    named = len(rows[0]) == 2
    if named:
        has_header = not any(rows[0][0] in tensor.axes.labelled(d) for d in range(tensor.ndim))
    else:
        has_header = len(rows) not in tensor.shape and len(rows) - 1 in tensor.shape
    title = rows.pop(0)[-1] if has_header else path.name
    names = [cells[0] for cells in rows] if named else None
    groups = pd.Series([cells[-1] for cells in rows], names, name=title)
    return groups.mask(groups.isin(MISSING))
