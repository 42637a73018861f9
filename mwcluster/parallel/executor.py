"""Runs tasks in order, in this process or through joblib."""

import numbers
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TypeVar

from mwcluster.base.threads import blas_threads, usable_cores
from mwcluster.errors import InputError
from mwcluster.parallel.progress import Progress

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")


class Executor:
    """Maps a function over tasks. Results come in the tasks' order, whoever computes them.

    With `n_jobs=None`, work that releases the GIL uses threads, and the rest runs in this process
    on all of BLAS's threads. Workers share the cores, so BLAS is held to its part of them.
    """

    def __init__(self, n_jobs: int | None = 1, progress: Progress | None = None) -> None:
        is_whole = isinstance(n_jobs, numbers.Real) and n_jobs % 1 == 0
        if n_jobs is not None and not (is_whole and n_jobs != 0):
            raise InputError(f"`n_jobs` must be a number of jobs, or -1 for all, not {n_jobs!r}.")
        self.n_jobs = None if n_jobs is None else int(n_jobs)
        self.progress = progress or Progress()
        self._open = ExitStack()
        self._pool: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._open.__exit__(*exception)
        self.progress.close()

    def map(
        self, function: Callable[[S, T], R], shared: S, items: Sequence[T], threads: bool = False
    ) -> Iterator[R]:
        """`function(shared, item)` for each item."""
        return self.progress.track(self.compute(function, shared, items, threads), len(items))

    def step(self, function: Callable[[], R]) -> R:
        """`function()`, here."""
        self.progress.draw()
        return function()

    def compute(
        self, function: Callable[[S, T], R], shared: S, items: Sequence[T], threads: bool
    ) -> Iterator[R]:
        """What `map` does, without the progress. Subclasses compute elsewhere."""
        from joblib import Parallel, delayed, effective_n_jobs

        n_jobs = effective_n_jobs(self.n_jobs or (usable_cores() if threads else 1))
        if n_jobs == 1 or len(items) < 2:
            yield from (function(shared, item) for item in items)
            return
        if threads or not _can_spawn() or not _can_stream():
            yield from _in_threads(function, shared, items, n_jobs)
            return
        if self._pool is None:  # one pool for the search, so that large arrays are shared once
            self._pool = self._open.enter_context(Parallel(n_jobs, return_as="generator"))
        yield from self._pool(delayed(function)(shared, item) for item in items)


def _in_threads(
    function: Callable[[S, T], R], shared: S, items: Sequence[T], n_jobs: int
) -> Iterator[R]:
    pool = ThreadPoolExecutor(n_jobs)
    try:
        with blas_threads(max(1, usable_cores() // n_jobs)):
            yield from pool.map(lambda item: function(shared, item), items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _can_stream() -> bool:
    """joblib's multiprocessing backend cannot hand back results as they come."""
    from joblib.parallel import get_active_backend

    return bool(get_active_backend()[0].supports_return_generator)


def _can_spawn() -> bool:
    """Inside R or another host, `sys.executable` may not be a Python that workers can start."""
    return Path(sys.executable or "").name.lower().startswith(("python", "pypy"))
