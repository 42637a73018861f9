"""The user's grid: its checks, and whether a choice sits on its edge."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mwcluster.contract.candidate import Failure
from mwcluster.contract.solver import Solver
from mwcluster.errors import InputError, unknown
from mwcluster.parameters import is_sequence
from mwcluster.tensor.axes import Axes

Grid = Mapping[str, Sequence[Any]]


def resolve_grid(grid: Any, method: Solver, axes: Axes) -> tuple[Grid, list[Failure]]:
    """The grid's usable values in their internal form, and a failure for each of the others.

    A parameter's entry lists its values. For a per-mode parameter it may instead map each mode
    to a list, which stands for all their combinations.
    """
    if not isinstance(grid, Mapping | None):
        raise InputError("`grid` must map parameters to lists of values, as {'lam': [0, 1, 10]}.")
    resolved: dict[str, list[Any]] = {}
    failures = []
    for name, values in (grid or {}).items():
        if name not in method.parameters():
            raise unknown("parameter", name, method.parameters())
        resolved[name] = []
        for value in _listed(name, values, axes):
            try:
                resolved[name].append(method.checked(name, value, axes))
            except InputError as error:
                failures.append(Failure.of({name: value}, error))
        if not resolved[name]:
            raise InputError(f"No value in the grid of `{name}` can be used. {failures[-1].error}")
    return resolved, failures


def edges(grid: Grid, chosen: Mapping[str, Any], axes: Axes) -> Iterator[str]:
    """A message for each parameter whose choice is the last of its grid, and could go further."""
    for name, values in grid.items():
        value = chosen.get(name)
        parts = list(enumerate(value)) if isinstance(value, tuple) else [(None, value)]
        for mode, part in parts:
            tried = [v if mode is None or not isinstance(v, tuple) else v[mode] for v in values]
            tried = sorted({v for v in tried if _is_number(v)})
            if len(tried) < 2 or not _is_number(part):
                continue
            floor = 1 if name == "n_clusters" or isinstance(part, int) else 0
            ceiling = axes.shape[mode] if name == "n_clusters" and mode is not None else None
            if (part == tried[0] and part > floor) or (part == tried[-1] and part != ceiling):
                where = "" if mode is None else f" for {axes.modes[mode]!r}"
                yield (
                    f"The chosen `{name}`{where}, {part:g}, is on the edge of its grid or range. "
                    "Widen it."
                )
                break


def _listed(name: str, values: Any, axes: Axes) -> list[Any]:
    if isinstance(values, Mapping):
        lists = [v if is_sequence(v) else [v] for v in axes.by_mode(values, name)]
        values = list(itertools.product(*lists))
    if not (is_sequence(values) or getattr(values, "ndim", 0) == 2) or not len(values):
        raise InputError(f"The grid of `{name}` must be a list of one or more values.")
    return list(values)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
