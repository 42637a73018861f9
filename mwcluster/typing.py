"""Type names shared by the core and the plugins."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array."""

Map: TypeAlias = Array | None
"""What a mode is contracted with: a matrix (n × r), labels (sum by cluster), or None (keep)."""

Cells: TypeAlias = Sequence[Array]
"""The positions of some values: one index array per mode, which broadcast to the values' shape."""

Table: TypeAlias = Any
"""A matrix that is a NumPy array or a SciPy sparse array."""

PerMode: TypeAlias = Any
"""One value for all modes, a sequence, or a mapping from mode; a tuple once it is resolved."""
