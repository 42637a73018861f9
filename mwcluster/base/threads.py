"""Our own threads, and control of BLAS's."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from mwcluster.base.ticks import tick

T = TypeVar("T")
R = TypeVar("R")


def map_in_threads(function: Callable[[T], R], parts: Sequence[T]) -> list[R]:
    """`function(part)` for each part, on the usable cores. Ctrl-C waits for one part at most.

    The threads end with the call, so none is missing in a process that is forked later.
    """
    tick()
    if len(parts) < 2 or (n_threads := usable_cores()) == 1:
        return [function(part) for part in parts]
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(function, parts))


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
