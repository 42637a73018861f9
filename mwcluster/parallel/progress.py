"""Progress on standard error, once the work has proved to be long."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from mwcluster.errors import dimensions

R = TypeVar("R")

_QUIET_SECONDS = 1.0  # a bar for shorter work would only flicker


class Progress:
    """A bar on a terminal; elsewhere, if it is asked for, one line that rewrites itself."""

    def __init__(self, title: str = "", show: bool | None = False) -> None:
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._show = self._terminal if show is None else show
        self._title = self._text = title
        self._start = time.monotonic()
        self._next_draw = self._start + _QUIET_SECONDS
        self._bar: Any = None
        self._line = ""
        self._done = 0
        self._total = 0

    def rename(self, title: str) -> None:
        """Say what the work is now."""
        self._title = self._text = title

    def track(self, results: Iterator[R], total: int) -> Iterator[R]:
        """Pass results through, counting them."""
        for done, result in enumerate(results, 1):
            self._done = done
            self._total = total
            self.draw()
            yield result

    def note(self, n_candidates: int, best: Sequence[int] | None) -> None:
        """Say how far the search has come."""
        self._text = f"{self._title}: {n_candidates} candidates"
        self._text += f", best {dimensions(best)}" if best else ""
        self.draw()

    def close(self) -> None:
        """Leave no trace on the screen."""
        if self._bar is not None:
            self._bar.stop()
        elif self._line:
            self._write("")
        self._bar = None
        self._line = ""

    def draw(self) -> None:
        """Show the present state, if it is time to."""
        if not self._show or time.monotonic() < self._next_draw:
            return
        self._next_draw = time.monotonic() + 0.1
        total = self._total if self._done < self._total else None
        if not self._terminal:
            count = f" ({self._done}/{total})" if total else ""
            self._write(f"{self._text}{count}, {time.monotonic() - self._start:.0f} s")
            return
        if self._bar is None:
            self._bar = _start_bar()
        self._bar.tasks[0].total = total
        self._bar.update(0, description=self._text, completed=self._done)

    def _write(self, line: str) -> None:
        sys.stderr.write("\r" + line.ljust(len(self._line)) + ("" if line else "\r"))
        sys.stderr.flush()
        self._line = line


def _start_bar() -> Any:
    from rich import progress
    from rich.console import Console

    text = progress.TextColumn("{task.description}", markup=False)
    columns = text, progress.BarColumn(), progress.TimeElapsedColumn()
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
    bar.add_task("", total=None)
    bar.start()
    return bar
