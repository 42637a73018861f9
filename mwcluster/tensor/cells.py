"""Positions of cells, and the errors that point at one."""

from collections.abc import Sequence

import numpy as np

from mwcluster.errors import InputError, position
from mwcluster.typing import Array, Cells


def cells_where(holds: Array, cells: Cells) -> list[Array]:
    """The positions of the values at which `holds`, as flat index arrays."""
    return [np.broadcast_to(index, holds.shape)[holds] for index in cells]


def box_cells(spans: Sequence[slice]) -> Cells:
    """The positions of a dense piece that covers a span of each mode."""
    return np.ix_(*(np.arange(span.start, span.stop) for span in spans))


def first_cell(holds: Array) -> tuple[int, ...] | None:
    """The first position, in row-major order, where `holds`."""
    if not holds.any():
        return None
    return tuple(map(int, np.unravel_index(holds.argmax(), holds.shape)))


def infinite_cell(index: Sequence[int]) -> InputError:
    """The error for an infinite cell."""
    return InputError(
        f"The cell at {position(index)} is infinite. Replace it, or mark it as missing."
    )


def complex_cell(index: Sequence[int] | None) -> InputError:
    """The error for complex data, with its first cell that is not real if there is one."""
    place = f", first at {position(index)}" if index else ""
    return InputError(f"The data holds complex numbers{place}. Pass their real part or modulus.")
