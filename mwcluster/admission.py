"""The one place where data is checked against what a method accepts."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mwcluster.errors import InputError, position
from mwcluster.registry import registry
from mwcluster.tensor.base import Tensor

if TYPE_CHECKING:
    from mwcluster.method import Method


def admit(tensor: Tensor, method: Method) -> Tensor:
    """The data in a storage that the method takes, or an error that names those that would."""
    if not method.accepts.missing and (cell := tensor.first_missing()):
        raise _refusal(method, "missing", cell)
    if not method.accepts.negative and (cell := tensor.first_negative()):
        raise _refusal(method, "negative", cell)
    if getattr(method.accepts, tensor.stored_as, True):
        return tensor
    tensor.require_dense(f"The method {method.name!r}", _takers(tensor.stored_as, "data"))
    return tensor.to_dense()


def _refusal(method: Method, kind: str, cell: tuple[int, ...]) -> InputError:
    return InputError(
        f"The cell at {position(cell)} is {kind}, and the method {method.name!r} cannot use "
        f"{kind} cells. {_takers(kind, 'cells')}"
    )


def _takers(kind: str, noun: str) -> str:
    names = [name for name, method in registry().methods.items() if getattr(method.accepts, kind)]
    return f"Methods that take {kind} {noun}: {', '.join(names) or 'none'}."
