"""R's objects as plain data, and the tensors and frames that they stand for.

Files and the live bridge both arrive here. The stock converters drop names and corrupt NA.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.io.r_matrix import matrix_from_slots
from mwcluster.tensor import SparseTensor, Tensor, as_tensor
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import COUNTS, Kind
from mwcluster.tensor.long import are_counts
from mwcluster.tensor.stacking import stacked
from mwcluster.tensor.tables import Options, from_frame
from mwcluster.typing import Array

NA_INTEGER = -(2**31)  # R keeps the least 32-bit integer for NA
# the flags of a string
_LATIN1 = 4
_UTF8 = 8
_MATRIX_SLOTS = ("i", "j", "p", "x", "perm")


@dataclass(frozen=True)
class RValue:
    """One R object.

    Attributes:
        kind: "NULL", "logical", "integer", "double", "complex", "character", "raw", "list" or "S4".
        values: An array in R's own representation, text with None for NA, or a list of RValues.
        attributes: Its attributes; for S4, its slots.
    """

    kind: str
    values: Any = ()
    attributes: Mapping[str, "RValue"] = field(default_factory=dict)

    def get(self, attribute: str) -> list[Any]:
        """An attribute's values; none if it is absent."""
        return list(self.attributes[attribute].values) if attribute in self.attributes else []

    @property
    def classes(self) -> list[str]:
        return self.get("class")

    @property
    def is_frame(self) -> bool:
        """Whether it is a data.frame, or an S4 class that extends one."""
        return self.kind == "list" and "data.frame" in [*self.classes, *self.get(".S3Class")]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array or a frame, and nothing for any other object."""
        if self.is_frame:
            return len(self.values[0].values) if self.values else 0, len(self.values)
        if self._is_slam:
            parts = dict(self.members())
            lengths = (
                parts["dim"].values
                if "dim" in parts
                else [parts[n].values[0] for n in ("nrow", "ncol")]
            )
            return tuple(map(int, lengths))
        return tuple(map(int, self.get("dim") or self.get("Dim") or self.get("modes")))

    def members(self) -> Iterator[tuple[str, "RValue"]]:
        """A list's items, by name or else by position."""
        names = self.get("names") or [""] * len(self.values)
        for i, (name, item) in enumerate(zip(names, self.values if self.kind == "list" else ()), 1):
            yield name or str(i), item

    def numbers(self) -> Array:
        """The values as floats, with NaN for NA. Complete doubles are not copied."""
        if "integer64" in self.classes:
            return np.asarray(self._long_integers().to_numpy(np.float64, na_value=np.nan))
        if self.kind in ("logical", "integer"):
            values = np.where(self.values == NA_INTEGER, np.nan, self.values)
        elif self.kind in ("double", "complex"):
            values = np.asarray(self.values)
            # NA is a signalling NaN, which arithmetic would warn of.
            if (missing := np.isnan(values)).any():
                values = np.where(missing, np.nan, values)
        else:
            raise InputError(f"The data must be numbers, not of type {self.kind}.")
        if "haven_labelled_spss" in self.classes:
            return self._without_user_missing(values)
        return values

    @property
    def is_stack(self) -> bool:
        """Whether it is a plain list of arrays or frames that could be the slices of one array."""
        if self.kind != "list" or self.shape or self.classes or len(self.values) < 2:
            return False
        shapes = {item.shape for item in self.values}
        if len({len(shape) for shape in shapes}) > 1 or min(map(len, shapes)) < 2:
            return False
        names = [set(item._last_names()) for item in self.values]
        if all(names):
            return bool(set.intersection(*names))
        return len(shapes) == 1

    def data(self, **options: Any) -> Tensor:
        """Whatever it holds. A list's members are stacked along a last mode, as R's abind does."""
        if self.is_stack:
            modes = options.pop("modes", None)
            parts = {name: item._as_part(options) for name, item in self.members()}
            first = next(iter(parts.values()))
            whole = stacked(parts, first.ndim, named=bool(self.get("names")))
            return as_tensor(whole.described(notes=first.notes), modes=modes)
        return as_tensor(self.frame() if self.is_frame else self.tensor(), **options)

    def _as_part(self, options: Mapping[str, Any]) -> Tensor:
        if self.is_frame:
            return from_frame(self.frame(), Options(**options).for_a_part())
        return self.data(**options)

    def _last_names(self) -> list[str]:
        if self.is_frame:
            return self.get("names")
        dimnames = self.get("dimnames") or self.get("Dimnames")
        return list(dimnames[-1].values) if dimnames else []

    def frame(self) -> pd.DataFrame:
        """A data.frame, in pandas' types that have an NA."""
        columns: list[tuple[str, Any]] = []
        for name, item in zip(self.get("names"), self.values):
            if len(item.shape) == 2 and item.kind != "list":  # as scale() and cbind() leave them
                matrix = item.numbers().reshape(item.shape, order="F")
                parts = item._last_names() or range(1, item.shape[1] + 1)
                names = [f"{name}.{part}" for part in parts] if item.shape[1] > 1 else [name]
                columns += zip(names, matrix.T)
            else:
                columns.append((name, item.column()))
        frame = pd.DataFrame({i: column for i, (_, column) in enumerate(columns)})
        frame.columns = pd.Index([name for name, _ in columns], dtype=object)
        rows = self.attributes.get("row.names")
        if rows and rows.kind == "character":
            frame.index = pd.Index(rows.values)
        elif rows and not _are_automatic(rows.values):  # the rows were filtered or reordered
            frame.index = pd.Index(np.asarray(rows.values, dtype=np.int64))
        return frame

    def column(self) -> Any:
        """A vector as a column."""
        if "factor" in self.classes:
            levels = ["NA" if level is None else level for level in self.get("levels")]
            codes = np.maximum(self.values, 0) - 1
            return pd.Categorical.from_codes(codes, levels, ordered="ordered" in self.classes)
        if "Date" in self.classes:
            return pd.to_datetime(self.numbers(), unit="D")
        if "POSIXct" in self.classes:
            return self._moments()
        if "integer64" in self.classes:
            return self._long_integers()
        if self.kind == "list":
            return pd.Series([list(item.values) for item in self.values], dtype=object).to_numpy()
        if self.kind == "character":
            return pd.array(self.values, dtype="string")
        if self.kind == "logical":
            return pd.arrays.BooleanArray(self.values > 0, self.values == NA_INTEGER)
        if self.kind == "integer" and "haven_labelled_spss" not in self.classes:
            return pd.arrays.IntegerArray(self.values, self.values == NA_INTEGER)
        return self.numbers()

    def tensor(self) -> Tensor:
        """An array or table, a matrix of Matrix, or a tensor of slam or rTensor; with its names."""
        if self.kind == "S4" and "data" in self.attributes:
            return self.attributes["data"].tensor()
        if self._is_slam:
            parts = dict(self.members())
            indices = [parts[name].numbers() for name in "ij" if name in parts]
            cells = np.concatenate(indices).reshape(len(self.shape), -1) - 1
            tensor = SparseTensor(list(cells), parts["v"].numbers(), Axes.of(self.shape))
            return _named(tensor, parts.get("dimnames"))
        if self.kind == "S4":
            return self._matrix()
        array = self.numbers().reshape(self.shape or -1, order="F")
        named = _named(as_tensor(array), self.attributes.get("dimnames"))
        if "table" in self.classes and are_counts(array):
            return named.with_kind(Kind(COUNTS, "read from a cross-tabulation of R"))
        return named

    @property
    def _is_slam(self) -> bool:
        return bool({"simple_triplet_matrix", "simple_sparse_array"} & set(self.classes))

    def _matrix(self) -> Tensor:
        if len(self.shape) != 2:
            raise InputError(
                f"A {self.classes[0]} cannot be read. Convert it to an array or a dgCMatrix."
            )
        slots = {key: self.attributes[key] for key in _MATRIX_SLOTS if key in self.attributes}
        triangle, diagonal = (next(iter(self.get(slot)), None) for slot in ("uplo", "diag"))
        is_logical = "x" not in slots or slots["x"].kind == "logical"
        numbers = {key: slot.numbers() for key, slot in slots.items()}
        tensor = matrix_from_slots(self.shape, numbers, triangle, diagonal, is_logical)
        tensor = _named(tensor, self.attributes.get("Dimnames"))
        if triangle and not diagonal:  # a symmetric matrix may name only one of its sides
            return as_tensor(tensor, names=[tensor.names[1] or tensor.names[0]] * 2)
        return tensor

    def _moments(self) -> pd.DatetimeIndex:
        """Times as R prints them: by the clock of their own zone, or else of this machine."""
        moments = pd.to_datetime(self.numbers(), unit="s", utc=True)
        try:
            local = moments.tz_convert(next(iter(self.get("tzone")), None) or "tzlocal()")
        except KeyError:  # R, too, takes a zone that it does not know for UTC
            local = moments
        return local.tz_localize(None)

    def _long_integers(self) -> Any:
        """bit64 keeps its integers in the bits of doubles."""
        whole = np.ascontiguousarray(self.values, dtype=np.float64).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)

    def _without_user_missing(self, values: Array) -> Array:
        """haven keeps the codes that SPSS declared to be missing, and lists them."""
        missing = np.isin(values, self.get("na_values"))
        if bounds := self.get("na_range"):
            missing |= (values >= bounds[0]) & (values <= bounds[1])
        return np.where(missing, np.nan, values)


def decoded(text: bytes, flags: int, native: str = "utf-8") -> str:
    """One of R's strings. Unless it is marked, it is in the encoding of the R that wrote it."""
    if flags & _LATIN1:
        return text.decode("latin-1")
    for encoding in ("utf-8" if flags & _UTF8 else native, "utf-8"):
        with suppress(UnicodeDecodeError, LookupError):
            return text.decode(encoding)
    return text.decode("latin-1")


def _are_automatic(row_numbers: Array) -> bool:
    """Whether a frame's rows are numbered 1 to n, which R may store as NA and the count."""
    if len(row_numbers) == 2 and row_numbers[0] == NA_INTEGER:
        return True
    return np.array_equal(row_numbers, np.arange(1, len(row_numbers) + 1))


def _named(tensor: Tensor, dimnames: RValue | None) -> Tensor:
    if dimnames is None or dimnames.kind != "list":
        return tensor
    names = [
        ["NA" if name is None else name for name in axis.values] or None for axis in dimnames.values
    ]
    return as_tensor(tensor, modes=dimnames.get("names") or None, names=names)
