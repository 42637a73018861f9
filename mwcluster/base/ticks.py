"""A sign of life from inner loops, so that progress shows during one long step."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Other threads do not inherit this, and so never write to R's console, which would crash it.
_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


def tick() -> None:
    """Say that work goes on. It costs next to nothing."""
    if listener := _listener.get():
        listener()


@contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` at every tick."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
