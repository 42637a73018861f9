"""Ctrl-C under those releases of reticulate whose signal handler asks R about the interrupt."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interruptible() -> Iterator[None]:
    """Make every interrupt arrive as a KeyboardInterrupt.

    Now and then R acts on the interrupt while it is being asked about it. reticulate then raises a
    RuntimeError, which a search would record as one failed candidate, and carry on.
    """
    signals: Any = sys.modules.get("rpytools.signals")
    ask_r = getattr(signals, "_callback", None)
    if ask_r is None:
        yield
        return

    def ask_or_stop(clear: bool) -> Any:
        try:
            return ask_r(clear)
        except RuntimeError:
            raise KeyboardInterrupt from None

    signals._callback = ask_or_stop
    try:
        yield
    finally:
        signals._callback = ask_r
