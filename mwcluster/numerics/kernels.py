"""The loops that numba compiles. Import this module only where one is about to run.

numba takes a second to load and to compile, so only large data comes here. No loop starts threads
of its own, since a process cannot fork after that, as R's `mclapply` does. Each releases the GIL
instead, and its caller gives every thread a part of the rows. No index is checked.

A sparse matrix is `starts`, `indices` and `values`, as in SciPy's CSR format.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from mwcluster.typing import Array

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """The function as machine code, which may reorder its sums to use vector instructions."""
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract"},
        "error_model": "numpy",
    }
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # There is no folder that the cache could be written to.
        return cast(F, numba.njit(**options)(function))


@compiled
def _raised(value: Any, power: float) -> float:
    """A value to the power 1, 0, 2 or ½."""
    number = numba.float64(value)
    if power == 1:
        return number  # type: ignore[no-any-return]
    if power == 0:
        return 1.0
    if power == 2:
        return number * number  # type: ignore[no-any-return]
    return math.sqrt(number)


@compiled
def multiply(
    starts: Array, indices: Array, values: Array, power: float, rows: Array, by: Array, out: Array
) -> None:
    """Add to out[r] the product of row `rows[r]` with the dense matrix `by`."""
    width = by.shape[1]
    for r, row in enumerate(rows):
        total = out[r]
        columns = indices[starts[row] : starts[row + 1]]
        own = values[starts[row] : starts[row + 1]]
        # Four terms at a time, so that the total is read and written a quarter as often.
        n_in_fours = len(own) - len(own) % 4
        for p in range(0, n_in_fours, 4):
            a = by[columns[p]]
            b = by[columns[p + 1]]
            c = by[columns[p + 2]]
            d = by[columns[p + 3]]
            times_a = _raised(own[p], power)
            times_b = _raised(own[p + 1], power)
            times_c = _raised(own[p + 2], power)
            times_d = _raised(own[p + 3], power)
            for t in range(width):
                total[t] += times_a * a[t] + times_b * b[t] + times_c * c[t] + times_d * d[t]
        for p in range(n_in_fours, len(own)):
            a = by[columns[p]]
            times_a = _raised(own[p], power)
            for t in range(width):
                total[t] += times_a * a[t]


@compiled
def dot_with_own(
    starts: Array,
    indices: Array,
    values: Array,
    power: float,
    rows: Array,
    labels: Array,
    vectors: Array,
    out: Array,
) -> None:
    """Set out[r] to the inner product of row `rows[r]` with `vectors[labels[r]]`."""
    for r, row in enumerate(rows):
        vector = vectors[labels[r]]
        columns = indices[starts[row] : starts[row + 1]]
        own = values[starts[row] : starts[row + 1]]
        total = 0.0
        for p in range(len(own)):
            total += _raised(own[p], power) * vector[columns[p]]
        out[r] = total


@compiled
def add_rows(
    starts: Array,
    indices: Array,
    values: Array,
    power: float,
    rows: Array,
    labels: Array,
    weights: Array,
    out: Array,
) -> None:
    """Add row `rows[r]`, times `weights[r]`, to `out[labels[r]]`."""
    for r, row in enumerate(rows):
        total = out[labels[r]]
        weight = weights[r]
        columns = indices[starts[row] : starts[row + 1]]
        own = values[starts[row] : starts[row + 1]]
        for p in range(len(own)):
            total[columns[p]] += weight * _raised(own[p], power)


@compiled
def add_columns(
    starts: Array,
    indices: Array,
    values: Array,
    power: float,
    rows: Array,
    labels: Array,
    weights: Array,
    out: Array,
) -> None:
    """Add the value of row `rows[r]` in column c, times `weights[c]`, to `out[r, labels[c]]`."""
    for r, row in enumerate(rows):
        total = out[r]
        columns = indices[starts[row] : starts[row + 1]]
        own = values[starts[row] : starts[row + 1]]
        for p in range(len(own)):
            total[labels[columns[p]]] += weights[columns[p]] * _raised(own[p], power)


@compiled
def list_entries(
    starts: Array,
    indices: Array,
    values: Array,
    power: float,
    rows: Array,
    row_scales: Array,
    numbers: Array,
    scales: Array,
    lengths: Array,
    new_indices: Array,
    new_values: Array,
) -> None:
    """Copy some rows, with column c renumbered `numbers[c]` and multiplied by `scales[c]`.

    Values that become 0 are left out, and `lengths` is set to the number that each row keeps.
    """
    place = 0
    for r, row in enumerate(rows):
        first = place
        columns = indices[starts[row] : starts[row + 1]]
        own = values[starts[row] : starts[row + 1]]
        for p in range(len(own)):
            value = _raised(own[p], power) * scales[columns[p]] * row_scales[r]
            new_indices[place] = numbers[columns[p]]
            new_values[place] = value
            place += value != 0
        lengths[r] = place - first


@compiled
def count_indices(indices: Array, counts: Array) -> None:
    """Add one to `counts` at each index."""
    for index in indices:
        counts[index] += 1


@compiled
def transpose(
    starts: Array,
    indices: Array,
    values: Array,
    rows: Array,
    places: Array,
    new_indices: Array,
    new_values: Array,
) -> None:
    """Copy some rows into the transpose, where column c's next value goes to `places[c]`."""
    for row in rows:
        columns = indices[starts[row] : starts[row + 1]]
        own = values[starts[row] : starts[row + 1]]
        for p in range(len(own)):
            place = places[columns[p]]
            places[columns[p]] = place + 1
            new_indices[place] = row
            new_values[place] = own[p]


@compiled
def add_both_ways(
    stack: Array, chosen: Array, rows: Array, row_labels: Array, total: Array, by_row: Array
) -> None:
    """Read some rows of some matrices of a stack once, for two sums.

    Row j of matrix i is added to `total[j]`, and to `by_row[i, row_labels[j]]`.
    """
    # Four matrices at a time, which hides the wait for memory.
    n_in_fours = len(chosen) - len(chosen) % 4
    for m in range(0, n_in_fours, 4):
        first, second, third, fourth = chosen[m : m + 4]
        for j in rows:
            a = stack[first, j]
            b = stack[second, j]
            c = stack[third, j]
            d = stack[fourth, j]
            row = total[j]
            for t in range(len(row)):
                row[t] += (a[t] + b[t]) + (c[t] + d[t])
            for i in chosen[m : m + 4]:
                _add_to(by_row[i, row_labels[j]], stack[i, j])
    for i in chosen[n_in_fours:]:
        for j in rows:
            _add_to(total[j], stack[i, j])
            _add_to(by_row[i, row_labels[j]], stack[i, j])


@compiled
def _add_to(total: Array, row: Array) -> None:
    for t in range(len(row)):
        total[t] += row[t]
