"""The one place where data is checked against what a method accepts."""

from collections.abc import Callable

from mwcluster.contract.solver import Accepts, Solver
from mwcluster.errors import InputError, position
from mwcluster.registry.loading import registry
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.survey import first_outside
from mwcluster.tensor.variables import NOMINAL

_KINDS_OF_VALUE = {"counts": "whole numbers from 0", "binary": "zeros and ones"}


def admit(tensor: Tensor, method: Solver) -> Tensor:
    """The data in a storage that the method takes, or an error that names those that would."""
    if reason := refusal(tensor, type(method)):
        raise InputError(reason)
    storage = tensor.stored_as
    if getattr(method.accepts, storage, True):
        return tensor
    takers = _takers(f"{storage} data", lambda accepts: getattr(accepts, storage))
    tensor.announce_dense(f"The method {method.name!r}", takers)
    return tensor.to_dense()


def refusal(tensor: Tensor, method: type[Solver]) -> str | None:
    """Why a method cannot take the data in any storage; None if it can."""
    accepts = method.accepts
    name = method.name
    kind = tensor.known_kind
    if kind and kind.variables and not accepts.categories:
        worded = [v.name for v in kind.variables if v.is_worded or v.type == NOMINAL]
        if worded:
            takers = _takers("categories", lambda other: other.categories)
            return (
                f"The method {name!r} cannot take categories, such as those of {worded[0]!r}. "
                f"{takers} For the numbers alone, or to count the rows, read the table with "
                "kind='measurements' or kind='counts'."
            )
    if not accepts.takes_order(tensor.ndim):
        orders = " or ".join(map(str, accepts.orders))
        takers = _takers(f"{tensor.ndim} modes", lambda other: other.takes_order(tensor.ndim))
        return f"The method {name!r} takes {orders} modes, and the data has {tensor.ndim}. {takers}"
    if not accepts.missing and (cell := tensor.first_missing()):
        return _cell_refusal(name, "missing", cell)
    if not accepts.negative and (cell := tensor.first_negative()):
        return _cell_refusal(name, "negative", cell)
    if accepts.values != "real" and (cell := first_outside(tensor, accepts.values)):
        takers = _takers("any numbers", lambda other: other.values == "real")
        return (
            f"The method {name!r} takes only {_KINDS_OF_VALUE[accepts.values]}, and the cell at "
            f"{position(cell)} is another number. {takers}"
        )
    return None


def _cell_refusal(name: str, kind: str, cell: tuple[int, ...]) -> str:
    takers = _takers(f"{kind} cells", lambda accepts: getattr(accepts, kind))
    return (
        f"The cell at {position(cell)} is {kind}, and the method {name!r} cannot use {kind} cells. "
        f"{takers}"
    )


def _takers(what: str, takes: Callable[[Accepts], bool]) -> str:
    names = [name for name, method in registry().methods.items() if takes(method.accepts)]
    return f"Methods that take {what}: {', '.join(names) or 'none'}."
