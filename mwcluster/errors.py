"""Errors and warnings, and the wording that they share."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self


class InputError(ValueError):
    """The data or the settings cannot be used. The message gives the cause and the way out.

    Attributes:
        remedies: If `read` or `as_tensor` refused the data, sets of options that do read it.

    Examples:
        >>> mw.fit([1, 2, 3])
        Traceback (most recent call last):
        mwcluster.errors.InputError: The data has 1 mode(s), and clustering by modes needs ...
    """

    remedies: tuple[Mapping[str, Any], ...] = ()
    first_rows: str = ""

    def suggesting(self, *remedies: Mapping[str, Any]) -> Self:
        """Add options that may read the data. They are tried, and those that do are shown.

        Args:
            *remedies: Each is a set of keyword arguments for `read`.

        Returns:
            The error itself, ready to be raised.

        Examples:
            >>> mw.InputError("Line 9 is a footnote.").suggesting({"skip_footer": 1}).remedies
            ({'skip_footer': 1},)
        """
        self.remedies = (*self.remedies, *remedies)
        return self


class PluginError(RuntimeError):
    """A plugin broke its contract. The message names the plugin.

    Examples:
        >>> mw.register(int)
        Traceback (most recent call last):
        mwcluster.errors.PluginError: <class 'int'> is not a Reader, a FrameKind or a PlotKind; ...
    """


class FitWarning(UserWarning):
    """The fit stands, but something about it needs a look.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=mw.FitWarning):
        ...     mw.tune(np.kron(np.eye(4), np.ones((3, 3))), "block", grid={"n_clusters": [1, 2]})
        Traceback (most recent call last):
        mwcluster.errors.FitWarning: The chosen `n_clusters` for 'mode_0', 2, is on the edge ...
    """


class ConvergenceWarning(FitWarning):
    """The solver stopped before it met its tolerance.

    Examples:
        >>> issubclass(mw.ConvergenceWarning, mw.FitWarning)  # so one filter covers both
        True
    """


class PluginWarning(UserWarning):
    """An installed plugin did not load, and was left out. `plugins()` keeps the reason.

    Examples:
        >>> broken = mw.plugins().query("error != ''")
    """


_origin: ContextVar[int] = ContextVar("origin", default=0)


def origin() -> int:
    """The number that the user gives to the first position: 0 in Python, 1 in R."""
    return _origin.get()


@contextmanager
def counting_from(first: int) -> Iterator[None]:
    """Read mode numbers, and show positions and clusters, counting from `first`."""
    token = _origin.set(first)
    try:
        yield
    finally:
        _origin.reset(token)


def position(index: Iterable[int]) -> str:
    """A cell's position, as the user would write it."""
    return "[" + ", ".join(str(int(i) + origin()) for i in index) + "]"


def dimensions(shape: Iterable[object]) -> str:
    """A shape as text: `3 x 5 x 4`."""
    return " x ".join(map(str, shape))


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    shown = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    offer = f"Choose from: {shown}." if shown else "There is none to choose from."
    return InputError(f"Unknown {kind} {name!r}.{hint} {offer}")


def spelled(options: Mapping[str, Any]) -> str:
    """Keyword arguments as they are typed in Python."""
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


def printable(text: str) -> str:
    """Text with control characters spelt out, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def require_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}. In your mwcluster checkout, run: "
            f'pip install ".[{extra}]"'
        ) from None


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn, pointing at the user's line and not at ours."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("mwcluster"):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
