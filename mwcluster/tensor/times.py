"""A mode whose slices are moments: their names as numbers, and the declaration of such a mode."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array

_NUMBERED = re.compile(r"(\D*?)((?:(?<!\S)-)?\d+(?:\.\d+)?)(\D*)")  # in "visit-1", no minus
_DATE = re.compile(r"\d{4}[-/]\d\d?([-/]\d\d?([ T].*)?)?")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{4}")
_WITH_MONTHS_NAME = re.compile(r"(\d\d?[ -][A-Za-z]{3,}|[A-Za-z]{3,}\.? \d\d?,?)[ -]\d{4}")
_EPOCH = pd.Timestamp(0, tz="UTC")


def as_times(values: Sequence[Any] | pd.Index, what: str) -> tuple[Array, bool]:
    """Numbers, dates as days since 1970, or words such as "week 3"; and whether they are dates."""
    index = pd.Index(list(values))
    if index.dtype.kind == "m":
        return np.asarray(index / pd.Timedelta(days=1)), False
    texts = index.map(str).str.strip()
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(np.float64)
    if np.isfinite(numbers).all():
        return numbers, False
    if (dates := _as_dates(texts, what)) is not None:
        return np.asarray((dates - _EPOCH) / pd.Timedelta(days=1)), True
    parts = [found for text in texts if (found := _NUMBERED.fullmatch(text))]
    if len(parts) == len(texts):
        if other := next((f for f in parts if f.group(1, 3) != parts[0].group(1, 3)), None):
            raise InputError(
                f"The times in {what!r} have different units, as {parts[0][0]!r} and "
                f"{other[0]!r} do. Give them all in one."
            )
        return np.array([float(found[2]) for found in parts]), False
    odd = next((t for t, x in zip(texts, numbers) if np.isnan(x) and not _DATE.match(t)), texts[0])
    raise InputError(
        f"The times in {what!r} must be all numbers, all dates such as 2024-03-31, or all "
        f"like 'week 3', and one is {odd!r}."
    )


def _as_dates(texts: pd.Index, what: str) -> pd.DatetimeIndex | None:
    """With the year last, the dates themselves must show whether the day or the month is first."""
    formats = []
    if all(_DATE.fullmatch(text) or _WITH_MONTHS_NAME.fullmatch(text) for text in texts):
        formats = ["mixed"]
    elif all(map(_YEAR_LAST.fullmatch, texts)):
        texts = texts.str.replace(r"[./]", "-", regex=True)
        formats = ["%d-%m-%Y", "%m-%d-%Y"]
    with warnings.catch_warnings(action="ignore"):
        tried = [pd.to_datetime(texts, format=own, errors="coerce", utc=True) for own in formats]
    readings = [dates for dates in tried if not dates.isna().any()]
    if len(readings) > 1 and not readings[0].equals(readings[1]):
        raise InputError(
            f"The dates in {what!r} could start with the day or with the month. Write them as "
            "2024-03-31 is."
        )
    return readings[0] if readings else None


def as_names(times: Array, are_dates: bool) -> list[str]:
    """Distinct times as text, with no more digits than are needed to keep them distinct."""
    if are_dates:
        dates = _EPOCH + pd.to_timedelta(np.round(times * 86400), "s")
        days = list(dates.round("D").strftime("%Y-%m-%d"))
        is_enough = len(set(days)) == len(days) and np.ptp(times) > 3 * len(times)
        return days if is_enough or not (times % 1).any() else list(dates.strftime("%Y-%m-%d %X"))
    step = np.diff(np.sort(times)).min() if len(times) > 1 else 1.0
    return [f"{time:.15g}" for time in times.round(max(1 - int(np.floor(np.log10(step))), 0))]


def times_of(axes: Axes, mode: int) -> tuple[Array, bool]:
    """As `as_times`, for a mode's names. Slices without names are evenly spaced."""
    names = axes.names[mode]
    return (
        as_times(names, axes.modes[mode]) if names else (np.arange(axes.shape[mode]) * 1.0, False)
    )


def with_time(tensor: Tensor, mode: Any) -> Tensor:
    """The same data, with one of its modes declared to be time."""
    index = tensor.axes.index(mode)
    times_of(tensor.axes, index)
    return tensor.described(replace(tensor.axes, time=index))
