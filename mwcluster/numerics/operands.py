"""What the algorithms here need of their data. Every `Tensor` has it, whatever its storage."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from mwcluster.typing import Array, Map


class Operand(Protocol):
    """An array that is read only through products. See `Tensor` for each operation."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def ndim(self) -> int: ...

    @property
    def size(self) -> int: ...

    @property
    def n_observed(self) -> int: ...

    @property
    def observed(self) -> "Operand | None": ...

    def sum_of_squares(self) -> float: ...

    def gram(self, mode: int, vectors: Array | None = None) -> Array: ...

    def contract_columns(self, factors: Sequence[Array], keep: range) -> Array: ...

    def sweep(self, maps: Sequence[Map]) -> Iterator[tuple[int, Array]]: ...

    def sweep_columns(self, factors: Sequence[Array]) -> Iterator[tuple[int, Array]]: ...


class Listed(Protocol):
    """An array that is held as its non-zero cells. See `SparseTensor`."""

    cells: tuple[Array, ...]
    values: Array

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def ndim(self) -> int: ...

    @property
    def nnz(self) -> int: ...

    def total(self) -> float: ...
