"""Our own threads, and control of BLAS's."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from mwcluster.base.ticks import listening, tick

T = TypeVar("T")
R = TypeVar("R")

_own_cores: ContextVar[int] = ContextVar("own_cores", default=0)


def map_in_threads(function: Callable[[T], R], parts: Sequence[T]) -> list[R]:
    """`function(part)` for each part, on the usable cores. Ctrl-C waits for one part at most.

    This thread takes parts too, so the work ends even if every helper is busy elsewhere.
    """
    waiting = deque(enumerate(parts))
    results: dict[int, R] = {}

    def work() -> None:
        while True:
            try:
                number, part = waiting.popleft()
            except IndexError:
                return
            tick()
            results[number] = function(part)

    def help_out() -> None:
        with listening(lambda: None):  # Only the caller's thread may draw the progress.
            work()

    n_helpers = min(usable_cores(), len(parts)) - 1 if len(parts) > 1 else 0
    helpers = [_helpers(os.getpid()).submit(copy_context().run, help_out) for _ in range(n_helpers)]
    try:
        work()
    finally:
        waiting.clear()
        wait([helper for helper in helpers if not helper.cancel()])
    for helper in helpers:
        if not helper.cancelled():
            helper.result()  # It raises what its part raised.
    return [results[number] for number in range(len(parts))]


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """A thread takes a millisecond to start, so they are kept. A forked process needs its own."""
    return ThreadPoolExecutor(_cores(), thread_name_prefix="mwcluster")


@contextmanager
def own_threads() -> Iterator[None]:
    """Give the cores to `map_in_threads`, and hold BLAS to one thread meanwhile.

    BLAS's threads keep a core busy for a while after each product, in wait for the next.
    """
    n_cores = usable_cores()
    if n_cores == 1 or threading.current_thread() is not threading.main_thread():
        yield  # BLAS has one limit for the whole process, so other threads must leave it alone.
        return
    token = _own_cores.set(n_cores)
    try:
        with blas_threads(1):
            yield
    finally:
        _own_cores.reset(token)


def blas_threads(limit: int | None) -> AbstractContextManager[Any]:
    """Hold BLAS to `limit` threads; None leaves it alone."""
    limiter: AbstractContextManager[Any] = _blas().limit(limits=limit)
    return limiter


def blas_thread_count() -> int:
    """The threads that BLAS may use now, and so our own share of the cores."""
    return int(min((library.num_threads for library in _blas().lib_controllers), default=1))


def usable_cores() -> int:
    """The threads that we may run: no more than the user allows BLAS, or a container allows us."""
    if _own_cores.get():
        return _own_cores.get()
    if not _blas().lib_controllers:  # no BLAS whose limit could be read
        return _cores()
    return min(blas_thread_count(), _cores())


@cache
def _cores() -> int:
    from joblib import cpu_count  # it reads the affinity and the container's quota

    return int(cpu_count())


@cache
def _blas() -> Any:
    """Finding the libraries takes milliseconds, so it is done once."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
