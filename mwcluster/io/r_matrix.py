"""The classes of R's Matrix package. They are known by their slots, so subclasses are read too."""

from collections.abc import Mapping

import numpy as np

from mwcluster.errors import InputError
from mwcluster.tensor import DenseTensor, SparseTensor, Tensor
from mwcluster.tensor.axes import Axes
from mwcluster.typing import Array


def matrix_from_slots(
    shape: tuple[int, ...],
    slots: Mapping[str, Array],
    triangle: str | None,
    diagonal: str | None,
    is_logical: bool,
) -> Tensor:
    """The matrix that the slots describe.

    Args:
        shape: The slot Dim.
        slots: Those of i, j, p, x and perm that it has.
        triangle: The slot uplo: which half of a symmetric or triangular matrix is stored.
        diagonal: The slot diag, which triangular and diagonal matrices have. "U" stands for ones.
        is_logical: Whether repeated cells are combined by "or", and do not add up.
    """
    axes = Axes.of(shape)
    is_dense = slots.keys() == {"x"} and (triangle is not None or diagonal is None)
    if is_dense and triangle is None:
        return DenseTensor(slots["x"].reshape(shape, order="F"), axes)
    if is_dense:
        rows, columns, values = _stored_half(slots["x"], shape[0], triangle == "U")
    else:
        rows, columns = _listed_cells(slots)
        values = slots.get("x", np.ones(len(rows)))
    off = rows != columns
    if diagonal == "U":
        unit = np.arange(shape[0])
        rows = np.append(rows[off], unit)
        columns = np.append(columns[off], unit)
        values = np.append(values[off], np.ones(len(unit)))
    elif triangle is not None and diagonal is None:
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, values[off])
    tensor: Tensor = SparseTensor([rows, columns], values, axes)
    if is_logical:
        tensor = tensor.mapped(lambda values, cells: np.minimum(values, 1.0))
    return tensor.to_dense() if is_dense else tensor


def _stored_half(stored: Array, n: int, is_upper: bool) -> tuple[Array, Array, Array]:
    """A dense triangle's cells, column by column. Unless it is packed, the other half is junk."""
    columns, rows = np.tril_indices(n) if is_upper else np.triu_indices(n)
    is_packed = len(stored) == len(rows)
    return rows, columns, stored if is_packed else stored[rows + n * columns]


def _listed_cells(slots: Mapping[str, Array]) -> tuple[Array, Array]:
    if "perm" in slots:
        return np.arange(len(slots["perm"])), slots["perm"] - 1
    if "p" in slots:
        lengths = np.diff(slots["p"]).astype(np.intp)
        repeated = np.repeat(np.arange(len(lengths)), lengths)
        return slots.get("i", repeated), slots.get("j", repeated)
    if "i" in slots and "j" in slots:
        return slots["i"], slots["j"]
    if "x" in slots:
        return np.arange(len(slots["x"])), np.arange(len(slots["x"]))
    raise InputError("This S4 object holds no matrix. Convert it to an array or a dgCMatrix.")
