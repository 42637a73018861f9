"""The method "auto": what kind of data this is, and which installed method declares that kind."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mwcluster.errors import InputError
from mwcluster.numerics.grouping import MANY_SLICES
from mwcluster.preparation.automatic import HEAVY_SKEW
from mwcluster.preparation.units import find_imbalance
from mwcluster.registry import registry
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.residual import Residual
from mwcluster.tensor.survey import Values

if TYPE_CHECKING:
    from mwcluster.method import Method

AUTO = "auto"
COUNTS, MEASUREMENTS = "counts", "measurements"

_NEARLY_ALL_ZERO = 0.8  # then where the non-zeros are says more than how large they are


@dataclass(frozen=True)
class Choice:
    """A method, and a sentence on why it was picked."""

    method: type[Method]
    note: str


def choose_method(tensor: Tensor) -> Choice:
    """The method that declares itself best suited to this kind of data, of those that take it."""
    evidence = evidence_of_counts(tensor)
    if evidence is None:
        method = best_suited(MEASUREMENTS, tensor)
        return Choice(method, f"The data looks like measurements, so {method.name!r} was used.")
    method = best_suited(COUNTS, tensor)
    looks = f"The data looks like counts or a network ({evidence})"
    if COUNTS in method.suits:
        return Choice(method, f"{looks}, so {method.name!r} was used.")
    obstacle = "takes missing cells" if tensor.observed else "is installed"
    return Choice(
        method, f"{looks}, but no method for those {obstacle}, so {method.name!r} was used."
    )


def evidence_of_counts(tensor: Tensor) -> str | None:
    """Why the data is counts or a network, whose slices differ in their totals; else None.

    Being positive or whole is not enough: so are grey levels and ratings, and a method for counts
    would discard the levels that tell their groups apart.
    """
    if isinstance(tensor, Residual) or tensor.first_negative() or not tensor.moments.scatter:
        return None
    values = Values.of(tensor)
    zeros = f"{values.zero_share:.0%} of them zero"
    if values.binary:
        return "zeros and ones"
    if values.zero_share > _NEARLY_ALL_ZERO and not values.whole:
        return f"non-negative weights, {zeros}"
    if not values.whole:
        return None
    if values.zero_share > 0.5:
        return f"whole numbers, {zeros}"
    # Whole numbers in different units, such as age and income, are skewed too when pooled.
    if values.skewness() > HEAVY_SKEW and not _in_mixed_units(tensor):
        return "whole, non-negative and heavily skewed numbers"
    return None


def best_suited(kind: str, tensor: Tensor | None = None) -> type[Method]:
    """The method with the highest claim to a kind of data, or failing that to measurements.

    In a tie the built-in methods come first, as they do in the registry.
    """
    able = [method for method in registry().methods.values() if _takes(method, tensor)]
    if not able:
        raise InputError("No installed method takes this data. See `mw.methods()`.")
    return max(able, key=lambda m: (m.suits.get(kind, 0), m.suits.get(MEASUREMENTS, 0)))


def _takes(method: type[Method], tensor: Tensor | None) -> bool:
    if tensor is None:
        return True
    accepts = method.accepts
    if tensor.observed and not accepts.missing:
        return False
    if not accepts.negative and tensor.first_negative():
        return False
    return bool(getattr(accepts, tensor.stored_as, True))


def _in_mixed_units(tensor: Tensor) -> bool:
    """Variables are measured on many cases. A table with only short modes is a cross-tabulation."""
    if max(tensor.shape) < MANY_SLICES:
        return False
    return any(find_imbalance(tensor, mode) for mode in range(tensor.ndim))
