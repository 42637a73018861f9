"""The method "auto": what kind of data this is, and which installed method declares that kind."""

from __future__ import annotations

from dataclasses import dataclass

from mwcluster.contract.solver import Solver
from mwcluster.errors import InputError
from mwcluster.preparation.kinds import evidence_of_counts
from mwcluster.registry.admission import refusal
from mwcluster.registry.loading import registry
from mwcluster.tensor.base import Tensor

AUTO = "auto"
COUNTS = "counts"
MEASUREMENTS = "measurements"


@dataclass(frozen=True)
class Choice:
    """A method, and a sentence on why it was picked."""

    method: type[Solver]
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
    return Choice(
        method, f"{looks}, but no method for those takes it, so {method.name!r} was used."
    )


def best_suited(kind: str, tensor: Tensor | None = None) -> type[Solver]:
    """The method with the highest claim to a kind of data, or failing that to measurements.

    In a tie the built-in methods come first, as they do in the registry.
    """

    def rank(method: type[Solver]) -> tuple[float, float]:
        return -method.suits.get(kind, 0), -method.suits.get(MEASUREMENTS, 0)

    for method in sorted(registry().methods.values(), key=rank):
        if _takes(method, tensor):
            return method
    raise InputError("No installed method takes this data. See `mw.methods()`.")


def _takes(method: type[Solver], tensor: Tensor | None) -> bool:
    if tensor is None:
        return True
    return refusal(tensor, method) is None and getattr(method.accepts, tensor.stored_as, True)
