"""NumPy's .npy format, read without pickles and within the memory limit."""

import math
from typing import IO, Any

import numpy as np

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, dimensions
from mwcluster.typing import Array


def read_npy_stream(stream: IO[bytes]) -> Array:
    """One array, after a look at what its header asks for."""
    shape, dtype = read_header(stream)
    require_memory(
        math.prod(shape) * dtype.itemsize, f"The {dimensions(shape)} array that it declares"
    )
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_header(
    stream: IO[bytes], numbers_only: bool = True
) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type that a .npy stream declares."""
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject and numbers_only:
        raise InputError(
            "It holds pickled Python objects, which are never loaded. Save plain numbers."
        )
    return shape, dtype
