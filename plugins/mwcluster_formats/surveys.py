"""The data files of SPSS, Stata and SAS, read by pyreadstat."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster.base.limits import require_memory
from mwcluster.errors import require_extra

_ORDERED = ("ordinal", "scale")  # of SPSS's levels of measurement


def read_spss(path: Path, labels: bool = True, encoding: str | None = None) -> pd.DataFrame:
    """A .sav, .zsav or .por file. Without `labels`, a labelled variable keeps its numbers."""
    if path.suffix.lower() == ".por":
        return _read("read_por", path, labels)
    return _read("read_sav", path, labels, encoding=encoding)


def read_stata(path: Path, labels: bool = True, encoding: str | None = None) -> pd.DataFrame:
    """A .dta file. Every one of its missing values, from . to .z, is missing."""
    return _read("read_dta", path, labels, encoding=encoding)


def read_sas(
    path: Path, labels: bool = True, encoding: str | None = None, catalog: str | None = None
) -> pd.DataFrame:
    """A .sas7bdat or .xpt file. Its value labels are in a `catalog`, by default beside it."""
    if path.suffix.lower() == ".xpt":
        return _read("read_xport", path, labels, encoding=encoding)
    beside = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    found = catalog or next((file for file in beside if file.exists()), None)
    formats = {}
    if found and labels:
        formats = _library().read_sas7bcat(str(found), encoding=encoding)[1].value_labels
    return _read("read_sas7bdat", path, labels, formats, encoding=encoding)


def _library() -> Any:
    return require_extra("pyreadstat", "surveys", "Reading SPSS, Stata or SAS")


def _read(
    function: str,
    path: Path,
    labels: bool,
    formats: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """pyreadstat makes the values that a file declares as missing NaN."""
    read = getattr(_library(), function)
    _, about = read(str(path), metadataonly=True, **options)
    n_rows = about.number_rows or path.stat().st_size / (8 * max(about.number_columns, 1))
    require_memory(16.0 * n_rows * about.number_columns, "The table")
    frame, about = read(str(path), **options)
    named = dict(about.variable_value_labels)
    for name, own in about.variable_to_label.items():
        if formats and own in formats:
            named[name] = formats[own]
    replaced = {}
    for name, meanings in named.items() if labels else ():
        # A scale that is labelled only at its ends is still a scale of numbers.
        if frame[name].notna().any() and frame[name].dropna().isin(list(meanings)).all():
            codes = sorted(frame[name].dropna().unique())
            is_ordered = (
                frame[name].dtype.kind in "iuf" and about.variable_measure.get(name) in _ORDERED
            )
            frame[name] = _as_factor(frame[name], meanings, is_ordered)
            is_numbered = not any(isinstance(code, str) for code in codes)
            replaced[name] = dict(zip(frame[name].cat.categories, codes)) if is_numbered else None
    if replaced:
        note = f"value labels: {len(replaced)} column(s); labels=False keeps their numbers"
        frame.attrs = {"notes": [note], "codes": replaced}
    return frame


def _as_factor(column: pd.Series, meanings: Mapping[Any, str], ordered: bool) -> pd.Categorical:
    """The labels in the order of their codes. Two codes with one label stay apart."""
    codes = sorted(column.dropna().unique())
    names = [str(meanings[code]) for code in codes]
    names = [n if names.count(n) == 1 else f"{n} ({code})" for n, code in zip(names, codes)]
    return pd.Categorical(column, codes, ordered).rename_categories(names)
