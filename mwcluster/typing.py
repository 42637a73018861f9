"""Type names shared by the core and the plugins."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Map: TypeAlias = Array | None
"""What a mode is contracted with: a matrix (n × r), labels (sum by cluster), or None (keep)."""

Table: TypeAlias = Any
"""A matrix that is a NumPy array or a SciPy sparse array."""

PerMode: TypeAlias = Any
"""One value for all modes, a sequence, or a mapping from mode; a tuple once it is resolved."""
