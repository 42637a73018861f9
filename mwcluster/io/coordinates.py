"""Sparse data as lists of cells: Matrix Market and FROSTT."""

import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, dimensions
from mwcluster.io.numbers import MISSING
from mwcluster.io.text import read_text
from mwcluster.tensor import SparseTensor, Tensor, as_tensor
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.long import without_repeats
from mwcluster.typing import Array

_BANNER = re.compile(
    rb"\s*%%?matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|pattern)"
    rb"\s+(general|symmetric|skew-symmetric)",
    re.I,
)


def read_matrix_market(
    path: Path, aggregate: str | None = None, encoding: str | None = None
) -> Tensor:
    """A .mtx file of real numbers.

    SciPy's reader is not used for the entries: it reads "1,5" as 1, and says nothing.
    """
    text, _ = read_text(path, encoding)
    if not (banner := _BANNER.match(text)):
        raise InputError("Line 1 is not the banner of a Matrix Market file of real numbers.")
    storage, field, symmetry = (word.decode().lower() for word in banner.groups())
    listing = _Listing(text, "%")
    sizes = listing.take_header(2 if storage == "array" else 3)
    axes = Axes.of(sizes[:2])
    if symmetry != "general" and sizes[0] != sizes[1]:
        raise InputError(f"It declares a {symmetry} matrix of {dimensions(sizes[:2])}.")
    if storage == "array":
        return _dense_matrix(listing, sizes, symmetry)
    require_memory(24.0 * sizes[2], f"The {sizes[2]} entries that it declares")
    table = listing.numbers(2 if field == "pattern" else 3, sizes[2])
    cells = listing.indices(table[:, :2], 1, axes.shape, "")
    values = np.ones(len(table)) if field == "pattern" else table[:, 2]
    if symmetry != "general":
        off = cells[0] != cells[1]
        cells = [np.append(own, other[off]) for own, other in zip(cells, cells[::-1])]
        values = np.append(values, values[off] if symmetry == "symmetric" else -values[off])
    return _tensor(cells, values, axes, aggregate)


def read_frostt(
    path: Path,
    shape: Sequence[int] | None = None,
    index_base: int = 1,
    aggregate: str | None = None,
    encoding: str | None = None,
) -> Tensor:
    """A .tns file: a cell's indices and its value on each line.

    The shape comes from `shape`, from a header (the order, then the lengths), or from the indices.
    The Tensor Toolbox's text files, which start with `sptensor` or `tensor`, are read too.
    """
    if index_base not in (0, 1):
        raise InputError(f"`index_base` must be 0 or 1, not {index_base!r}.")
    listing = _Listing(read_text(path, encoding)[0], "#")
    first = listing.peek()
    n_entries = None
    if first in (["sptensor"], ["tensor"]):
        listing.skip_line()
        stated = listing.take_header(listing.take_header(1)[0])
        if first == ["tensor"]:
            return as_tensor(
                _values_of(listing, stated, math.prod(stated)).reshape(stated, order="F")
            )
        shape = shape or stated
        n_entries = listing.take_header(1)[0]
    elif len(first) <= 2:
        order, *count = listing.take_header(len(first))
        stated = listing.take_header(order)
        n_entries = next(iter(count), None)
        shape = shape or stated
    order = len(first) - 1 if shape is None else len(shape)
    axes = None if shape is None else Axes.of(shape)
    table = listing.numbers(order + 1, n_entries)
    advice = f" Indices count from {index_base}; see `index_base` and `shape`."
    cells = listing.indices(
        table[:, :-1], index_base, axes.shape if axes else [2**53] * order, advice
    )
    return _tensor(
        cells, table[:, -1], axes or Axes.of(index.max() + 1 for index in cells), aggregate
    )


