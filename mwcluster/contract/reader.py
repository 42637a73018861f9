"""What a file reader is."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reader:
    """A file format.

    Args:
        name: What `format=` calls it.
        suffixes: The endings of its files, such as ".csv".
        read: Takes a Path and keyword options, and gives anything that `as_tensor` takes.
        marks: For a format that is a folder, patterns of the files that it is known by.

    Examples:
        >>> reader = mw.register(mw.Reader("plain", (".plain",), lambda path: np.loadtxt(path)))
        >>> np.savetxt("data.plain", np.eye(3))
        >>> mw.read("data.plain").shape
        (3, 3)
        >>> mw.unregister("plain")
    """

    name: str
    suffixes: tuple[str, ...]
    read: Callable[..., Any]
    marks: tuple[str, ...] = ()

    @property
    def options(self) -> list[str]:
        """The keyword options of `read`."""
        return list(inspect.signature(self.read).parameters)[1:]
