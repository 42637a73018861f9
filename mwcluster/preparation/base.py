"""What a step of preparation is, and the record of those that a fit took."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NoReturn

from mwcluster.errors import InputError
from mwcluster.storage.records import Stateful
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor
from mwcluster.tensor.cells import box_cells
from mwcluster.typing import Array, Cells


class Step(Stateful):
    """A change to the data's values, which a fit remembers. `prepare` asks for it by its `name`.

    A subclass is usually a frozen dataclass of what was learnt from the fitted data. It implements
    `learn`, `apply` and `undo`.

    Examples:
        >>> @mw.register
        ... class Root(mw.Step):
        ...     name = "root"
        ...
        ...     def apply(self, tensor):
        ...         return tensor.mapped(lambda values, cells: np.sqrt(values))
        ...
        ...     def undo(self, values, cells):
        ...         return values**2
        >>> mw.fit([[1, 9], [1, 9], [49, 81]], n_clusters=(2, 1), prepare="root").core
        array([[2.],
               [8.]])
        >>> mw.unregister("root")
    """

    name: ClassVar[str]

    @classmethod
    def read_argument(cls, text: str | None, tensor: Tensor) -> Any:
        """Check what follows the colon in `"name:text"`, before any step is taken.

        Args:
            text: None if there is no colon.
            tensor: The data as it was given.

        Returns:
            What `learn` is to get, such as a mode's position. By default a step takes nothing.
        """
        if text is not None:
            raise InputError(
                f"The step {cls.name!r} of `prepare` takes no mode. Write {cls.name!r} alone."
            )

    @classmethod
    def learn(cls, tensor: Tensor, argument: Any) -> Step | str:
        """Make the step for some data.

        Args:
            tensor: The data after the earlier steps, with its annotations.
            argument: What `read_argument` gave.

        Returns:
            The step; or a sentence without its full stop, which says why none is needed.
        """
        return cls()

    @classmethod
    def called_for(cls, tensor: Tensor) -> tuple[Sequence[str], str] | None:
        """Claim some data for `prepare="auto"`, in place of its own rules.

        Args:
            tensor: The data.

        Returns:
            The steps to take, and a reason that can follow "because"; or None.
        """
        return None

    def apply(self, tensor: Tensor) -> Tensor:
        """Take the step.

        Args:
            tensor: The data that it was learnt from.

        Returns:
            Data of the same shape. `Tensor.mapped`, `scaled` and `less` keep its storage.
        """
        raise NotImplementedError(f"{type(self).__name__} does not implement apply.")

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        """Treat new slices alike. Override it if the step keeps something for each slice.

        Args:
            slices: The new slices, with any annotations that they came with.
            mode: The position of their mode, from 0.

        Returns:
            Data of the same shape.
        """
        return self.apply(slices)

    def undo(self, values: Array, cells: Cells) -> Array:
        """Bring fitted values back to the scale before the step.

        Args:
            values: The values at some cells.
            cells: Their positions, one array for each mode, which broadcast against `values`.

        Returns:
            One value for each.
        """
        raise NotImplementedError(f"{type(self).__name__} does not implement undo.")

    def setting(self, axes: Axes) -> str:
        """The entry of `prepare` that asks for this step again."""
        return self.name

    def describe(self, axes: Axes) -> str:
        """What was done, as a sentence without its full stop."""
        return f"The step {self.setting(axes)!r} was taken"

    def find_doubt(self, labels: Sequence[Array], separated: Sequence[bool]) -> str | None:
        """Say what the fit that followed shows to be wrong with the step.

        Args:
            labels: The fit's labels, for each mode.
            separated: For each mode, whether it has clusters with gaps between them.

        Returns:
            The text of a warning, or None.
        """
        return None

    @classmethod
    def add_to(cls, done: Prepared, argument: Any, reason: str = "") -> Prepared:
        """Learn the step and take it. Only one that stands for several needs to override this."""
        step = cls.learn(done.tensor, argument)
        if isinstance(step, str):
            return replace(done.noting(step), declined=(*done.declined, f"{step}."))
        return done.then(step, reason)


@dataclass(frozen=True, eq=False)
class StoredStep(Step):
    """A plugin's step as a file holds it, which can say what was done without the plugin."""

    class_name: str
    asked: str
    sentence: str
    state: Mapping[str, Any] | None

    def apply(self, tensor: Tensor) -> Tensor:
        self._refuse()

    def undo(self, values: Array, cells: Cells) -> Array:
        self._refuse()

    def setting(self, axes: Axes) -> str:
        return self.asked

    def describe(self, axes: Axes) -> str:
        return self.sentence

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"This needs the step {self.asked!r}, whose plugin is not installed or could not save "
            "it. The result still has its labels and frames."
        )


@dataclass(frozen=True, eq=False)
class Preparation:
    """The steps that were taken, in order. With none, the data was fitted as given."""

    steps: tuple[Step, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.steps)

    def apply(self, tensor: Tensor) -> Tensor:
        """The fitted data, as the method saw it."""
        for step in self.steps:
            tensor = _following(step.apply(tensor), tensor)
        return tensor

    def apply_to_new(self, slices: Tensor, mode: int) -> Tensor:
        """New slices of `mode`, treated as the fitted ones were."""
        for step in self.steps:
            slices = _following(step.apply_to_new(slices, mode), slices)
        return slices

    def undo(self, values: Array, cells: Cells | None = None) -> Array:
        """Values at some cells, or by default a whole array, in the data's own units."""
        if cells is None:
            cells = box_cells([slice(0, n) for n in values.shape])
        for step in reversed(self.steps):
            values = step.undo(values, cells)
        return values

    def settings(self, axes: Axes) -> tuple[str, ...]:
        """The value of `prepare` that asks for these steps."""
        return tuple(step.setting(axes) for step in self.steps)


@dataclass(frozen=True)
class Prepared:
    """Data part of the way through its preparation: the steps so far, and a sentence about each.

    `declined` has the sentences of those steps that were asked for and found nothing to do.
    """

    tensor: Tensor
    preparation: Preparation = field(default_factory=Preparation)
    notes: tuple[str, ...] = ()
    declined: tuple[str, ...] = ()

    def then(self, step: Step, reason: str = "") -> Prepared:
        """With one more step taken. A step that the user did not ask for has a `reason`."""
        tensor = _following(step.apply(self.tensor), self.tensor)
        taken = replace(
            self, tensor=tensor, preparation=Preparation((*self.preparation.steps, step))
        )
        return taken.noting(step.describe(self.tensor.axes), reason)

    def noting(self, what: str, reason: str = "") -> Prepared:
        """With one more sentence."""
        sentence = f"{what}, because {reason}." if reason else f"{what}."
        return replace(self, notes=(*self.notes, sentence))


def _following(changed: Tensor, before: Tensor) -> Tensor:
    """A step changes the values, and not what is known of the slices."""
    if not isinstance(changed, Tensor) or changed.shape != before.shape:
        raise InputError("A step of `prepare` must give a Tensor of the shape that it was given.")
    return changed.like(before).with_kind(changed.known_kind)
