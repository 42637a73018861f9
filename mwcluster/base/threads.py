"""Our own threads, and control of BLAS's."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from mwcluster.base.ticks import tick

T = TypeVar("T")
R = TypeVar("R")

_own_cores: ContextVar[int] = ContextVar("own_cores", default=0)


def map_in_threads(function: Callable[[T], R], parts: Sequence[T]) -> list[R]:
    """`function(part)` for each part, on the usable cores. Ctrl-C waits for one part at most.

    The threads end with the call, so none is missing in a process that is forked later.
    """
    results = []
    if len(parts) < 2 or (n_threads := usable_cores()) == 1:
        for part in parts:
            tick()
            results.append(function(part))
        return results
    with ThreadPoolExecutor(n_threads) as pool:
        try:
            for result in pool.map(function, parts):
                results.append(result)
                tick()
        finally:
            pool.shutdown(cancel_futures=True)
    return results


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
    limiter: AbstractContextManager[Any] = _controller().limit(limits=limit, user_api="blas")
    return limiter


def blas_thread_count() -> int:
    """The threads that BLAS may use now, and so our own share of the cores."""
    libraries = _controller().select(user_api="blas").info()
    return int(min((library["num_threads"] for library in libraries), default=1))


def usable_cores() -> int:
    """The threads that we may run: no more than the user allows BLAS, or a container allows us."""
    if _own_cores.get():
        return _own_cores.get()
    if not _controller().select(user_api="blas").info():  # no BLAS whose limit could be read
        return _cores()
    return min(blas_thread_count(), _cores())


@cache
def _cores() -> int:
    from joblib import cpu_count  # it reads the affinity and the container's quota

    return int(cpu_count())


@cache
def _controller() -> Any:
    """Finding the libraries takes milliseconds, so it is done once."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
