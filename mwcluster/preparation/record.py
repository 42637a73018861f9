"""Data part of the way through its preparation."""

from dataclasses import dataclass, field, replace

from mwcluster.preparation.steps import Center, Preparation, Scale, Step
from mwcluster.tensor.base import Tensor


@dataclass(frozen=True)
class Prepared:
    """The data after some steps, the steps themselves, and a sentence about each."""

    tensor: Tensor
    preparation: Preparation = field(default_factory=Preparation)
    notes: tuple[str, ...] = ()

    def then(self, step: Step, reason: str = "") -> "Prepared":
        """With one more step taken. A step that the user did not ask for has a `reason`."""
        preparation = Preparation((*self.preparation.steps, step))
        taken = Prepared(step.apply(self.tensor), preparation, self.notes)
        return taken.noting(step.describe(self.tensor.axes), reason)

    def standardized(self, mode: int, reason: str = "") -> "Prepared":
        """With a mode's slices centred and then scaled, which one sentence describes."""
        centred = self.then(Center.of(self.tensor, mode))
        scaled = centred.then(Scale.of(centred.tensor, mode))
        what = f"The slices of {self.tensor.modes[mode]!r} were standardised"
        return replace(scaled, notes=self.notes).noting(what, reason)

    def noting(self, what: str, reason: str = "") -> "Prepared":
        """With one more sentence."""
        sentence = f"{what}, because {reason}." if reason else f"{what}."
        return replace(self, notes=(*self.notes, sentence))
