"""R's objects as plain data, and the tensors and frames that they stand for.

Files and the live bridge both arrive here. The stock converters drop names and corrupt NA.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mwcluster.errors import InputError
from mwcluster.tensor import SparseTensor, Tensor, as_tensor
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array

NA_INTEGER = -(2**31)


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
    def shape(self) -> tuple[int, ...]:
        """The shape of an array or a frame, and nothing for any other object."""
        if "data.frame" in self.classes:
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
        if self.kind in ("logical", "integer"):
            return np.where(self.values == NA_INTEGER, np.nan, self.values)
        if self.kind not in ("double", "complex"):
            raise InputError(f"The data must be numbers, not of type {self.kind}.")
        missing = np.isnan(self.values)  # NA is a signalling NaN, which arithmetic would warn of
        return np.where(missing, np.nan, self.values) if missing.any() else np.asarray(self.values)

    def frame(self) -> pd.DataFrame:
        """A data.frame, in pandas' types that have an NA."""
        frame = pd.DataFrame({i: item.column() for i, item in enumerate(self.values)})
        frame.columns = pd.Index(self.get("names"), dtype=object)
        if (rows := self.attributes.get("row.names")) and rows.kind == "character":
            frame.index = pd.Index(rows.values)
        return frame

    def column(self) -> Any:
        """A vector as a column."""
        if "factor" in self.classes:
            levels = ["NA" if level is None else level for level in self.get("levels")]
            codes = np.maximum(self.values, 0) - 1
            return pd.Categorical.from_codes(codes, levels, ordered="ordered" in self.classes)
        if "Date" in self.classes or "POSIXct" in self.classes:
            return pd.to_datetime(self.numbers(), unit="D" if "Date" in self.classes else "s")
        if self.kind == "character":
            return pd.array(self.values, dtype="string")
        if self.kind == "logical":
            return pd.arrays.BooleanArray(self.values > 0, self.values == NA_INTEGER)
        if self.kind == "integer":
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
            return _named(self._matrix(), self.attributes.get("Dimnames"))
        array = self.numbers().reshape(self.shape or -1, order="F")
        return _named(as_tensor(array), self.attributes.get("dimnames"))

    @property
    def _is_slam(self) -> bool:
        return bool({"simple_triplet_matrix", "simple_sparse_array"} & set(self.classes))

    def _matrix(self) -> Tensor:
        """A Matrix class's name gives its type, its structure and its storage: dgC, lsT, ntR."""
        name, axes = self.classes[0], Axes.of(self.shape or (1, 1))
        slots = {key: slot.numbers() for key, slot in self.attributes.items() if key in {*"ijpx"}}
        if name[1:] == "geMatrix":
            return as_tensor(slots["x"].reshape(self.shape, order="F"))
        if name[1:] == "diMatrix":
            slots["i"] = slots["j"] = np.arange(len(slots["x"]))
        elif name[3:] != "Matrix" or name[2] not in "CRT":
            raise InputError(f"A {name} cannot be read. Convert it to an array or a dgCMatrix.")
        elif name[2] != "T":
            lengths = np.diff(slots["p"]).astype(np.intp)
            slots["j" if name[2] == "C" else "i"] = np.repeat(np.arange(len(lengths)), lengths)
        i, j = slots["i"], slots["j"]
        x = slots.get("x", np.ones(len(i)))
        if name[1] == "s":
            i, j, x = np.append(i, j[i != j]), np.append(j, i[i != j]), np.append(x, x[i != j])
        if self.get("diag") == ["U"]:
            unit = np.arange(axes.shape[0])
            i, j, x = np.append(i, unit), np.append(j, unit), np.append(x, np.ones(len(unit)))
        return SparseTensor([i, j], x, axes)


def decoded(text: bytes, flags: int) -> str:
    """One of R's strings. Unless it is marked as Latin-1, it is UTF-8 if it can be."""
    try:
        return text.decode("latin-1" if flags & 4 else "utf-8")
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _named(tensor: Tensor, dimnames: RValue | None) -> Tensor:
    if dimnames is None or dimnames.kind != "list":
        return tensor
    names = [
        ["NA" if name is None else name for name in axis.values] or None for axis in dimnames.values
    ]
    return as_tensor(tensor, modes=dimnames.get("names") or None, names=names)
