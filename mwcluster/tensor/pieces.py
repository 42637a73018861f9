"""Sums over pieces of data that Dask holds, added up where the pieces are."""

from collections.abc import Callable, Sequence
from typing import Any

import dask

from mwcluster.base.ticks import tick

_FAN_IN = 8  # results that one task adds up; more would all be in one worker's memory at once


def add(*parts: Any) -> Any:
    """The sum of numbers, arrays or tables; dicts of them add key by key."""
    if not isinstance(parts[0], dict):
        return sum(parts[1:], parts[0])
    keys = dict.fromkeys(key for part in parts for key in part)
    return {key: add(*(part[key] for part in parts if key in part)) for key in keys}


def fold(tasks: Sequence[Any], combine: Callable[..., Any] = add) -> Any:
    """Combine delayed results in a fixed tree, so that only the total reaches the client."""
    tick()
    while len(tasks) > 1:
        groups = [tasks[i : i + _FAN_IN] for i in range(0, len(tasks), _FAN_IN)]
        tasks = [dask.delayed(combine, pure=False)(*group) for group in groups]
    return tasks[0].compute()


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """A delayed call."""
    return dask.delayed(function, pure=False)(*arguments)


def earliest(*cells: tuple[int, ...] | None) -> tuple[int, ...] | None:
    """The first of some positions, in row-major order."""
    return min(filter(None, cells), default=None)
