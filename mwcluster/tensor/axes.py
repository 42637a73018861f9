"""The shape of an array, with the names of its modes and slices."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mwcluster.base.limits import require_memory
from mwcluster.errors import InputError, dimensions, origin, unknown
from mwcluster.typing import Array

_BYTES_A_SLICE = 32.0  # its label, its sum, its count and its place in a sparse index

Names = tuple[str, ...] | None


@dataclass(frozen=True)
class Axes:
    """`modes` names each mode; `names` holds its slices' names, or None if it has none.

    `time` is the position of the mode whose slices are moments, if one is known to be.
    """

    shape: tuple[int, ...]
    modes: tuple[str, ...]
    names: tuple[Names, ...]
    time: int | None = None

    @classmethod
    def of(
        cls, shape: Iterable[int], modes: Sequence[Any] | None = None, names: Any = None
    ) -> "Axes":
        """Check the parts against each other, and name the modes that have no name."""
        lengths = tuple(map(int, shape))
        if len(lengths) < 2:
            raise InputError(
                f"The data has {len(lengths)} mode(s), and clustering by modes needs at least 2. "
                "Pass a matrix or a higher-order array."
            )
        if min(lengths) < 1:
            raise InputError(f"The data is empty: its shape is {dimensions(lengths)}.")
        require_memory(
            _BYTES_A_SLICE * sum(lengths), f"Labels and sums for a {dimensions(lengths)} array"
        )
        axes = cls(lengths, _mode_names(modes, len(lengths)), (None,) * len(lengths))
        if names is None:
            return axes
        listed = axes.by_mode(names, "names")
        return cls(
            lengths, axes.modes, tuple(axes._slice_names(*pair) for pair in enumerate(listed))
        )

    def index(self, mode: Any) -> int:
        """The position of a mode that is given by its name or number."""
        if isinstance(mode, str):
            if mode in self.modes:
                return self.modes.index(mode)
            if not mode.isdecimal():
                raise unknown("mode", mode, self.modes)
            mode = int(mode)
        first = origin()
        order = len(self.shape)
        lowest = first or -order
        if isinstance(mode, numbers.Real) and mode in range(lowest, order + first):
            return (int(float(mode)) - first) % order
        raise InputError(
            f"There is no mode {mode!r}. Give a number from {first} to {order - 1 + first}, "
            f"or one of: {', '.join(self.modes)}."
        )

    def by_mode(self, values: Any, what: str, default: Any = None) -> list[Any]:
        """One entry per mode, from a sequence of that length or a mapping from mode."""
        if isinstance(values, Mapping):
            given = {self.index(mode): value for mode, value in values.items()}
            return [given.get(mode, default) for mode in range(len(self.shape))]
        if len(values) != len(self.shape):
            raise InputError(
                f"`{what}` has {len(values)} entries, but the data has {len(self.shape)} modes "
                f"({dimensions(self.shape)}). Give one for each mode, or a mapping from mode."
            )
        return list(values)

    def at_slices(self, positions: Mapping[int, Array]) -> "Axes":
        """The axes of some slices of some modes."""
        shape = list(self.shape)
        names = list(self.names)
        for mode, kept in positions.items():
            shape[mode] = len(kept)
            if own := names[mode]:
                names[mode] = tuple(own[i] for i in kept)
        return Axes(tuple(shape), self.modes, tuple(names), self.time)

    def labelled(self, mode: int) -> Sequence[str]:
        """The names of a mode's slices; without names, their positions as text."""
        return self.names[mode] or [str(i + origin()) for i in range(self.shape[mode])]

    def _slice_names(self, mode: int, names: Iterable[Any] | None) -> Names:
        if names is None:
            return None
        text = tuple(map(str, names))
        if len(text) != self.shape[mode]:
            raise InputError(
                f"Mode {self.modes[mode]!r} has {self.shape[mode]} slices but {len(text)} names."
            )
        return text


def _mode_names(modes: Sequence[Any] | None, order: int) -> tuple[str, ...]:
    given = [None] * order if modes is None else list(modes)
    if len(given) != order:
        raise InputError(f"`modes` has {len(given)} names, but the data has {order} modes.")
    text = [f"mode_{d + origin()}" if m is None or m == "" else str(m) for d, m in enumerate(given)]
    return tuple(
        f"{name}_{d + origin()}" if text.count(name) > 1 else name for d, name in enumerate(text)
    )
