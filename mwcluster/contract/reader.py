"""What a file reader is."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mwcluster.tensor.tables.reading import TABLE_OPTIONS


@dataclass(frozen=True)
class Reader:
    """A file format.

    Args:
        name: What `format=` calls it.
        suffixes: The endings of its files, such as ".csv".
        read: Takes a Path and keyword options, and gives anything that `as_tensor` takes. If that
            is a data frame, the options for tables are applied to it. A function that has a
            parameter `**table` gets those options itself.
        marks: For a format that is a folder, patterns of the files that it is known by.
        recognises: For a format that shares its suffixes, whether a file's content is of it.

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
    recognises: Callable[[Path], bool] | None = None

    @property
    def options(self) -> list[str]:
        """The keyword options of `read`."""
        parameters = list(inspect.signature(self.read).parameters.values())[1:]
        names = [parameter.name for parameter in parameters]
        if names[-1:] == ["table"] and parameters[-1].kind is inspect.Parameter.VAR_KEYWORD:
            return [*names[:-1], *TABLE_OPTIONS]
        return names