class _Listing:
    """Lines of numbers between comments, with errors that give the line."""

    def __init__(self, text: bytes, comment: str) -> None:
        self._text = text
        self._comment = comment
        self._n_read = 0

    def peek(self) -> list[str]:
        return self._next()[1]

    def skip_line(self) -> None:
        self._n_read = self._next()[0]

    def take_header(self, width: int) -> list[int]:
        line, fields = self._next()
        if len(fields) != width or not all(field.isdecimal() for field in fields):
            raise InputError(f"Line {line} should hold {width} whole numbers, the file's sizes.")
        self._n_read = line
        return list(map(int, fields))

    def numbers(self, width: int, n_rows: int | None) -> Array:
        """The remaining lines as a matrix."""
        if not (first := next(self._lines(), None)):
            table = np.zeros((0, width))
        else:
            stream = io.BytesIO(self._text)
            for _ in range(first[0] - 1):
                stream.readline()
            try:
                table = np.loadtxt(stream, comments=self._comment, ndmin=2, encoding="utf-8")
            except ValueError:
                table = np.array([self._parsed(*row, width) for row in self._lines()])
            self._parsed(*first, width)
        if n_rows not in (None, len(table)):
            last = self._text.rstrip().count(b"\n") + 1
            raise InputError(
                f"It declares {n_rows} entries, but has {len(table)} up to line {last}."
            )
        return table

    def indices(self, table: Array, base: int, shape: Sequence[int], advice: str) -> list[Array]:
        """The columns as indices from 0."""
        valid = (table >= base) & (table < np.add(shape, base)) & (table == np.floor(table))
        if not valid.all():
            row, column = np.argwhere(~valid)[0]
            line, fields = next(itertools.islice(self._lines(), row, None))
            stated = f" of the shape {dimensions(shape)}" if max(shape) < 2**53 else ""
            raise InputError(
                f"Line {line}, column {column + 1}: {fields[column]} is not an "
                f"index{stated}.{advice}"
            )
        return list(table.T.astype(np.intp) - base)

    def _next(self) -> tuple[int, list[str]]:
        if not (row := next(self._lines(), None)):
            raise InputError(f"It has no data after line {self._n_read}.")
        return row

    def _lines(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(io.BytesIO(self._text), 1):
            if number > self._n_read and (
                fields := line.decode().partition(self._comment)[0].split()
            ):
                yield number, fields

    @staticmethod
    def _parsed(line: int, fields: list[str], width: int) -> list[float]:
        if len(fields) != width:
            raise InputError(f"Line {line} has {len(fields)} columns where {width} are expected.")
        numbers = []
        for column, field in enumerate(fields, 1):
            try:
                numbers.append(np.nan if field in MISSING else float(field))
            except ValueError:
                raise InputError(
                    f"Line {line}, column {column}: {field[:40]!r} is not a number."
                ) from None
        return numbers


def _values_of(listing: _Listing, shape: Sequence[int], n_values: int) -> Array:
    require_memory(8.0 * math.prod(shape), f"The {dimensions(shape)} array that it declares")
    return listing.numbers(1, n_values)[:, 0]


def _dense_matrix(listing: _Listing, shape: Sequence[int], symmetry: str) -> Tensor:
    """The values are listed column by column; with a symmetry, only those of the lower half."""
    if symmetry == "general":
        return as_tensor(_values_of(listing, shape, math.prod(shape)).reshape(shape, order="F"))
    is_skew = symmetry == "skew-symmetric"
    side = shape[0] - is_skew
    values = _values_of(listing, shape, side * (side + 1) // 2)
    columns, rows = np.triu_indices(shape[0], int(is_skew))
    matrix = np.zeros(shape)
    matrix[columns, rows] = -values if is_skew else values
    matrix[rows, columns] = values
    return as_tensor(matrix)


def _tensor(cells: Sequence[Array], values: Array, axes: Axes, aggregate: str | None) -> Tensor:
    cells, values, notes = without_repeats(cells, values, axes, aggregate)
    return SparseTensor(cells, values, axes).described(notes=notes)
